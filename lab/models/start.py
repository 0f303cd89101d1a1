"""Starting values, from the data alone. They scale with the units of catch, index, effort and source."""

import math
from typing import NamedTuple

import numpy as np
import torch

from lab.data.dataset import Array, Dataset
from lab.models.model import Model
from lab.models.series import log_mean, side_by_side, total_catch
from lab.models.space import Space

Target = tuple[Array, Array | float]  # a linear form of the parameters, and its value in each series


class Guess(NamedTuple):
    r: float
    msy_over_peak_catch: float
    sigma_process: float
    sigma_catch: float


# First a stock that the catch has not hurt, where the latent mode is easy to find; then a small, productive one.
FIRST, SECOND = Guess(0.486, 1.5, 0.3, 0.3), Guess(1.2, 0.6, 0.2, 0.7)


def _bridged(values: Array) -> Array:
    """[series, periods, any]: each gap takes the last positive value, or else the first; NaN if there is none."""
    by_period = values.swapaxes(0, 1).copy()
    gaps = ~(by_period > 0)
    last = np.take_along_axis(by_period, gaps.argmin(axis=0)[None], axis=0)[0]
    last[gaps.all(axis=0)] = np.nan
    for row, gap in zip(by_period, gaps, strict=True):
        np.copyto(row, last, where=gap)
        last = row
    return by_period.swapaxes(0, 1)


def guesses(space: Space, data: Dataset, guess: Guess) -> list[Target]:
    """An earlier one wins where they overlap."""
    unit, model = space.unit, space.model
    catch = total_catch(data.catch)
    peak = catch.max(axis=1) / data.dt
    found: list[Target] = [(unit["K"] - unit["B1"], 0.0)]
    found += [(unit["K"] - unit[f"Q:{i}"], log_mean(x)) for i, x in enumerate(data.indices.values())]
    if model.effort and data.effort is not None:
        rate = catch / np.where(data.effort > 0, data.effort, np.nan)
        found.append((unit["K"] + unit["catchability"], log_mean(rate)))
    found.append((unit["r"], math.log(guess.r)))
    found.append(
        (unit["fmsy"] + unit["bmsy"], np.log(guess.msy_over_peak_catch * np.where(peak > 0, peak, 1.0)))
    )
    found += model.dynamics.guesses(unit, data)
    starts = {name: each.start for name, each in model.declared.items() if each.start is not None}
    found += [(unit[name], space.scale(name).forward(start)) for name, start in starts.items()]
    found.append((unit["sigma_catch"], math.log(guess.sigma_catch)))
    return found + [
        (row, math.log(guess.sigma_process)) for name, row in unit.items() if name.startswith("sigma")
    ]


def first_states(model: Model, data: Dataset, packed: Array, log_capacity: Array) -> Array:
    """[series, periods, states]: biomass at K, or below it as the indices are, and the F that gives each catch."""
    capacity = np.broadcast_to(log_capacity[:, None], data.years.shape)
    shapes = [np.log(_bridged(x[:, :, None])[:, :, 0]) - log_mean(x)[:, None] for x in data.indices.values()]
    level = capacity + sum(np.nan_to_num(shape).clip(max=0.0) for shape in shapes) / max(1, len(shapes))
    f = np.fmin(np.log(_bridged(data.catch) / data.dt) - level[:, :, None], 0.0)
    given = dict(zip(model.channels, torch.from_numpy(packed).unbind(2), strict=True))
    states = {site: x.numpy() for site, x in model.dynamics.split(torch.from_numpy(level), given).items()}
    states |= {"k": capacity, **{f"f:{g}": f[:, :, g] for g in range(model.gears)}}
    return side_by_side([states[name] for name in model.states])
