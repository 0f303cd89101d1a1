"""A mixture of Student laws, fitted to weighted points, from which chains are offered long jumps."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy  # its parts load on first use, which a plain fit never makes
from numpy.typing import NDArray

Array = NDArray[np.float64]

_MOST_PARTS = 10
_POINTS_A_PART = 6  # effective ones, for each dimension
_SHRINKAGE = 0.4  # for each dimension: the points' worth of the whole's covariance in a part's own
_FREEDOM = 8.0  # degrees, and half of one more for each dimension


_pairs = cache(np.triu_indices)


def products(points: Array) -> Array:
    """[pairs, points]: each product of two of (1, coordinates). Distances and moments are linear in these."""
    ones = np.vstack([np.ones(len(points)), points.T])
    first, second = _pairs(len(ones))
    return ones[first] * ones[second]


@dataclass(frozen=True)
class Mixture:
    """Its parts all have the same degrees of freedom."""

    shares: Array  # [parts]
    centres: Array  # [parts, dimensions]
    roots: Array  # [parts, dimensions, dimensions]: Cholesky factors of the scale matrices

    @property
    def _freedom(self) -> float:
        return _FREEDOM + self.centres.shape[1] / 2

    @cached_property
    def _distances(self) -> Array:
        """[parts, pairs]: turns `products` into squared distances in each part's own scale."""
        white = np.linalg.inv(self.roots)
        white = np.concatenate([-white @ self.centres[:, :, None], white], axis=2)
        first, second = _pairs(white.shape[2])
        return (white.swapaxes(1, 2) @ white)[:, first, second] * np.where(first == second, 1, 2)

    @cached_property
    def _heights(self) -> Array:
        return (np.log(self.shares) - np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1))[:, None]

    def reaching(self, share: float, stretch: float) -> "Mixture":
        """With this share given to copies of the parts, each stretched along its widest direction, as a ridge goes on.

        The copies' shares are more even, so that light parts are visited often enough to be weighed.
        """
        covariances = self.roots @ self.roots.swapaxes(1, 2)
        values, vectors = np.linalg.eigh(covariances)
        axes = vectors[:, :, -1:] * np.sqrt(values[:, -1] * (stretch**2 - 1))[:, None, None]
        return Mixture(
            np.append((1 - share) * self.shares, share * np.sqrt(self.shares) / np.sqrt(self.shares).sum()),
            np.vstack([self.centres, self.centres]),
            np.vstack([self.roots, np.linalg.cholesky(covariances + axes @ axes.swapaxes(1, 2))]),
        )

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        """[count, dimensions]."""
        parts = np.searchsorted(self.shares.cumsum()[:-1], generator.random(count))
        normals = generator.standard_normal((count, self.centres.shape[1]))
        normals *= np.sqrt(self._freedom / generator.chisquare(self._freedom, count))[:, None]
        return self.centres[parts] + np.einsum("nij,nj->ni", self.roots[parts], normals)

    def log_density(self, pairs: Array) -> Array:
        """At the points that have these `products`."""
        freedom, size = self._freedom, self.centres.shape[1]
        parts = self._heights - (freedom + size) / 2 * np.log(1 + self._distances / freedom @ pairs)
        top = parts.max(axis=0)
        constant = (
            scipy.special.gammaln((freedom + size) / 2)
            - scipy.special.gammaln(freedom / 2)
            - size / 2 * np.log(np.pi * freedom)
        )
        return top + np.log(np.exp(parts - top).sum(axis=0)) + constant

    def memberships(self, pairs: Array) -> Array:
        """[parts, points], with the parts taken as normal."""
        parts = self._heights - self._distances / 2 @ pairs
        parts = np.exp((parts - parts.max(axis=0)).clip(min=-50))  # smaller numbers are slow, and add nothing
        return parts / parts.sum(axis=0)


def _moments(pairs: Array, weights: Array, whole: Array) -> Mixture:
    """The parts that have these weights [parts, points] on the points, each shrunk toward the covariance `whole`."""
    size, totals = len(whole), weights.sum(axis=1) + 1e-9
    first, second = _pairs(size + 1)
    means = np.empty((len(weights), size + 1, size + 1))
    means[:, first, second] = means[:, second, first] = weights @ pairs.T / totals[:, None]
    own = means[:, 1:, 1:] - means[:, 1:, :1] * means[:, :1, 1:]
    worth, prior = (totals**2 / ((weights**2).sum(axis=1) + 1e-9))[:, None, None], _SHRINKAGE * size
    roots = np.linalg.cholesky((worth * own + prior * whole) / (worth + prior))
    return Mixture(totals / totals.sum(), means[:, 0, 1:], roots)


def fit_mixture(points: Array, weights: Array, covariance: Array, rounds: int) -> Mixture:
    """By `rounds` of EM. `weights` are in effective points, and `covariance` guesses the whole's, in case they are few.

    The parts start as slices across the widest direction, so that they line up along a ridge.
    """
    pairs = products(points)
    root = _moments(pairs, weights[None], covariance).roots[0]
    covariance = root @ root.T
    count = int(np.clip(weights.sum() / (_POINTS_A_PART * points.shape[1]), 1, _MOST_PARTS))
    widest = np.linalg.eigh(covariance)[1][:, -1]
    order = np.argsort(points @ widest * np.sign(widest[np.abs(widest).argmax()]), kind="stable")
    slices = np.empty(len(points), dtype=int)
    slices[order] = (weights[order].cumsum() - weights[order] / 2) / weights.sum() * count
    parts = _moments(pairs, weights * (slices == np.arange(count)[:, None]), covariance)
    for _ in range(rounds if count > 1 else 0):
        parts = _moments(pairs, weights * parts.memberships(pairs), covariance)
    return parts
