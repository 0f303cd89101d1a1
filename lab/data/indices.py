"""Joins separate files of indices to the catch, and settles which indices are fitted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lab.data import names
from lab.data.dataset import BY_NAME, Array, Dataset
from lab.data.periods import extent, recut, steps_of
from lab.errors import InputError


def join(data: Dataset, other: Dataset) -> tuple[Dataset, list[str]]:
    """`data` with the indices of `other` as unused columns, over the years of both; and their names."""
    if other.dt < data.dt:
        raise InputError(
            f"The indices in {other.name} have {1 / other.dt:g} periods a year, and the catch has "
            f"{1 / data.dt:g}. Give the indices the time step of the catch."
        )
    if not other.observations():
        raise InputError(f"{other.name} has no column that could be an index.")
    if data.dt < 1 and not np.any(other.years[np.any(np.isfinite(other.observations()), axis=0)] % 1):
        other = other.noted(f"Each value in {other.name} was put in the first period of its year.")
    data, other = _paired(data, other)
    given = np.any([~np.isnan(values) for values in other.observations()], axis=0)
    steps = steps_of(other.years, data.dt)
    first, last = extent(data)
    if not (given & (steps >= first[:, None]) & (steps <= last[:, None])).any():
        raise InputError(
            f"{other.name} ({other.span}) has no value within the years of the catch ({data.span}). "
            "If a file holds no years, give --first-year."
        )
    first = np.minimum(first, np.where(given, steps, first[:, None]).min(axis=1))
    last = np.maximum(last, np.where(given, steps, last[:, None]).max(axis=1))
    data = recut(data, first, last)
    other = aligned(data, other)
    taken = {*data.gears, *data.indices, *data.unused, *data.columns}
    own = {
        name: f"{other.name}_{name}" if name in taken else name
        for name in (*other.columns, *other.indices, *other.unused)
    }
    other = replace(other, unused={**other.indices, **other.unused})
    arrays: dict[str, Any] = {
        key: {**getattr(data, key), **{own.get(name, name): v for name, v in getattr(other, key).items()}}
        for key in BY_NAME
        if key != "indices"
    }
    for role in ("source", "p_obs", "effort", "effort_sd_factor"):
        arrays[role] = getattr(
            other if getattr(data, role.removesuffix("_sd_factor")) is None else data, role
        )
    columns = {own[name]: said for name, said in other.columns.items() if said[0] not in ("years", "stocks")}
    data = replace(data, columns={**data.columns, **columns}, **arrays)
    return data.noted(*other.notes), [own[name] for name in other.indices]


def aligned(data: Dataset, other: Dataset) -> Dataset:
    """`other` at the series and periods of `data`, and nowhere else."""
    other = _paired(data, other)[1]
    at = steps_of(other.years, data.dt) - extent(data)[0][:, None]
    inside = np.isfinite(other.years) & (at >= 0) & (at < data.periods[:, None])
    rows = np.nonzero(inside)[0]

    def moved(values: Array) -> Array:
        grid = np.full((*data.years.shape, *values.shape[2:]), np.nan)
        grid[rows, at[inside]] = values[inside]
        return grid

    return replace(other.mapped(moved), years=data.years)


def _paired(data: Dataset, other: Dataset) -> tuple[Dataset, Dataset]:
    """Both with the same series. A file without a column of stocks serves them all."""
    if other.series == (other.name,) or (len(data) == len(other) == 1 and data.series == (data.name,)):
        return data, replace(other.take([0] * len(data)), series=data.series)
    places = {str(label): place for place, label in enumerate(other.series)}
    faults = {
        label: f"{other.name} has no rows for series '{label}'."
        for label in data.series
        if str(label) not in places
    }
    if 2 * len(faults) >= len(data):  # the labels of the two files do not agree
        raise InputError(f"{next(iter(faults.values()))} Its first are: {', '.join(list(places)[:5])}.")
    refused = {str(label): fault for label, fault in other.refused.items()}
    faults |= {label: refused[str(label)] for label in data.series if str(label) in refused}
    other = replace(other.take([places.get(str(label), 0) for label in data.series]), series=data.series)
    return (data.without(faults), other.without(faults)) if faults else (data, other)


def choose(data: Dataset, wanted: Sequence[str] | None, source: str | None) -> Dataset:
    """`data` with these indices (its own, if None) and this source. The other indices become unused."""
    pool = {**data.indices, **data.unused}
    if source is not None:
        offered = {"source": data.source, **pool} if data.source is not None else pool
        name = names.find(source, offered, f"column or region of {data.name} (for --source)")
        if np.any(offered[name] < 0):
            raise InputError(f"Column '{name}' cannot be the source: {_first(data, offered[name])}.")
        data = replace(data, source=offered[name]).noted(f"Source of immigrants: {name}.")
    if wanted is None:
        chosen = list(data.indices)
    else:
        extra = {
            role: getattr(data, role) for role in ("source", "effort") if getattr(data, role) is not None
        }
        known = {**extra, **pool}
        chosen = [names.find(name, known, f"index, file or column of {data.name}") for name in wanted]
        pool |= {name: known[name] for name in chosen}
    indices = {}
    for name in dict.fromkeys(chosen):
        values = pool[name]
        if np.any(values < 0):
            raise InputError(f"Column '{name}' cannot be an index: {_first(data, values)}.")
        if zeros := int((values == 0).sum()):
            values = np.where(values == 0, np.nan, values)
            data = data.noted(
                f"Index '{name}' is zero in {zeros} periods. Zero has no log: they are missing."
            )
        if (wanted is not None or zeros) and np.isnan(values).all():
            raise InputError(
                f"Column '{name}' of {data.name} cannot be an index: it has no value above zero. "
                f"Leave it out with {names.flags('--ignore', [name])}."
            )
        indices[name] = values
    return replace(data, indices=indices, unused={k: v for k, v in pool.items() if k not in indices})


def _first(data: Dataset, values: Array) -> str:
    at = np.unravel_index((values < 0).argmax(), values.shape)
    return f"it is negative ({values[at]:g}) in {data.years[at]:g}"


def trim(data: Dataset, spare: Sequence[Array]) -> Dataset:
    """Without the years at either end that are there only for the sake of these unfitted columns."""
    if not spare:
        return data
    used = replace(data, unused={}).observations()
    needed = np.any([~np.isnan(values) for values in used], axis=0)
    needless = np.any([~np.isnan(values) for values in spare], axis=0) & ~needed
    if not needless.any():
        return data
    first, last = extent(data)
    start, end = needed.argmax(axis=1), needed.shape[1] - 1 - needed[:, ::-1].argmax(axis=1)
    at = np.arange(needed.shape[1])
    early = (needless & (at < start[:, None])).any(axis=1)
    late = (needless & (at > end[:, None])).any(axis=1)
    return recut(data, np.where(early, first + start, first), np.where(late, first + end, last))
