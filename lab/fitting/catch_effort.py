"""The catch-effort estimator as a fit: statuses, delta-method errors and advice."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from lab.data.dataset import Array, Dataset
from lab.errors import InputError
from lab.fitting.advice import precision
from lab.fitting.results import Fits
from lab.models.catch_effort import Regression, catch_curve, parameters, virgin_curve, yearly_capacity
from lab.models.estimator import Estimator
from lab.models.series import refuse

_FEWEST = 4  # usable periods: three coefficients and an error
_PERIODS_AT_ONCE = 500_000
_FINAL = ("biomass", "F", "b_bmsy", "f_fmsy", "b_k")
_DELTA = (
    "Delta ({:g}) is an input and cannot be estimated: it only moves the regression's intercept, "
    "so every value fits equally well, and r(delta) = r(1) - log(delta)/dt. Standard errors take it as known."
)


def check_catch_effort(estimator: Estimator, data: Dataset) -> None:
    if data.effort is None:
        raise InputError(
            "The catch-effort estimator needs a column called effort. "
            "A scenario gives one if it has the parameter 'catchability'."
        )
    if named := [*estimator.priors, *estimator.fixed, *estimator.start]:
        raise InputError(
            f"The catch-effort estimator is a plain regression: '{named[0]}' cannot have a prior, "
            "a fixed value or a starting value."
        )
    if estimator.inference != "wald":
        raise InputError(
            f"The catch-effort estimator is a plain regression: it has no {estimator.inference} intervals."
        )
    refuse(data, (data.catch < 0) | np.isinf(data.catch), "Catch is negative or infinite")
    refuse(data, (data.effort < 0) | np.isinf(data.effort), "Effort is negative or infinite")


def fit_catch_effort(data: Dataset, estimator: Estimator, device: torch.device) -> Fits:
    """Catch is summed over the gears. A series without an estimate has NaN for every quantity."""
    check_catch_effort(estimator, data)
    assert data.effort is not None
    periods = data.years.shape[1]
    both = np.stack([data.catch.sum(axis=2), data.effort])
    both = np.pad(both, [(0, 0), (0, 0), (0, max(0, _FEWEST - periods))], constant_values=np.nan)
    size = max(1, _PERIODS_AT_ONCE // both.shape[2])
    parts = [
        _fit(
            torch.as_tensor(both[:, at : at + size], dtype=torch.float64, device=device),
            estimator.delta,
            data.dt,
        )
        for at in range(0, len(data), size)
    ]
    facts, values, errors = (
        {name: np.concatenate([part[name] for part in group]) for name in group[0]}
        for group in zip(*parts, strict=True)
    )
    index = pd.Index(data.series, name="series", tupleize_cols=False)
    summary = _summary(data, facts, values, estimator.delta).set_axis(index)

    failed = (summary["status"] != "converged").to_numpy()
    for name, value in values.items():
        value[~(value > 0)] = np.nan
        value[failed] = np.nan
        errors[name] = errors[name] / value  # the SE of the log
    paths = {name: (x[:, :periods], errors[name][:, :periods]) for name, x in values.items() if x.ndim == 2}
    last = (np.arange(len(data)), data.periods - 1)
    estimates, se_log = (
        pd.DataFrame(
            {n: x for n, x in each.items() if x.ndim == 1} | {n: each[n][last] for n in _FINAL}, index
        )
        for each in (values, errors)
    )
    # These rest on one period's own catch and effort, whose error the regression does not give.
    se_log[list(_FINAL)] = np.nan
    for name in _FINAL:
        paths[name][1][:] = np.nan
    estimates["delta"], se_log["delta"] = estimator.delta, 0.0
    summary.insert(summary.shape[1] - 1, "precision", precision(se_log))
    summary.insert(summary.shape[1] - 1, "zero_sd", "")
    return Fits(data, estimator, summary, estimates, se_log, paths)


def _fit(both: Tensor, delta: float, dt: float) -> list[dict[str, Array]]:
    """Facts about the regression, the quantities, and their plain SEs."""
    catch, effort = both
    curve = catch_curve(catch, effort, delta)
    count = curve.used.sum(dim=1)

    def quantities(coefficients: Tensor) -> dict[str, Tensor]:
        capacity = yearly_capacity(curve, coefficients)
        virgin = virgin_curve(curve, capacity).coefficients[:, 0]
        yearly = {"mean_K": capacity.sum(dim=1) / count, "virgin": virgin, "capacity": capacity}
        return parameters(coefficients, dt) | yearly

    values, variances = _delta_method(quantities, curve)
    capacity = values["capacity"]
    # The yearly K scatter with the residuals, which are independent of the coefficients: the variances add.
    second = virgin_curve(curve, capacity)
    variances["virgin"] += (second.root[:, 0] ** 2).sum(dim=1)
    scatter = (curve.used * (capacity - values["mean_K"][:, None]) ** 2).sum(dim=1)
    variances["mean_K"] += scatter / (count * (count - 1))
    broken = (curve.used & ~(capacity > 0)).any(dim=1)
    values["mean_K"] = values["mean_K"].masked_fill(broken, torch.nan)
    values["virgin"] = values["virgin"].masked_fill(broken | second.singular, torch.nan)

    p = {name: values[name][:, None] for name in ("catchability", "K", "bmsy", "fmsy")}
    biomass = torch.where(effort > 0, catch / (p["catchability"] * effort), torch.nan)
    fishing = p["catchability"] * effort / dt
    values |= {"biomass": biomass, "F": fishing, "b_bmsy": biomass / p["bmsy"]}
    values |= {"f_fmsy": fishing / p["fmsy"], "b_k": biomass / p["K"]}
    errors = {name: torch.sqrt(variances.get(name, torch.zeros_like(x))) for name, x in values.items()}
    nll = count * (1 + torch.log(2 * math.pi * curve.squares / count)) / 2
    facts = {"count": count, "singular": curve.singular, "nll": nll}
    return [{name: x.cpu().numpy() for name, x in each.items()} for each in (facts, values, errors)]


def _delta_method(
    quantities: Callable[[Tensor], dict[str, Tensor]], curve: Regression
) -> tuple[dict[str, Tensor], dict[str, Tensor]]:
    """Values and variances, from central differences along the columns of the covariance's root."""
    at, step = curve.coefficients, 1e-5
    values = quantities(at)
    variances = {name: torch.zeros_like(x) for name, x in values.items()}
    for direction in (step * curve.root).unbind(dim=2):
        up, down = quantities(at + direction), quantities(at - direction)
        for name in values:
            variances[name] += ((up[name] - down[name]) / (2 * step)) ** 2
    return values, variances


def _summary(data: Dataset, facts: dict[str, Array], values: dict[str, Array], delta: float) -> pd.DataFrame:
    rows = []
    for i, (count, periods) in enumerate(zip(facts["count"], data.periods, strict=True)):
        estimate = {name: values[name][i] for name in ("r", "K", "catchability")}
        status, advice = _verdict(count, facts["singular"][i], estimate)
        if status == "converged" and not values["virgin"][i] > 0:
            advice += " The yearly K give no positive virgin stock."
        if status != "no-data" and count < periods - 2:
            advice += f" Gaps or zeros leave {count} of {periods - 2} inner periods to regress."
        ran = status in ("converged", "invalid-estimate")
        nll, gradient = (facts["nll"][i], 0.0) if ran else (np.nan, np.nan)
        rows.append((status, nll, gradient, 0, count, 4, f"{advice} {_DELTA.format(delta)}"))
    columns = ["status", "nll", "max_gradient", "iterations", "n_obs", "n_parameters", "advice"]
    return pd.DataFrame(rows, columns=columns)


def _verdict(count: int, singular: bool, estimate: dict[str, float]) -> tuple[str, str]:
    if count < _FEWEST:
        return "no-data", (
            f"The regression needs {_FEWEST} periods with catch and effort in them and on both sides. "
            f"This series has {count}."
        )
    if singular:
        return "not-positive-definite", (
            "The regression is singular: effort and the change in catch rate must vary independently."
        )
    if wrong := [f"{name} = {x:.3g}" for name, x in estimate.items() if not 0 < x < math.inf]:
        return "invalid-estimate", f"The regression gives {' and '.join(wrong)}, so there is no estimate."
    return "converged", "The regression gives a positive r, K and catchability."
