"""A line for each fit: what its status means, which parameters are at fault, and what to try."""

from collections.abc import Sequence

import numpy as np

from lab.data.dataset import Array
from lab.laplace.curvature import FLAT
from lab.models.scales import scale_of

ADVICE = {
    "converged": "The gradient is small and the Hessian is sound.",
    "iteration-limit": "Still moving at the iteration limit. Raise max_iterations, or fix a parameter.",
    "inner-failure": "No stable mode of biomass and F was found. Check fixed values and outliers, or start elsewhere.",
    "singular-laplace": (
        "The latent Hessian turns singular, where the Laplace value falls without limit: this nll means nothing. "
        "Try --approximation gauss-newton, which does not turn singular."
    ),
    "not-positive-definite": (
        "The Hessian is not positive definite: these parameters are not identifiable. Fix one or give it a prior."
    ),
    "boundary": "A parameter runs off to a boundary: it is not identifiable here. Fix it or give it a prior.",
    "invalid-estimate": "The regression gives a negative r, K or catchability, so there is no estimate.",
    "no-data": "The series has too few positive catches to be fitted.",
}
STATUSES = tuple(ADVICE)
WEAK = 0.25  # a curvature below this is an SE above 2: a 95% interval wider than a factor 2,500
_LIMITS = {
    "log": ("0", "infinity"),
    "logit": ("0", "1"),
    "atanh": ("-1", "1"),
    "plain": ("-infinity", "infinity"),
}


def flat_directions(names: Sequence[str], hessian: Array, below: float = WEAK) -> list[str]:
    """Each direction in which the objective hardly bends, flattest first, as the parameters that move along it."""
    if not np.isfinite(hessian).all():
        return []
    values, vectors = np.linalg.eigh(hessian)
    found = []
    for value, vector in zip(values[values < below], vectors.T, strict=False):
        floor = FLAT * np.square(vector).max()
        vector = vector / vector[np.abs(vector).argmax()]
        moves = [
            f"{names[i]} {'up' if vector[i] > 0 else 'down'}"
            for i in np.flatnonzero(np.abs(vector) > 0.2).tolist()
        ]
        size = f"SE {value**-0.5:.1f}" if value >= floor else "flat" if value > -FLAT else "bends down"
        found.append(f"{', '.join(moves) if len(moves) > 1 else names[vector.argmax()]} ({size})")
    return found


def _runaways(names: Sequence[str], hessian: Array, travelled: Array) -> str:
    values, vectors = np.linalg.eigh(np.nan_to_num(hessian))
    loose = vectors**2 @ (1 / np.abs(values).clip(min=FLAT)) > 1 / WEAK  # the parameters with a huge variance
    along = travelled * loose if (np.abs(travelled) * loose).max() > 1 else travelled
    far = np.flatnonzero(np.abs(along) > 0.4 * np.abs(along).max()).tolist()
    return ", ".join(f"{names[i]} to {_LIMITS[scale_of(names[i]).name][int(along[i] > 0)]}" for i in far)


def advise(status: str, names: Sequence[str], hessian: Array, travelled: Array) -> str:
    parts = [ADVICE[status]]
    if status == "boundary":
        parts.append(f"Running off: {_runaways(names, hessian, travelled)}.")
    if status != "no-data" and (flat := flat_directions(names, hessian)):
        lead = (
            "But the data barely identify" if status == "converged" else "Flat directions, not identifiable"
        )
        parts.append(f"{lead}: {'; '.join(flat)}.")
    if status != "no-data" and {"r", "K", "T12"} <= set(names):
        parts.append(
            "The dynamics see r, K and T12 only as r - T12 and r/K: fix T12, from tagging for instance."
        )
    return " ".join(parts)
