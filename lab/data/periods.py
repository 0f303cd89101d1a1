"""Moves a dataset's arrays from one span of periods to another."""

from dataclasses import replace
from typing import Any

import numpy as np

from lab.data.dataset import BY_NAME, Array, Dataset
from lab.data.layout import calendar
from lab.data.times import Steps


def steps_of(years: Array, dt: float) -> Steps:
    """Periods since year 0; zero where there is no year."""
    return np.rint(np.nan_to_num(years) / dt).astype(np.int64)


def extent(data: Dataset) -> tuple[Steps, Steps]:
    """The first and last period of each series."""
    first = steps_of(data.years[:, 0], data.dt)
    return first, first + data.periods - 1


def recut(data: Dataset, first: Steps, last: Steps) -> Dataset:
    """`data` from period `first` to period `last`, with missing values where it did not reach."""
    old_first, old_last = extent(data)
    if np.array_equal(first, old_first) and np.array_equal(last, old_last):
        return data
    years = calendar(data.name, first, last, round(1 / data.dt), len(data.observations()))
    old = (first - old_first)[:, None] + np.arange(years.shape[1])
    inside = np.isfinite(years) & (old >= 0) & (old < data.periods[:, None])
    rows = np.nonzero(inside)[0]

    def moved(values: Array) -> Array:
        grid = np.full((*years.shape, *values.shape[2:]), np.nan)
        grid[inside] = values[rows, old[inside]]
        return grid

    return replace(data.mapped(moved), years=years)


def subdivided(data: Dataset, catch: Array) -> Dataset:
    """Annual `data` with this finer catch. Any other value goes to the period of its date, or else to the first."""
    per_year = catch.shape[1] // data.years.shape[1]
    part = np.tile(np.arange(per_year), data.years.shape[1])
    finer = data.mapped(lambda values: np.repeat(values, per_year, axis=1))
    when = {name: shares * per_year for name, shares in finer.index_time.items()}
    at = {name: np.minimum(np.floor(np.nan_to_num(time)), per_year - 1) for name, time in when.items()}
    finer = replace(finer, index_time={name: time - at[name] for name, time in when.items()})
    placed: dict[str, Any] = {
        key: {name: np.where(part == at.get(name, 0), v, np.nan) for name, v in getattr(finer, key).items()}
        for key in BY_NAME
    }
    placed["p_obs"] = None if finer.p_obs is None else np.where(part == 0, finer.p_obs, np.nan)
    finer = replace(finer, years=finer.years + part / per_year, catch=catch, dt=1 / per_year, **placed)
    if undated := [name for name in data.indices if name not in when]:
        finer = finer.noted(f"Each value of {', '.join(undated)} was put in the first period of its year.")
    if data.effort is not None:
        finer = finer.noted("The effort is yearly, so it was left out.")
    return replace(finer, effort=None, effort_sd_factor=None)
