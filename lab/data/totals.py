"""Finds a column that only adds up the others."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from lab.data.dataset import Array

_SAMPLE = 5_000  # rows that are enough to tell
_MOSTLY = 0.8  # of the rows: a total with a slip in it, which no gear is by chance


def find_total(catch: Mapping[str, Array], by_name: Sequence[str]) -> str | None:
    """The column that is a total by its name, or else by its values."""
    if len(catch) < 2:
        return None
    found = list(by_name[-1:])
    if not found and len(catch) > 2:
        size = next(iter(catch.values())).size
        at = np.linspace(0, size - 1, min(size, _SAMPLE)).astype(np.int64)
        sample = {name: values.reshape(-1)[at] for name, values in catch.items()}
        rounding = _rounding(sample.values())
        found = [name for name in sample if _looks_like_total(sample, name, rounding)]
    return found[0] if len(found) == 1 else None  # twins each equal the sum of the rest


def _looks_like_total(catch: Mapping[str, Array], name: str, rounding: float) -> bool:
    parts = np.array([values for other, values in catch.items() if other != name])
    total = catch[name]
    telling = (total > 0) & ((parts > 0).sum(axis=0) > 1)
    if telling.sum() < 3:
        return False
    # Rounding alone would let through any column of small whole numbers.
    close = np.abs(total - np.nansum(parts, axis=0)) <= np.minimum(rounding + 5e-3 * total, 0.1 * total)
    return bool(close[telling].mean() >= _MOSTLY)


def misfits(parts: Sequence[Array], total: Array) -> NDArray[np.bool_]:
    """Where the parts do not add up to the total."""
    excess, incomplete = total.copy(), np.zeros(total.shape, dtype=bool)
    for values in parts:
        excess -= np.nan_to_num(values)
        incomplete |= np.isnan(values)
    allowed = _rounding([*parts, total]) + 5e-3 * total  # the second term is for three significant digits
    return (excess < -allowed) | ((excess > allowed) & ~incomplete)


def _rounding(catch: Iterable[Array]) -> float:
    """Half a unit in the last place of each column, summed."""
    error = 0.0
    for values in catch:
        some = values[values > 0][:_SAMPLE]
        for unit in 10.0 ** np.arange(2, -10, -1):
            if len(some) and np.allclose(np.rint(some / unit) * unit, some, rtol=1e-9, atol=0):
                error += unit / 2
                break
    return error
