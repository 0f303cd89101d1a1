"""What the chains of one series learn in their warm-up. It is kept on the host, in the coordinates that it uses."""

import numpy as np
from numpy.typing import NDArray

from lab.laplace.mixture import Array, Mixture, fit_mixture, products

_WIDEST = 1.0  # the largest SD that the curvature is taken to imply
_LOOSENED = (
    3.0  # a coordinate with no prior follows the others, with this times the SD that the curvature leaves it
)
_ACCEPTANCE = 0.7  # of trajectories
_FITTED_SHARE = 1.25  # the points that a mixture is fitted to, over those offered in a round
_ROUGH_ROUNDS, _LAST_ROUNDS = 6, 20  # of EM, while the posterior is flattened and once it is not
_STRETCH, _STRETCHED_SHARE = 2.0, 0.3
_OUTLYING = 2.0  # SDs from the middle, in any coordinate, at which a point's weight is doubled
_CLIPPED = 5  # the largest weights are cut to the next, so that no few points rule a fit


class Tuning:
    """The first mixture has a part about the start, and one as wide as the priors, so that no far plateau is missed."""

    def __init__(
        self,
        generator: np.random.Generator,
        columns: NDArray[np.int64],
        hessian: Array,
        priors: tuple[Array, Array],
    ) -> None:
        self.generator, self.columns, self.step = generator, columns, 0.4
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        precision = (vectors * np.abs(values).clip(min=_WIDEST**-2)) @ vectors.T
        self.covariance = np.linalg.inv(precision)  # about a typical point, for trajectories
        centre, wide = _as_wide_as(priors, precision)
        roots = np.linalg.cholesky(np.stack([1.5 * self.covariance, wide]))
        self.mixture = Mixture(np.full(2, 0.5), np.stack([0 * centre, centre]), roots)
        self._mixtures: list[Mixture] = []
        self._points, self._nll, self._density = np.empty((0, len(columns))), np.empty(0), np.empty(0)

    def power(self, heat: float) -> float:
        """Of the posterior, flattened so that at a heat of 1 its draws are worth about half the posterior's own."""
        return 1 / (1 + heat * np.sqrt(1.4 / len(self.columns)))

    def _weights(self, points: Array, nll: Array, heat: float) -> Array:
        """Adds the points that the mixture offered. All are weighed as draws from every mixture so far."""
        self._mixtures.append(self.mixture)
        older = np.logaddexp(self._density, self.mixture.log_density(products(self._points)))
        pairs = products(points)
        newer = np.logaddexp.reduce([mixture.log_density(pairs) for mixture in self._mixtures])
        self._points, self._nll = np.concatenate([self._points, points]), np.append(self._nll, nll)
        self._density = np.append(older, newer)
        logs = -self.power(heat) * self._nll - self._density
        return _worth(logs + _outlying(self._points, _worth(logs)))

    def learn(self, offered: Array, nll: Array, stands: Array, acceptance: float, heat: float) -> Array:
        """Fits the mixture to the flattened posterior, from all that was offered and from where the chains stand.

        Gives the weights of the newly offered points, which sum to the independent points that they are worth.
        """
        weights = self._weights(offered, nll, heat)
        points, every = np.concatenate([self._points, stands]), np.append(weights, np.full(len(stands), 0.5))

        # Evenly spaced picks along the weights' roots keep the fit quick, and keep light points of thin regions.
        size, rounds = int(_FITTED_SHARE * len(offered)), _ROUGH_ROUNDS if heat else _LAST_ROUNDS
        chances = np.sqrt(every) * size / np.sqrt(every).sum()
        picked, counts = np.unique(
            np.searchsorted(chances.cumsum(), np.arange(size) + 0.5), return_counts=True
        )
        fitted = fit_mixture(
            points[picked], counts * every[picked] / chances[picked], self.covariance, rounds
        )
        self.covariance = np.einsum("k,kij,klj->il", fitted.shares, fitted.roots, fitted.roots)
        self.mixture = fitted.reaching(_STRETCHED_SHARE, _STRETCH)
        self.step = min(1.0, self.step * np.exp(acceptance - _ACCEPTANCE))
        return weights[-len(offered) :]


def _worth(logs: Array) -> Array:
    """Weights that sum to the independent points that they are worth."""
    cap = np.sort(logs)[-_CLIPPED]
    weights = np.exp(np.minimum(logs - cap, 0)) if np.isfinite(cap) else np.isfinite(logs) * 1.0
    return weights * weights.sum() / max((weights**2).sum(), 1.0)


def _outlying(points: Array, weights: Array) -> Array:
    """The log of a factor that grows with the distance from the middle, so that a thin arm gets parts of its own."""
    shares = weights / max(weights.sum(), 1.0)
    gaps = (points - shares @ points) ** 2
    return np.log1p((gaps / (shares @ gaps + 1e-12)).max(axis=1) / _OUTLYING**2)


def _as_wide_as(priors: tuple[Array, Array], precision: Array) -> tuple[Array, Array]:
    """The priors' mean and covariance, from their means and precisions. Other coordinates follow as they do here."""
    means, has = priors[0], priors[1] > 0
    rest = np.linalg.inv(precision[np.ix_(~has, ~has)])
    follow = np.eye(len(has))[:, has]
    follow[~has] = -rest @ precision[np.ix_(~has, has)]
    covariance = follow / priors[1][has] @ follow.T
    covariance[np.ix_(~has, ~has)] += _LOOSENED**2 * rest
    return follow @ means[has], covariance
