"""The fits of a batch of series."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np
import pandas as pd

from lab.data.dataset import Array, Dataset
from lab.errors import InputError
from lab.fitting import prior_shares
from lab.fitting.advice import flat_directions
from lab.fitting.plan import Plan
from lab.models.estimator import Estimator
from lab.models.scales import Scale, scale_of


@dataclass(frozen=True)
class Optimum:
    """Where the Laplace fitter stopped, for diagnostics to build on. Not part of the public API."""

    plan: Plan
    theta: Array  # [series, plan.model.parameters], on their scales
    directions: Array  # [series, parameters, coordinates]: the slopes of theta there
    gradient: Array  # [series, coordinates]; `plan.coordinates` names them
    hessian: Array  # [series, coordinates, coordinates]; an unused coordinate has a curvature of 1
    mode: Array | None = None  # [series, periods, plan.model.states]; kept with the paths
    sensitivity: Array | None = None  # [series, coordinates, periods, states]: the mode's derivative


def _bounds(scale: Scale, estimate: Array, se: Array, level: float) -> tuple[Array, Array]:
    if not 0 < level < 1:
        raise InputError(f"An interval's level must be between 0 and 1, such as 0.95; got {level}.")
    reach = NormalDist().inv_cdf((1 + level) / 2) * se
    with np.errstate(all="ignore"):
        return scale.inverse(scale.forward(estimate) - reach), scale.inverse(scale.forward(estimate) + reach)


@dataclass(frozen=True, eq=False, repr=False)
class Fits:
    """Frames have a row for each series. A fit that failed keeps the values where it stopped, and has no SEs."""

    data: Dataset
    estimator: Estimator
    summary: pd.DataFrame  # status, nll, max_gradient, iterations, n_obs, n_parameters, advice
    estimates: pd.DataFrame
    se_log: pd.DataFrame  # of the log (the logit of a share); 0 if fixed
    path_arrays: Mapping[str, tuple[Array, Array]] = field(
        default_factory=dict
    )  # value, SE: [series, periods]
    optimum: Optimum | None = None

    def __len__(self) -> int:
        return len(self.summary)

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {status}" for status, n in self.summary["status"].value_counts().items())
        return f"<Fits of {len(self)} series: {counts}>"

    @property
    def converged(self) -> pd.Series:
        return self.summary["status"] == "converged"

    def scale(self, name: str) -> Scale:
        """The scale of a quantity's SE and prior, with its `name`, `forward` and `inverse`."""
        return scale_of(name, self.estimator.own_parameters)

    def interval(self, level: float = 0.95) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Lower and upper Wald limits, symmetric on each quantity's scale."""
        both = {
            n: _bounds(self.scale(n), x.to_numpy(), self.se_log[n].to_numpy(), level)
            for n, x in self.estimates.items()
        }
        lower, upper = (
            pd.DataFrame({n: x[i] for n, x in both.items()}, self.estimates.index) for i in (0, 1)
        )
        return lower, upper

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each series and quantity: status, estimate, se_log, lower, upper."""
        count = self.estimates.shape[1]
        frames = (self.estimates, self.se_log, *self.interval(level))
        return pd.DataFrame(
            {
                "series": self.summary.index.repeat(count),
                "status": self.summary["status"].to_numpy().repeat(count),
                "parameter": np.tile(self.estimates.columns, len(self)),
            }
            | {
                n: x.to_numpy().ravel()
                for n, x in zip(("estimate", "se_log", "lower", "upper"), frames, strict=True)
            }
        )

    def paths(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each series, quantity and year. Intervals include the parameters' uncertainty."""
        if not self.path_arrays:
            raise InputError("These fits kept no paths: fit again with paths=True.")
        inside = np.isfinite(self.data.years)
        frames = []
        for name, (values, errors) in self.path_arrays.items():
            lower, upper = _bounds(self.scale(name), values[inside], errors[inside], level)
            where = {"series": self.summary.index.repeat(inside.sum(axis=1)), "year": self.data.years[inside]}
            what = {"estimate": values[inside], "se_log": errors[inside], "lower": lower, "upper": upper}
            frames.append(pd.DataFrame(where | {"quantity": name} | what))
        return pd.concat(frames, ignore_index=True)

    def priors(self) -> pd.DataFrame:
        """A row for each series and prior, the weak ones too: median, sd, estimate, se_log and `from_data`."""
        return prior_shares.prior_table(self)

    def from_priors(self) -> pd.DataFrame:
        """The share of the variance of MSY, Fmsy, B/Bmsy and F/Fmsy that comes from the priors on parameters.

        Above a half, an answer owes more to them than to the data. The two ratios need the fits' paths.
        """
        return prior_shares.from_priors(self)

    def correlation(self, position: int = 0) -> pd.DataFrame:
        """Between the estimated parameters of the series at this position; NaN unless it converged."""
        names, hessian = self._curvature(position)
        covariance = np.linalg.inv(hessian) if self.converged.iloc[position] else hessian * np.nan
        sd = np.sqrt(covariance.diagonal())
        return pd.DataFrame(covariance / np.outer(sd, sd), index=names, columns=names)

    def flat_directions(self, position: int = 0) -> list[str]:
        """The combinations of parameters that the data say next to nothing about (an SE above 2), in words."""
        return flat_directions(*self._curvature(position))

    def _curvature(self, position: int) -> tuple[list[str], Array]:
        if self.optimum is None:
            raise InputError(f"The {self.estimator.model} estimator has no Hessian.")
        names = self.optimum.plan.coordinates[position]
        used = names != ""
        return list(names[used]), self.optimum.hessian[position][np.ix_(used, used)]
