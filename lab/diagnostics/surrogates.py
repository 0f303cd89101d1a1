"""Made-up log indices that look like a given one, and have nothing to do with the stock.

Both kinds keep the real index's mean and SD, so neither needs a parameter to be estimated.
"""

import numpy as np
import scipy  # its parts are slow to load, and do so on first use

from lab.data.dataset import Array


def white_noise(years: Array, logs: Array, count: int, random: np.random.Generator) -> Array:
    """[count, years]: independent normal values, given their mean and SD."""
    made = random.standard_normal((count, len(years)))
    made -= made.mean(axis=1, keepdims=True)
    return logs.mean() + made * logs.std() / made.std(axis=1, keepdims=True)


def autocorrelated(years: Array, logs: Array, count: int, random: np.random.Generator) -> Array:
    """[count, years]: the real index's waves, slow to fast, each kept or turned upside down by chance.

    The waves are the principal components of a random walk seen in these years: cosines, if none is missing.
    For a random walk, white noise or any sum of the two, every choice of signs is as likely as the real one.
    """
    contrasts = scipy.linalg.null_space(np.ones((1, len(years))))
    waves = contrasts @ np.linalg.eigh(contrasts.T @ np.abs(years[:, None] - years) @ contrasts)[1]
    signs = random.choice([-1.0, 1.0], (count, len(years) - 1))
    return logs.mean() + (signs * (logs @ waves)) @ waves.T


NULLS = {"white-noise": white_noise, "autocorrelated": autocorrelated}
