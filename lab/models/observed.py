"""Lays a dataset out as the channels that a model reads: values, and weights that are zero where none was seen."""

import numpy as np
from numpy.typing import NDArray

from lab.data.dataset import Array, Dataset
from lab.models.estimator import Estimator
from lab.models.model import Model
from lab.models.series import calendar, ever, lagged, refuse, season_of, side_by_side

MID_PERIOD = 0.5
_SAME_INFORMATION = 0.03  # an SD of log(index * effort/catch) this small is only rounding


def check_values(model: Model, data: Dataset) -> None:
    refuse(data, (data.catch < 0) | np.isinf(data.catch), "Catch is negative or infinite")
    for name, values in data.indices.items():
        refuse(data, (values <= 0) | np.isinf(values), f"Index '{name}' is not a positive number")
    if model.effort and data.effort is not None:
        refuse(data, (data.effort < 0) | np.isinf(data.effort), "Effort is negative or infinite")
    for se, factor in known_errors(model, data).values() if model.known_errors else ():
        refuse(data, (se < 0) | np.isinf(se), "A known SE is negative or infinite")
        refuse(data, (factor <= 0) | np.isinf(factor), "A multiplier of the SD is not a positive number")
    for name, times in data.index_time.items() if model.dated else ():
        refuse(data, (times < 0) | (times > 1), f"The time of index '{name}' is not from 0 to 1")
    model.dynamics.check(data)


def known_errors(model: Model, data: Dataset) -> dict[str, tuple[Array, Array]]:
    """By site, each observation's known SE and the multiplier of its SD; NaN where there is none."""
    blank = np.full((1, 1), np.nan)
    found = {}
    for g in range(model.gears):
        se, factor = (blank if x is None else x[:, :, g] for x in (data.catch_se, data.catch_sd_factor))
        found[f"catch:{g}"] = se, factor
    for i, name in enumerate(data.indices):
        found[f"index:{i}"] = data.index_se.get(name, blank), data.index_sd_factor.get(name, blank)
    if model.effort:
        found["effort"] = blank, blank if data.effort_sd_factor is None else data.effort_sd_factor
    return found


def repeats_an_index(data: Dataset) -> NDArray[np.bool_]:
    """[series]: where an index is just catch over effort, so that fitting both would count them twice."""
    same = np.zeros(len(data), dtype=bool)
    if data.effort is None:
        return same
    for values in data.indices.values():
        with np.errstate(all="ignore"):
            logs = np.ma.masked_invalid(np.log(values * data.effort / data.catch.sum(axis=2)))
        same |= (logs.count(axis=1) > 2) & (logs.std(axis=1).filled(np.inf) < _SAME_INFORMATION)
    return same


def effort_seen(model: Model, data: Dataset) -> NDArray[np.bool_]:
    assert data.effort is not None
    return (data.effort > 0) & removing(model, data).any(axis=2) & ~repeats_an_index(data)[:, None]


def removing(model: Model, data: Dataset) -> NDArray[np.bool_]:
    """[series, periods, gears]: where a gear removes fish. One that never caught anything never does."""
    return ((data.catch != 0) | model.weighted_zeros) & ever(data.catch > 0)[:, None]


def _catch_channels(model: Model, data: Dataset, p_zero: float | None) -> dict[str, Array]:
    caught, fishing = data.catch > 0, removing(model, data)
    weight = caught.astype(float)
    channels = {}
    if model.weighted_zeros:
        zeros = (data.catch == 0).sum(axis=2)
        own = zeros.sum(axis=1) / np.isfinite(data.catch).sum(axis=(1, 2)).clip(min=1)
        share = own if p_zero is None else np.full(len(data), p_zero)
        weight *= 1 - share[:, None, None]
        channels = {"zeros": np.zeros(zeros.shape), "weight:zeros": zeros * share[:, None]}
    logs = np.log(np.where(caught, data.catch + model.weighted_zeros, 1.0))
    # The first F has a flat prior. A gear with no catch to pin it gets a proper one, which integrates to 1.
    walk = np.ones(caught.shape)
    walk[:, 0] = ~ever(caught)
    by_gear = {"catch": logs, "weight:catch": weight, "weight:f": walk}
    for kind, values in (by_gear | {"fishing": fishing, "fished": lagged(fishing)}).items():
        channels |= {f"{kind}:{g}": values[:, :, g] for g in range(model.gears)}
    return channels


def _index_time(name: str, data: Dataset, estimator: Estimator) -> Array:
    asked = estimator.index_time
    asked = asked.get(name) if isinstance(asked, dict) else asked
    if isinstance(asked, float):
        return np.array(asked)
    return np.nan_to_num(data.index_time.get(name, np.array(np.nan)), nan=MID_PERIOD)


def channels_of(model: Model, data: Dataset, estimator: Estimator) -> dict[str, Array]:
    """What the data give of `model.channels`, and `fishing:G`. Each broadcasts to [series, periods]."""
    shape = data.years.shape
    channels = {"first": np.arange(shape[1]) == 0, **_catch_channels(model, data, estimator.p_zero)}
    for i, (name, values) in enumerate(data.indices.items()):
        channels |= {f"index:{i}": np.nan_to_num(np.log(values)), f"weight:index:{i}": np.isfinite(values)}
        channels[f"time:{i}"] = _index_time(name, data, estimator)
    if model.effort and data.effort is not None:
        seen = effort_seen(model, data)
        channels |= {"effort": np.log(np.where(seen, data.effort, 1.0)), "weight:effort": seen}
    for site, (se, factor) in known_errors(model, data).items() if model.known_errors else ():
        channels |= {f"se:{site}": np.nan_to_num(se), f"factor:{site}": np.nan_to_num(factor, nan=1.0)}
    if model.seasons > 1:
        season = season_of(calendar(data), model.seasons)
        channels |= {f"season:{s}": season == s for s in range(model.seasons)}
    channels |= model.dynamics.channels(data, estimator)
    return channels | {name: lagged(channels[name]) for name in model.dynamics.drivers if model.lagged}


def pack(model: Model, data: Dataset, estimator: Estimator, more: dict[str, Array] | None = None) -> Array:
    """[series, periods, model.channels]. Periods past a series' end have no observations, and change no fit."""
    channels = channels_of(model, data, estimator) | (more or {})
    columns = [np.broadcast_to(channels[name], data.years.shape) for name in model.channels]
    return side_by_side(columns)
