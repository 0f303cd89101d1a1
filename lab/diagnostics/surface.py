"""The likelihood profile of two parameters at once."""

from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np
import pandas as pd
import scipy  # its parts are slow to load, and do so on first use

from lab.data.dataset import Array
from lab.diagnostics.guards import at_minimum, at_optimum, check_count, check_level, listed, obstacle
from lab.diagnostics.profiles import centre_and_width, check_free, headline, slope_of, with_reference_points
from lab.diagnostics.refits import Compute, Job, Variant, as_start, counted, optimum_of, run_jobs
from lab.diagnostics.results import Surface
from lab.errors import InputError
from lab.fitting import Fits
from lab.laplace.profile import FARTHEST
from lab.models.scales import Scale


@at_optimum
def profile_surface(
    fits: Fits,
    parameters: Sequence[str] | None = None,
    *,
    level: float = 0.95,
    points: int = 15,
    **compute: Unpack[Compute],
) -> Surface:
    """The profile of two parameters, on a square grid of refits: by default MSY and Fmsy, or with exchange r and
    K.
    """
    return run_jobs(fits, [surface_job(fits, parameters, level, points)], compute)[0]


def held_at(fits: Fits, values: Mapping[str, float]) -> Variant:
    """The refit with these parameters fixed at values on their scales.

    It starts from where the Hessian expects the others to go, and also afresh: far out, either may fail.
    """
    optimum = optimum_of(fits)
    theta, directions = optimum.theta[0], optimum.directions[0]
    slopes = np.array([slope_of(fits, name) for name in values])
    gaps = np.array([value - centre_and_width(fits, name)[0] for name, value in values.items()])
    covariance = np.linalg.inv(optimum.hessian[0]) if fits.converged.iloc[0] else np.eye(slopes.shape[1])
    move = covariance @ slopes.T @ np.linalg.solve(slopes @ covariance @ slopes.T, gaps)
    fixed = {
        name: float(fits.scale(name).inverse(np.clip(x, *_bounds(fits.scale(name)))))
        for name, x in values.items()
    }
    return Variant(fits.data, fixed, starts=[as_start(fits, theta + directions @ move.clip(-2, 2)), {}])


def _bounds(scale: Scale) -> tuple[float, float]:
    return (-17.0, 17.0) if scale.name in ("logit", "atanh") else (-np.inf, np.inf)


def rises(fits: Fits, ends: Fits) -> Array:
    """How far each refit's nll lies above the fit's; NaN where it means nothing."""
    return np.where(at_minimum(ends), ends.summary["nll"] - fits.summary["nll"].iloc[0], np.nan)


def _independent(fits: Fits, names: Sequence[str]) -> bool:
    return len(names) == 2 and np.linalg.matrix_rank(np.array([slope_of(fits, name) for name in names])) == 2


def surface_job(fits: Fits, parameters: Sequence[str] | None, level: float, points: int = 15) -> Job:
    check_level(level)
    check_count("points", points, 3, 200)
    if reason := obstacle(fits, "minimum", refits=True):
        return Surface(skipped=reason)
    names = headline(fits)[:2] if parameters is None else listed(parameters)
    fits = with_reference_points(fits, names)
    for name in names:
        check_free(fits, name)
    if not _independent(fits, names):
        if parameters is None:
            return Surface(skipped="The growth rate and the stock's size are not both estimated.")
        raise InputError(f"A surface needs two parameters that can move apart; got {', '.join(names)}.")
    threshold = float(scipy.stats.chi2.ppf(level, 2) / 2)
    centres, widths = np.array([centre_and_width(fits, name) for name in names]).T
    reach = np.outer(1.5 * np.sqrt(2 * threshold) * widths, [1, 1]).clip(max=FARTHEST)  # [parameter, side]
    for _ in range(2):  # a second grid reaches further wherever the region runs off the first
        xs, ys = np.linspace(centres - reach[:, 0], centres + reach[:, 1], points).T
        variants = [held_at(fits, {names[0]: x, names[1]: y}) for x in xs for y in ys]
        ends = yield variants
        rise = rises(fits, ends)
        inside = rise.reshape(points, points) < threshold
        grow = np.array([inside[[0, -1]].any(axis=1), inside[:, [0, -1]].any(axis=0)]) & (reach < FARTHEST)
        if not grow.any():
            break
        reach = np.where(grow, 2 * reach, reach).clip(max=FARTHEST)

    table = pd.DataFrame([list(variant.fixed.values()) for variant in variants], columns=["x", "y"])
    grid = np.pad(rise.reshape(points, points), 1, constant_values=np.nan)
    inside = grid < threshold
    return Surface(
        statuses=counted(ends),
        parameters=tuple(names),
        estimate=tuple(fits.estimates[names].iloc[0]),
        points=table.assign(delta_nll=rise, status=ends.summary["status"].to_numpy(), used=np.isfinite(rise)),
        level=level,
        threshold=threshold,
        closed=bool(inside.any() and np.isfinite(grid[scipy.ndimage.binary_dilation(inside)]).all()),
    )
