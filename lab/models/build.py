"""From an estimator's settings and a dataset's shape to a model."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from lab.data.dataset import Dataset
from lab.errors import InputError, suggestion
from lab.models.estimator import Estimator
from lab.models.exchange import Exchange
from lab.models.single import Single
from lab.models.stock import Stock


def chosen_indices(estimator: Estimator, data: Dataset) -> Dataset:
    """The data with just the indices that the estimator uses."""
    if estimator.use_index is True:
        return data
    known = {**data.unused, **data.indices}
    names = estimator.use_index or ()
    for name in names:
        if name not in known:
            raise InputError(f"The data have no index called '{name}'. {suggestion(name, known)}")
    unused = {name: values for name, values in known.items() if name not in names}
    return replace(data, indices={name: known[name] for name in names}, unused=unused)


def _contamination(estimator: Estimator, gears: int) -> tuple[float, ...]:
    if estimator.catch_error != "cauchy-mixture":
        return ()
    shares = estimator.contamination
    if not isinstance(shares, tuple):
        return (shares,) * gears
    if len(shares) not in (1, gears):
        raise InputError(f"contamination has {len(shares)} values, but the data have {gears} gears.")
    return shares * (gears // len(shares))


def build_model(estimator: Estimator, data: Dataset, named: Collection[str]) -> Stock:
    """`named` are the parameters that are fixed or have a prior; naming an optional one switches it on."""
    shared: dict[str, Any] = {
        "gears": len(data.gears),
        "indices": len(data.indices),
        "dt": float(data.dt),
        "contamination": _contamination(estimator, len(data.gears)),
        "weighted_zeros": estimator.catch_error == "weighted-zeros",
        "index_on_prediction": bool(data.indices) and estimator.index_on == "prediction",
        "index_exponent": bool(data.indices) and (estimator.index_exponent or "beta" in named),
        "walking_k": estimator.walking_k or "sigma_capacity" in named,
        "gauss_newton": estimator.approximation == "gauss-newton",
    }
    if estimator.model == "single":
        if estimator.correlated:
            raise InputError("Correlated process errors need two populations: use the exchange model.")
        return Single(**shared)
    if estimator.parameterization == "msy":
        raise InputError("With immigration MSY is not r K/4, so the exchange model takes rk or b1d, not msy.")
    return Exchange(
        **shared,
        substeps=estimator.substeps if estimator.integrator == "euler" else None,
        correlated=estimator.correlated or "rho" in named,
    )
