"""Lays a dataset out as the channels that a model reads: values, and weights that are zero where none was seen."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from lab.data.dataset import Array, Dataset
from lab.models.estimator import Estimator
from lab.models.model import Model
from lab.models.series import CPU, by_gear, calendar, lagged, refuse, season_of, side_by_side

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


def removes(model: Model, catch: Tensor) -> Tensor:
    """[gears, series, periods]: where a gear removes fish. One that never caught anything never does."""
    return ((catch != 0) | model.weighted_zeros) & (catch > 0).any(2, keepdim=True)


def removing(model: Model, data: Dataset) -> NDArray[np.bool_]:
    """The same on the host, as [series, periods, gears]."""
    return np.moveaxis(removes(model, by_gear(data)).numpy(), 0, 2)


def _catch_channels(model: Model, catch: Tensor, p_zero: float | None) -> dict[str, Tensor]:
    caught, fishing = catch > 0, removes(model, catch)
    weight, channels = caught, {}
    if model.weighted_zeros:
        zeros = (catch == 0).sum(0).double()
        own = zeros.sum(1) / catch.isfinite().sum((0, 2)).clamp(min=1)
        share = (own if p_zero is None else torch.full_like(own, p_zero))[:, None]
        weight = caught * (1 - share)
        channels = {"zeros": torch.zeros_like(zeros), "weight:zeros": zeros * share}
    logs = torch.where(caught, catch + model.weighted_zeros, 1.0).log_()
    # The first F has a flat prior. A gear with no catch to pin it gets a proper one, which integrates to 1.
    walk, fished = torch.ones_like(caught), torch.zeros_like(fishing)
    walk[:, :, 0], fished[:, :, 1:] = ~caught.any(2), fishing[:, :, :-1]
    kinds = {"catch": logs, "weight:catch": weight, "weight:f": walk, "fishing": fishing, "fished": fished}
    return channels | {f"{kind}:{g}": x for kind, values in kinds.items() for g, x in enumerate(values)}


def _index_time(name: str, data: Dataset, estimator: Estimator) -> Array:
    asked = estimator.index_time
    asked = asked.get(name) if isinstance(asked, dict) else asked
    if isinstance(asked, float):
        return np.array(asked)
    return np.nan_to_num(data.index_time.get(name, np.array(np.nan)), nan=MID_PERIOD)


def channels_but_catch(model: Model, data: Dataset, estimator: Estimator) -> dict[str, Array]:
    """What the data give of `model.channels`, apart from the catch. Each broadcasts to [series, periods]."""
    channels = {"first": np.arange(data.years.shape[1]) == 0}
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


def channels_of(model: Model, data: Dataset, estimator: Estimator) -> dict[str, Array]:
    """All that the data give of `model.channels`, and `fishing:G`."""
    own = _catch_channels(model, by_gear(data, CPU), estimator.p_zero)
    return channels_but_catch(model, data, estimator) | {name: x.numpy() for name, x in own.items()}


def pack(model: Model, catch: Tensor, others: dict[str, Tensor], p_zero: float | None) -> Tensor:
    """[series, periods, model.channels]. Periods past a series' end have no observations, and change no fit.

    Most channels follow from the catch, so making them on the device spares the host and the way there.
    """
    channels = others | _catch_channels(model, catch, p_zero)
    return side_by_side([channels[name] for name in model.channels])
