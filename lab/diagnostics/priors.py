"""How much of the answer comes from the priors."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from lab.diagnostics.guards import check_level, check_positive, obstacle
from lab.diagnostics.posterior import with_paths
from lab.diagnostics.refits import Compute, Job, Variant, as_start, counted, optimum_of, together
from lab.diagnostics.results import PriorEffect
from lab.errors import InputError
from lab.fitting import Fits
from lab.models.priors import period_of, status_prior

_SHIFTS = (-2.0, -1.0, 0.0, 1.0, 2.0)
_WIDTHS = (0.25, 0.5, 2.0, 4.0)
_QUANTITIES = ("msy", "fmsy", "bmsy", "b_bmsy", "f_fmsy")


def priors_of(fits: Fits) -> dict[str, tuple[float, float]]:
    """The median and SD of every prior in force, the weak ones too."""
    priors = optimum_of(fits).plan.all_priors(0).items()
    found = {name: (float(fits.scale(name).inverse(mean)), sd) for name, (mean, sd) in priors}
    return found | {name: prior for name, prior in fits.estimator.priors.items() if name in found}


def estimate_of(fits: Fits, name: str) -> tuple[float, float]:
    """With its SE, of a parameter or of a status in a named year."""
    if not (status := status_prior(name)):
        return fits.estimates[name].iloc[0], fits.se_log[name].iloc[0]
    period = period_of(status[1], fits.data)[0]
    value, se = with_paths(fits).path_arrays[status[0]]
    return value[0, period], se[0, period]


def prior_effect(
    fits: Fits,
    *,
    shifts: Sequence[float] = _SHIFTS,
    widths: Sequence[float] = _WIDTHS,
    level: float = 0.95,
    **compute: Unpack[Compute],
) -> PriorEffect:
    """Each prior beside its estimate, and refits with that prior moved, scaled and left out.

    `shifts` move the median by so many prior SDs; `widths` multiply the SD.
    """
    return together(fits, [prior_job(fits, level, shifts, widths)], compute)[0]


def prior_job(
    fits: Fits, level: float, shifts: Sequence[float] = _SHIFTS, widths: Sequence[float] = _WIDTHS
) -> Job:
    check_level(level)
    for width in widths:
        check_positive("Each of widths", width)
    if not np.isfinite(shifts).all():
        raise InputError(f"shifts must be finite numbers; got {shifts}.")
    if reason := obstacle(fits, refits=True):
        return PriorEffect(skipped=reason)
    priors = {name: prior for name, prior in priors_of(fits).items() if estimate_of(fits, name)[1] > 0}
    if not priors:
        return PriorEffect(skipped="No estimated parameter has a prior.")
    cases = []
    for name, (median, sd) in priors.items():
        scale = fits.scale(name)
        moves = np.clip(np.multiply(shifts, sd), -12, 12)  # a vague prior must not leave floating point
        cases += [(name, "median", scale.inverse(scale.forward(median) + move), sd) for move in moves]
        cases += [*((name, "sd", median, sd * width) for width in widths), (name, "none", median, np.inf)]
    starts = [as_start(fits), {}]
    ends = yield [Variant(fits.data, priors={name: (m, sd)}, starts=starts) for name, _, m, sd in cases]

    design = pd.DataFrame(cases, columns=["parameter", "varied", "prior_median", "prior_sd"])
    design.loc[design["varied"] == "none", ["prior_median", "prior_sd"]] = np.nan
    found = ends.table(level).rename(columns={"parameter": "quantity"})
    sweep = design.set_index(ends.summary.index).merge(found, on="series")
    sweep.loc[sweep["status"] != "converged", ["estimate", "lower", "upper"]] = np.nan
    wanted = sweep["quantity"].isin(_QUANTITIES) | (sweep["quantity"] == sweep["parameter"])
    return PriorEffect(
        statuses=counted(ends),
        comparison=pd.DataFrame(_compared(fits, name, *prior) for name, prior in priors.items()),
        sweep=sweep[wanted].drop(columns=["series", "se_log"]).reset_index(drop=True),
    )


def _compared(fits: Fits, name: str, median: float, sd: float) -> dict[str, object]:
    scale, estimate, se = fits.scale(name), *estimate_of(fits, name)
    return {
        "parameter": name,
        "prior_median": median,
        "prior_sd": sd,
        "estimate": estimate,
        "se_log": se,
        "shift": (scale.forward(estimate) - scale.forward(median)) / sd,
        "from_data": 1 - (se / sd) ** 2,  # precisions add
    }
