"""From an estimator's settings and a dataset's shape to a model."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from lab.data.dataset import Dataset
from lab.errors import InputError, suggestion
from lab.models.estimator import Estimator
from lab.models.families import dynamics_of
from lab.models.model import Model
from lab.models.observed import known_errors
from lab.models.priors import STATUS_RATIOS, status_prior
from lab.models.series import periods_a_year


def chosen_indices(estimator: Estimator, data: Dataset) -> Dataset:
    """The data with just the indices that the estimator uses."""
    known = {**data.unused, **data.indices}
    names = list(data.indices) if estimator.use_index is True else estimator.use_index or ()
    for name in (*names, *(estimator.index_time if isinstance(estimator.index_time, dict) else ())):
        if name not in known:
            raise InputError(f"The data have no index called '{name}'. {suggestion(name, known)}")
    if estimator.use_index is True:
        return data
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


def build_model(estimator: Estimator, data: Dataset, named: Collection[str]) -> Model:
    """`named` are the parameters that are fixed or have a prior; naming an optional one switches it on."""
    ratios = {parts[0] for parts in map(status_prior, named) if parts}
    model = Model(
        gears=len(data.gears),
        indices=len(data.indices),
        dt=float(data.dt),
        contamination=_contamination(estimator, len(data.gears)),
        weighted_zeros=estimator.catch_error == "weighted-zeros",
        index_on_prediction=bool(data.indices) and estimator.index_on == "prediction",
        index_exponent=bool(data.indices) and (estimator.index_exponent or "beta" in named),
        walking_k=estimator.walking_k or "sigma_capacity" in named,
        gauss_newton=estimator.approximation == "gauss-newton",
        dynamics=dynamics_of(
            estimator.model,
            estimator.production_setting,
            named={*named, *["rho"] * estimator.correlated},
            substeps=estimator.substeps if estimator.integrator == "euler" else None,
        ),
        lagged=estimator.f_timing == "previous",
        dated=bool(data.indices) and estimator.index_time is not None,
        effort=estimator.use_effort and data.effort is not None,
        seasons=1 if estimator.seasonal == "none" else periods_a_year(data.dt),
        status_priors=tuple(ratio for ratio in STATUS_RATIOS if ratio in ratios),
    )
    if estimator.correlated and "rho" not in model.parameters:
        raise InputError("Correlated process errors need two populations: use the exchange model.")
    if not estimator.known_se:
        return model
    known = known_errors(model, data).items()
    kinds = {site.partition(":")[0] for site, pair in known if any(np.isfinite(x).any() for x in pair)}
    return replace(model, known_errors=tuple(sorted(kinds)))
