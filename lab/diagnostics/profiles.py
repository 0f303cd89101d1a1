"""Likelihood profiles of single parameters, and the intervals that they give."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Unpack

import numpy as np
import pandas as pd
import torch
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq
from scipy.stats import chi2

from lab.data.dataset import Array
from lab.diagnostics.curvature import ALL_FIXED
from lab.diagnostics.guards import at_minimum, check_count, check_level, listed, obstacle
from lab.diagnostics.refits import (
    Compute,
    Job,
    Variant,
    as_start,
    counted,
    free_names,
    optimum_of,
    together,
)
from lab.diagnostics.results import Profiles
from lab.errors import InputError
from lab.fitting import Fits
from lab.fitting.plan import PerSeries, make_plan
from lab.models.scales import Scale
from lab.models.space import REFERENCE_POINTS

FARTHEST = np.log(1000.0)  # from the estimate; a profile that is still low there is open
_TURNS = 3
_CLOSE = 0.02  # in SEs: a point whose deviance is this near the threshold pins the limit
_FURTHER_POINTS = 4


def slope_of(fits: Fits, name: str) -> Array:
    optimum = optimum_of(fits)
    return (optimum.plan.space.form(name, "profile").row @ optimum.directions[0]).round(9)


def with_reference_points(fits: Fits, names: Collection[str]) -> Fits:
    """The same fit with MSY, Fmsy and Bmsy among its parameters, if `names` asks for one and it can have them."""
    optimum = optimum_of(fits)
    if "msy" in optimum.plan.space.forms or {*REFERENCE_POINTS}.isdisjoint(names):
        return fits
    if not np.isfinite(fits.estimates["msy"].iloc[0]):
        raise InputError("Cannot profile a reference point: this fit has no MSY.")
    plan = make_plan(fits.estimator, fits.data, PerSeries(), REFERENCE_POINTS)
    theta, directions = torch.from_numpy(optimum.theta), torch.from_numpy(plan.directions)
    if ties := plan.problem(theta.device).ties:
        theta, directions = ties.met(theta, directions)
    else:
        theta = torch.cat(
            [theta[:, :-2], theta[:, -2:] - plan.space.gaps(theta, torch.from_numpy(plan.constants))], 1
        )
    return replace(
        fits, optimum=replace(optimum, plan=plan, theta=theta.numpy(), directions=directions.numpy())
    )


def check_free(fits: Fits, name: str) -> None:
    forms = optimum_of(fits).plan.space.forms
    if name not in forms and name in fits.estimates:
        raise InputError(f"Cannot profile '{name}': it depends on the states.")
    if not slope_of(fits, name).any():
        raise InputError(f"Cannot profile '{name}': it is not estimated in this fit.")
    tied = "sigma_process" in forms and (slope_of(fits, name) == slope_of(fits, "sigma_process")).all()
    if tied and name != "sigma_process":
        raise InputError(f"Cannot profile '{name}' while it is tied. Profile 'sigma_process', or free it.")


def headline(fits: Fits) -> list[str]:
    """Those of the parameters behind the advice that are estimated."""
    forms = optimum_of(fits).plan.space.forms
    names = ["msy", "fmsy", "K"] if "msy" in forms else ["r", "K"]
    return [name for name in names if slope_of(fits, name).any()]


def centre_and_width(fits: Fits, name: str) -> tuple[float, float]:
    """The estimate on its scale, and its SE; 1 where there is none."""
    form, se = optimum_of(fits).plan.space.forms[name], fits.se_log[name].iloc[0]
    return form.row @ optimum_of(fits).theta[0] + form.offset, se if se > 0 else 1.0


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


def _way_back(fits: Fits, name: str) -> float:
    optimum = optimum_of(fits)
    return optimum.plan.space.forms[name].row @ (optimum.plan.origin[0] - optimum.theta[0])


def rises(fits: Fits, ends: Fits) -> Array:
    """How far each refit's nll lies above the fit's; NaN where it means nothing."""
    return np.where(at_minimum(ends), ends.summary["nll"] - fits.summary["nll"].iloc[0], np.nan)


@dataclass
class Side:
    """One half of a profile, by distance from the estimate."""

    name: str
    sign: int
    threshold: float
    farthest: float = FARTHEST
    rise: dict[float, float] = field(default_factory=dict)
    status: dict[float, str] = field(default_factory=dict)

    def _sound(self) -> tuple[Array, Array]:
        """Distances, and the root of the deviance, which is a straight line if the profile is a parabola."""
        far, rise = np.array(sorted({0.0: 0.0, **self.rise}.items())).T
        return far[np.isfinite(rise)], np.sqrt(2 * rise[np.isfinite(rise)].clip(min=0))

    def bracket(self) -> tuple[float, float]:
        """The farthest sound point below the threshold, and the next sound one; NaN if there is none."""
        far, root = self._sound()
        last = np.flatnonzero(root**2 < 2 * self.threshold)[-1]
        return far[last], np.append(far, np.nan)[last + 1]

    def limit(self) -> float:
        inside, outside = self.bracket()
        if np.isnan(outside):
            return np.nan
        curve = PchipInterpolator(*self._sound())
        return brentq(lambda x: curve(x) - np.sqrt(2 * self.threshold), inside, outside)

    def wanted(self) -> list[float]:
        """Where to look next: at the limit as it now seems, or further out."""
        inside, outside = self.bracket()
        if np.isfinite(outside):
            known = np.abs(self._sound()[1] - np.sqrt(2 * self.threshold)).min() < _CLOSE
            points = [] if known else [self.limit()]
        elif inside == max(self.rise):
            points = np.geomspace(inside, self.farthest, _FURTHER_POINTS + 1)[1:].tolist()
        else:  # the limit may lie short of the first failure
            points = [(inside + min(far for far in self.rise if far > inside)) / 2]
        return [far for far in points if not np.isclose(far, list(self.rise)).any()]

    @property
    def way(self) -> str:
        return "below" if self.sign < 0 else "above"

    @property
    def unbounded(self) -> bool:
        """Open as far as it was followed, and not for want of sound refits."""
        return bool(np.isclose(self.bracket()[0], self.farthest))

    def note(self, centre: float, scale: Scale) -> str:
        inside, outside = self.bracket()
        if np.isfinite(outside):
            gap = any(inside < far < outside for far in self.rise)
            return f"The limit {self.way} is interpolated across failed refits." if gap else ""
        value = scale.inverse(centre + self.sign * inside)
        beyond = ", and the refits beyond it fail" if inside < max(self.rise) else ""
        return f"Open {self.way}: the profile is still under its threshold at {value:.3g}{beyond}."


def profile(
    fits: Fits,
    parameters: str | Collection[str] | None = None,
    *,
    level: float = 0.95,
    points: int = 10,
    **compute: Unpack[Compute],
) -> Profiles:
    """Profiles of the named parameters; by default MSY, Fmsy, K and all that are estimated.

    Each begins as `points` refits out to 1.5 times the Wald interval; more are added to find the limits.
    Priors stay in force.
    """
    return together(fits, [profile_job(fits, parameters, level, points)], compute)[0]


def profile_job(fits: Fits, parameters: str | Collection[str] | None, level: float, points: int = 10) -> Job:
    check_level(level)
    check_count("points", points, 4, 1000)
    if reason := obstacle(fits, "minimum", refits=True):
        return Profiles(skipped=reason)
    names = listed([*headline(fits), *free_names(fits)] if parameters is None else parameters)
    if not names:
        return Profiles(skipped=ALL_FIXED if parameters is None else "No parameter was named.")
    fits = with_reference_points(fits, names)
    for name in names:
        check_free(fits, name)
    threshold = float(chi2.ppf(level, 1) / 2)
    centres, widths = zip(*(centre_and_width(fits, name) for name in names), strict=True)
    centre, asked, sides, batches = dict(zip(names, centres, strict=True)), [], [], []
    for name, width in zip(names, widths, strict=True):
        reach = min(1.5 * np.sqrt(2 * threshold) * width, FARTHEST)
        # An estimate that ran off to a boundary is followed back to the start, and as far again as any other.
        back = 0.0 if fits.converged.iloc[0] else _way_back(fits, name)
        sides += [Side(name, sign, threshold, FARTHEST + max(0.0, sign * back)) for sign in (-1, 1)]
        asked += [(side, far) for side in sides[-2:] for far in np.linspace(0, reach, points // 2 + 1)[1:]]
    for _ in range(_TURNS if fits.converged.iloc[0] else 2 * _TURNS):
        ends = yield [held_at(fits, {side.name: centre[side.name] + side.sign * far}) for side, far in asked]
        batches.append(ends)
        for (side, far), rise, status in zip(asked, rises(fits, ends), ends.summary["status"], strict=True):
            side.rise[far], side.status[far] = rise, status
        if not (asked := [(side, far) for side in sides for far in side.wanted()]):
            break
    pairs = list(zip(sides[::2], sides[1::2], strict=True))
    return Profiles(
        statuses=counted(*batches),
        points=pd.concat([_points(fits, pair) for pair in pairs], ignore_index=True),
        intervals=pd.DataFrame([_interval(fits, pair, level) for pair in pairs]),
        level=level,
        threshold=threshold,
    )


def _points(fits: Fits, pair: tuple[Side, Side]) -> pd.DataFrame:
    name = pair[0].name
    rows = [(side.sign * far, rise, side.status[far]) for side in pair for far, rise in side.rise.items()]
    moves, rise, status = zip(*sorted([*rows, (0.0, 0.0, fits.summary["status"].iloc[0])]), strict=True)
    values = fits.scale(name).inverse(centre_and_width(fits, name)[0] + np.array(moves))
    return pd.DataFrame(
        {"parameter": name, "value": values, "delta_nll": rise, "status": status, "used": np.isfinite(rise)}
    )


def _interval(fits: Fits, pair: tuple[Side, Side], level: float) -> dict[str, object]:
    name = pair[0].name
    centre, _ = centre_and_width(fits, name)
    lower, upper = (fits.scale(name).inverse(centre + side.sign * side.limit()) for side in pair)
    wald = [limits[name].iloc[0] for limits in fits.interval(level)]
    return {
        "parameter": name,
        "estimate": fits.estimates[name].iloc[0],
        "lower": lower,
        "upper": upper,
        "wald_lower": wald[0],
        "wald_upper": wald[1],
        "unbounded": " and ".join(side.way for side in pair if side.unbounded),
        "failed": sum(int(np.isnan(rise)) for side in pair for rise in side.rise.values()),
        "note": " ".join(filter(None, (side.note(centre, fits.scale(name)) for side in pair))),
    }
