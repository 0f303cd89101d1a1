"""Reads the SEs of indices from a file of their own, as JABBA has them."""

from dataclasses import replace

import numpy as np

from lab.data import names
from lab.data.dataset import LEFT_OUT, Array, Dataset
from lab.data.headings import meaning
from lab.data.indices import aligned
from lab.data.precision import LARGEST_LOG_SE, log_se
from lab.errors import InputError


def with_errors(data: Dataset, errors: Dataset) -> Dataset:
    """`errors` has a column for each index, under its name or in its place."""
    moved, pool = aligned(data, errors), {**data.unused, **data.indices}
    given = {name: values for name, values in moved.unused.items() if not np.isnan(values).all()}
    owners = {name: _owner(name, pool) for name in given}
    if not any(owners.values()) and len(given) == len(data.indices):
        pairs = list(zip(given, data.indices, strict=True))
        if len(pairs) == 1 or all(_same_gaps(given[name], pool[index]) for name, index in pairs):
            owners = dict(pairs)
    if not any(owners.values()):
        raise InputError(
            f"The columns of {errors.name} ({', '.join(given) or 'none'}) must have the names of the indices "
            f"({', '.join(data.indices) or 'there are none: give --index FILE'}), to be their SEs."
        )
    found, columns = dict(data.index_se), dict(data.columns)
    for name, owner in owners.items():
        role = LEFT_OUT, "names no index"
        if owner is not None:
            values = np.where(np.isnan(pool[owner]), np.nan, given[name])
            if np.any(values < 0):
                raise InputError(
                    f"{errors.name}, column '{name}': an SE cannot be negative, but is {np.nanmin(values):g}. "
                    f"If that stands for a missing value, give --missing={np.nanmin(values):g}."
                )
            if not np.isnan(values).all() and np.allclose(values, pool[owner], equal_nan=True):
                raise InputError(f"{errors.name}, column '{name}': this is the index itself, and not its SE.")
            detail = meaning(name).detail if name != owner else None
            if detail not in ("cv", "variance"):
                large = (values > LARGEST_LOG_SE).sum() > np.isfinite(values).sum() / 2
                detail = "se" if large else "log se"
            found[owner], how = log_se(detail, values, pool[owner])
            role = "index_se", f"in {errors.name}, read {how}"
        columns[f"SE of {name}" if name in columns or name in pool else name] = role
    lacking = [name for name in data.indices if name not in found]
    notes = [f"{errors.name} gives no SE for {', '.join(lacking)}."] if lacking else []
    return replace(data, index_se=found, columns=columns).noted(*notes)


def _owner(heading: str, pool: dict[str, Array]) -> str | None:
    its = meaning(heading)
    alike = [
        name
        for name in pool
        if its.detail and (meaning(name).stem, meaning(name).heads) == (its.stem, its.heads)
    ]
    return names.match(heading, pool) or (alike[0] if len(alike) == 1 else None)


def _same_gaps(first: Array, second: Array) -> bool:
    return np.array_equal(np.isnan(first), np.isnan(second))


def refuse_errors_as_indices(data: Dataset, other: Dataset, files: dict[str, str], path: str) -> None:
    """A second file with the names and the gaps of indices in hand is more likely their SEs.

    `files` says which file each index in hand came from, and `path` is that of `other`.
    """
    pool = {**data.unused, **data.indices}
    if not other.indices or not other.indices.keys() <= pool.keys():
        return
    moved = aligned(data, other).indices
    if not all(_same_gaps(values, pool[name]) for name, values in moved.items()):
        return
    name = next(iter(moved))
    sides = {path: np.array([*moved.values()]), files.get(name): np.array([pool[each] for each in moved])}
    suspect = min(sides, key=lambda side: np.nanmedian(sides[side]))
    says_so = meaning(other.name).detail in ("se", "cv", "log se") and suspect == path
    if suspect is not None and (says_so or np.nanquantile(sides[suspect], 0.9) <= 1):
        raise InputError(
            f"Column '{name}' of {suspect} has the name and the years of an index in another file, and looks like "
            f"its SEs. Give {names.flags('--index-se', [suspect])} in place of {names.flags('--index', [suspect])}. "
            "If it is another index, give it a name of its own."
        )
