"""Markov chains over a problem's coordinates, with the states integrated out.

Each series has many short chains, which take turns at two Metropolis moves. A Hamiltonian trajectory follows the
posterior's ridges from where a chain stands. Jumps, offered from a mixture that is fitted to all that the chains have
seen, carry it across the posterior in one step; they need not wait for one another, so thousands make one batch.
Both are tuned in a warm-up and then frozen. Nothing passes between series, and each has its own random numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from lab.laplace.engine import Engine
from lab.laplace.hamiltonian import NEWTON_STEPS, Launch, sound, trajectories
from lab.laplace.mixing import effective_draws
from lab.laplace.mixture import Array, products
from lab.laplace.objective import Objective, Point
from lab.laplace.problem import Problem
from lab.laplace.tuning import Tuning

CHAINS = 40
ENOUGH_DRAWS = 400  # effective ones; a 95% limit is then good to about 0.13 of the posterior's SD
_AIM = 0.125  # effective draws for each draw; a series that falls short is run again with more effort
_JITTER = (0.3, 1.5)  # the range of a chain's step over its series'; short ones get through narrow places
_FIRST_NEWTON_STEPS = 150
_PROBE = 0.01  # long enough that the first covariance does not carry the gradient's rounding
_WARM_UP_JUMPS = (40, 100)  # the range, for each chain and round, of half a chain's length
_VALUES_AT_ONCE = 2**19  # of the states of jumps on a CPU; more would only leave its cache


class _Effort(NamedTuple):
    heats: tuple[float, ...]  # of the warm-up's rounds, each of some jumps and a trajectory
    jumps: int  # for each draw
    draws_a_trajectory: int
    leapfrogs: int


_EFFORTS = (
    _Effort((2, 2, 1.5, 1, 0.5, 0), 4, 17, 3),
    _Effort((0.5, 0.25, 0), 8, 6, 5),
    _Effort((0.5, 0.25, 0), 12, 2, 8),
)


@dataclass(frozen=True)
class Chains:
    """The draws of each series; NaN for one whose start has no mode."""

    z: Tensor  # [series, chains, length, coordinates]
    mode: Tensor  # [series, chains, length, periods, states]
    singular: Tensor  # [series]: the share of the posterior that was cut off at singular Laplace points
    lost: Tensor  # [series]: the share of the jumps on offer that had no mode


class _Offers(NamedTuple):
    point: Point  # [series * jumps * chains]
    nll: Array  # [series, jumps * chains]; infinite if unsound
    density: Array  # the log of the mixture's
    singular: Array  # [series]
    lost: Array


class _Sampler:
    """Chain c of series s is row `s * CHAINS + c` of `point`. Methods take the `series` to work on."""

    def __init__(self, problem: Problem, engine: Engine, generators: Sequence[np.random.Generator]) -> None:
        self._objective, self._used = Objective(problem, engine), problem.used
        everyone = torch.arange(len(self._used), device=self._used.device)
        start = torch.zeros_like(problem.directions[:, 0])
        centre = self._objective.at(everyone, start, problem.states, _FIRST_NEWTON_STEPS)
        self.alive: list[int] = everyone[sound(centre)].tolist()
        self.point = centre.take(everyone.repeat_interleave(CHAINS))

        # The mode is predicted as [z, 1] @ `_plane`.
        hessian, sensitivity = self._curvature(everyone, centre)
        self._plane = torch.cat([sensitivity, centre.mode.flatten(1)[:, None]], 1)
        means, precisions = (x.cpu().numpy() for x in _priors_by_coordinate(problem))
        self._tunings = [
            Tuning(
                generators[i], np.flatnonzero(x), hessian[i][np.ix_(x, x)], (means[i, x], precisions[i, x])
            )
            for i, x in enumerate(self._used.cpu().numpy())
        ]

    def _curvature(self, series: Tensor, centre: Point) -> tuple[Array, Tensor]:
        count = centre.z.shape[1]
        owners = series.repeat_interleave(count)
        start = centre.take(owners)
        steps = torch.eye(count, dtype=start.z.dtype, device=series.device).repeat(len(series), 1) * _PROBE
        probes = self._objective.at(owners, steps, start.mode, NEWTON_STEPS)
        usable = (sound(probes) & sound(start) & self._used.flatten())[:, None]
        hessian, sensitivity = (
            torch.where(usable, (after - before).flatten(1) / _PROBE, 0.0).unflatten(0, (-1, count))
            for after, before in ((probes.gradient, start.gradient), (probes.mode, start.mode))
        )
        return hessian.cpu().numpy(), sensitivity

    def _tensor(self, values: object) -> Tensor:
        return torch.as_tensor(np.asarray(values), device=self._used.device)

    def rows(self, series: Sequence[int]) -> Tensor:
        """Of `point`, for the chains of these series."""
        return self._tensor(np.array(series)[:, None] * CHAINS + np.arange(CHAINS)).flatten()

    def _offers(self, series: Sequence[int], jumps: int) -> _Offers:
        tunings, count = [self._tunings[i] for i in series], jumps * CHAINS
        z, density = np.zeros((len(series), count, self._used.shape[1] + 1)), np.empty((len(series), count))
        z[:, :, -1] = 1
        for i, tuning in enumerate(tunings):
            z[i][:, tuning.columns] = drawn = tuning.mixture.draw(tuning.generator, count)
            density[i] = tuning.mixture.log_density(products(drawn))
        at, owners, shape = self._tensor(z), self._tensor(series), self.point.mode.shape[1:]
        size = max(1, _VALUES_AT_ONCE // (count * shape.numel())) if at.is_cpu else len(series)
        found = []
        for own, x in zip(owners.split(size), at.split(size), strict=True):
            guess = (x @ self._plane[own]).view(-1, *shape)
            found.append(
                self._objective.at(own.repeat_interleave(count), x.flatten(0, 1)[:, :-1], guess, NEWTON_STEPS)
            )
        point = Point(*map(torch.cat, zip(*found, strict=True)))
        nll, usable = (x.view(-1, count).cpu().numpy() for x in (point.nll, sound(point)))
        ratio = -nll - density
        kept = np.where(usable, ratio, -np.inf)

        # The density has spikes at singular points, so none of those counts for more than the largest sound one.
        top = kept.max(axis=1, keepdims=True).clip(min=-1e300)
        mass = np.exp(np.minimum(ratio - top, 0))
        singular = (mass * ~usable).sum(axis=1) / mass.sum(axis=1).clip(min=1e-300)
        return _Offers(point, np.where(usable, nll, np.inf), density, singular, np.isinf(nll).mean(axis=1))

    def jump(self, series: Sequence[int], offers: _Offers, every: int, powers: Array) -> Point:
        """Offers each chain its jumps in turn. Gives where it stood after `every` few, [series * chains * draws]."""
        rows = self.rows(series)
        ratios = (-powers[:, None] * offers.nll - offers.density).reshape(len(series), -1, CHAINS)
        here = self.point.take(rows)
        z, nll = (x.unflatten(0, (-1, CHAINS)).cpu().numpy() for x in (here.z, here.nll))
        tunings = [self._tunings[i] for i in series]
        own = -powers[:, None] * nll - [
            one.mixture.log_density(products(x[:, one.columns])) for one, x in zip(tunings, z, strict=True)
        ]
        bars = ratios + [tuning.generator.standard_exponential(ratios.shape[1:]) for tuning in tunings]

        numbers = len(rows) + np.arange(ratios.size).reshape(ratios.shape)  # in `pool`
        at, visited = np.arange(len(rows)).reshape(own.shape), []
        for turn in range(ratios.shape[1]):
            taken = bars[:, turn] > own
            at, own = np.where(taken, numbers[:, turn], at), np.where(taken, ratios[:, turn], own)
            visited.append(at)
        pool = Point(*(torch.cat(pair) for pair in zip(here, offers.point, strict=True)))
        self.point.put(rows, pool.take(self._tensor(at).flatten()))
        return pool.take(self._tensor(np.stack(visited[every - 1 :: every], axis=2)).flatten())

    def glide(self, series: Sequence[int], leapfrogs: int, powers: Array) -> Array:
        """One trajectory for each chain. Gives each series' mean chance of acceptance."""
        rows, size = self.rows(series), self._used.shape[1]
        momentum, stride = np.zeros((len(series), CHAINS, size)), np.zeros((len(series), CHAINS, size, size))
        tosses = np.empty((len(series), CHAINS))
        for i, tuning in enumerate(self._tunings[one] for one in series):
            used, random = tuning.columns, tuning.generator
            momentum[i][:, used] = random.standard_normal((CHAINS, len(used)))
            steps = tuning.step * random.uniform(*_JITTER, (CHAINS, 1, 1))
            stride[i][:, used[:, None], used] = steps * np.linalg.cholesky(tuning.covariance)
            tosses[i] = random.random(CHAINS)
        owners = rows // CHAINS
        launch = Launch(
            owners=owners,
            point=self.point.take(rows),
            momentum=self._tensor(momentum).flatten(0, 1),
            stride=self._tensor(stride).flatten(0, 1),
            sensitivity=self._plane[owners, :-1],
            power=self._tensor(powers.repeat(CHAINS)),
        )
        ends, chance = trajectories(self._objective, launch, leapfrogs)
        accepted = (self._tensor(tosses).flatten() < chance).nonzero()[:, 0]
        self.point.put(rows[accepted], ends.take(accepted))
        return chance.view(-1, CHAINS).mean(1).cpu().numpy()

    def warm_up(self, series: Sequence[int], jumps: int, leapfrogs: int, heat: float) -> None:
        """A round of both moves, after which each series' mixture, step and prediction of the mode are renewed."""
        offers = self._offers(series, jumps)
        powers = np.array([self._tunings[i].power(heat) for i in series])
        self.jump(series, offers, jumps, powers)
        acceptance = self.glide(series, leapfrogs, powers)
        offered, modes = (x.unflatten(0, (len(series), -1)) for x in (offers.point.z, offers.point.mode))
        stands = self.point.z[self.rows(series)].view(len(series), CHAINS, -1).cpu().numpy()
        for i, one in enumerate(series):
            tuning = self._tunings[one]
            seen = offered[i].cpu().numpy()[:, tuning.columns], offers.nll[i]
            weights = tuning.learn(*seen, stands[i][:, tuning.columns], acceptance[i], heat)
            self._plane[one] = _regressed(offered[i], modes[i], self._tensor(weights), self._plane[one])

    def run(self, series: Sequence[int], length: int, effort: _Effort) -> Chains:
        """The draws that are kept, with the tuning frozen."""
        z, modes, trouble, powers = [], [], np.zeros((2, len(series))), np.ones(len(series))
        for done in range(0, length, effort.draws_a_trajectory):
            draws = min(effort.draws_a_trajectory, length - done)
            offers = self._offers(series, draws * effort.jumps)
            visited = self.jump(series, offers, effort.jumps, powers)
            z.append(visited.z.unflatten(0, (-1, CHAINS, draws)))
            modes.append(visited.mode.unflatten(0, (-1, CHAINS, draws)))
            trouble += np.array([offers.singular, offers.lost]) * draws / length
            if done + draws < length:
                self.glide(series, effort.leapfrogs, powers)
        return Chains(torch.cat(z, 2), torch.cat(modes, 2), *self._tensor(trouble))


def _priors_by_coordinate(problem: Problem) -> tuple[Tensor, Tensor]:
    """The mean and precision [series, coordinates] of the priors that lie on one coordinate alone."""
    slopes = (problem.prior_rows @ problem.directions).nan_to_num(0.0)
    slopes = slopes * ((slopes.abs() > 1e-6).sum(2, keepdim=True) == 1) * (slopes.abs() > 1e-6)
    gaps = (problem.prior_mean - problem.origin @ problem.prior_rows.T).nan_to_num(0.0)
    precision = (problem.prior_precision[:, :, None] * slopes**2).sum(1)
    return ((problem.prior_precision * gaps)[:, :, None] * slopes).sum(1) / precision, precision


def _regressed(z: Tensor, modes: Tensor, weights: Tensor, old: Tensor) -> Tensor:
    """The plane through the modes by weighted least squares, drawn a little toward the old one."""
    rows = (weights > 0).nonzero()[:, 0]
    x = torch.cat([z[rows], torch.ones_like(z[rows, :1])], 1)
    weighted, ridge = x.T * weights[rows], torch.eye(len(old), dtype=z.dtype, device=z.device)
    return torch.linalg.solve(weighted @ x + ridge, weighted @ modes[rows].flatten(1) + old)


def sample(
    problem: Problem, engine: Engine, generators: Sequence[np.random.Generator], length: int
) -> Chains:
    """Draws from exp(-nll) as a density of the coordinates, starting about the problem's origin."""
    sampler, count = _Sampler(problem, engine, generators), len(problem.data)
    z, mode = (
        x.unflatten(0, (count, CHAINS, 1)).repeat_interleave(length, 2)
        for x in (sampler.point.z, sampler.point.mode)
    )
    result = Chains(z, mode, z.new_zeros(count), z.new_zeros(count))
    dead = sorted(set(range(count)) - set(sampler.alive))
    for part in vars(result).values():
        part[dead] = torch.nan
    series = [i for i in sampler.alive if problem.used[i].any()]
    wanted = max(_AIM * CHAINS * length, min(1.25 * ENOUGH_DRAWS, CHAINS * length / 2))
    for effort in _EFFORTS:
        if not series:
            break
        for heat in effort.heats:
            sampler.warm_up(series, int(np.clip(length // 2, *_WARM_UP_JUMPS)), effort.leapfrogs, heat)
        chains = sampler.run(series, length, effort)
        for whole, part in zip(vars(result).values(), vars(chains).values(), strict=True):
            whole[series] = part
        drawn = chains.z.cpu().numpy()
        worth = effective_draws(np.moveaxis(drawn, 3, 1))
        series = [one for one, x in zip(series, worth, strict=True) if (x < wanted).any()]
    return result
