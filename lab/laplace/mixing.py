"""How many independent draws a set of Markov chains is worth."""

import numpy as np
import scipy  # its parts load on first use, which a plain fit never makes
from numpy.typing import NDArray


def effective_draws(draws: NDArray[np.float64]) -> NDArray[np.float64]:
    """The bulk effective sample size of [..., chains, length], as in Stan and ArviZ; NaN for a constant.

    Draws become normal scores by their ranks, and each chain is split in two. Chains that disagree count as
    autocorrelation at every lag, so the figure also falls when they have not mixed.
    """
    *shape, chains, length = draws.shape
    half = length // 2
    halves = np.concatenate([draws[..., :half], draws[..., length - half :]], axis=-2)
    count = 2 * chains * half
    ranks = scipy.stats.rankdata(halves.reshape(*shape, count), axis=-1)
    scores = scipy.special.ndtri((ranks - 3 / 8) / (count + 1 / 4)).reshape(halves.shape)

    means = scores.mean(axis=-1, keepdims=True)
    power = np.abs(np.fft.rfft(scores - means, 2 * half)) ** 2
    covariance = np.fft.irfft(power.mean(axis=-2))[..., :half] / half
    within = covariance[..., :1] * half / (half - 1)
    total = covariance[..., :1] + means.var(axis=-2, ddof=1)
    with np.errstate(all="ignore"):
        correlation = 1 - (within - covariance) / np.where(total > 1e-12, total, np.nan)
    correlation[..., 0] = 1

    # Geyer's rule: the sums of neighbouring lags count while they are positive, and never rise.
    pairs = correlation[..., : half - half % 2].reshape(*shape, -1, 2).sum(axis=-1)
    time = 2 * np.minimum.accumulate(pairs.clip(min=0), axis=-1).sum(axis=-1) - 1
    return count / np.maximum(time, 1 / np.log10(count))
