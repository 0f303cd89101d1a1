"""The negative log marginal likelihood of a problem, with its priors, gradient and curvature."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from lab.laplace.engine import Engine
from lab.laplace.mode import find_mode
from lab.laplace.problem import Problem

_PROBE = 1e-6  # gradients are exact to about 1e-11, so a forward difference this short is good to 1e-4
_PROBED_VALUES = 2**22  # of data in one batch of probes


class Point(NamedTuple):
    z: Tensor  # [batch, coordinates]
    nll: Tensor  # infinite where there is no mode
    gradient: Tensor
    mode: Tensor  # [batch, periods, states]
    skew: Tensor  # the largest gap between the states' mean and mode, squared, in SDs; it explodes as H turns singular

    def take(self, rows: Tensor) -> "Point":
        return Point(*(x.index_select(0, rows) for x in self))

    def put(self, rows: Tensor, new: "Point") -> None:
        for mine, theirs in zip(self, new, strict=True):
            mine.index_copy_(0, rows, theirs)


class Objective:
    """Methods take the `rows` of the problem's batch that they are to work on; rows may repeat."""

    def __init__(self, problem: Problem, engine: Engine) -> None:
        self.problem, self.engine = problem, engine
        self.used = problem.used
        precision = problem.prior_precision
        _, periods, states = problem.states.shape
        normalising = torch.where(precision > 0, torch.log(2 * math.pi / precision), 0.0).sum(1)
        self._constant = (normalising - periods * states * math.log(2 * math.pi)) / 2

    def at(self, rows: Tensor, z: Tensor, guess: Tensor, newton_steps: int) -> Point:
        (theta, slopes), data = self.problem.place(rows, z), self.problem.data.index_select(0, rows)
        mode, found = find_mode(self.engine, theta, guess, data, newton_steps)
        point = self._near_mode(rows, z, theta, slopes, mode, data, exact=False)
        return point._replace(nll=torch.where(found, point.nll, torch.inf))

    def _near_mode(
        self,
        rows: Tensor,
        z: Tensor,
        theta: Tensor,
        slopes: Tensor,
        states: Tensor,
        data: Tensor,
        exact: bool,
    ) -> Point:
        """A tiny process SD makes log det H so sensitive to the states that their last step must be taken first."""
        point, error = self._evaluate(rows, z, theta, slopes, states, data)
        allowed = _PROBE * 1e-4 if exact else 1e-7 + 1e-3 * point.gradient.abs().amax(1)
        rough = (error > allowed).nonzero()[:, 0]
        if len(rough):
            _, closer = self.engine.run("newton", theta[rough], point.mode[rough], data[rough])
            again, _ = self._evaluate(rows[rough], z[rough], theta[rough], slopes[rough], closer, data[rough])
            point.put(rough, again)
        return point

    def _evaluate(
        self, rows: Tensor, z: Tensor, theta: Tensor, slopes: Tensor, states: Tensor, data: Tensor
    ) -> tuple[Point, Tensor]:
        problem = self.problem
        sums, skew, gradient, mode = self.engine.run("marginal", theta, states, data)
        value, decrement, correction = sums.unbind(1)
        gap = (theta[:, None] * problem.prior_rows).sum(2) - problem.prior_mean[rows]
        pull = gap * problem.prior_precision[rows]
        nll = value + (gap * pull).sum(1) / 2 + self._constant[rows]
        gradient = gradient + (pull[:, :, None] * problem.prior_rows).sum(1)
        gradient = (gradient[:, :, None] * slopes).sum(1)
        sound = (nll + gradient.sum(1)).isfinite() & (decrement < 1e-4)
        return Point(
            z, torch.where(sound, nll, torch.inf), gradient, mode, skew.amax((1, 2))
        ), correction.abs()

    def curvature(self, rows: Tensor, point: Point) -> tuple[Point, Tensor, Tensor]:
        """The point again with its mode polished, the Hessian, and the mode's derivative [batch, coordinates, ...].

        An unused coordinate gets a curvature of 1.
        """
        count = point.z.shape[1]
        size = max(1, _PROBED_VALUES // ((count + 1) * self.problem.data[0].numel()))
        if not rows.is_cpu or not self.engine.compiled:
            size *= 4  # eager calls need larger batches to repay their overhead
        pieces = torch.arange(len(rows), device=rows.device).tensor_split(-(-len(rows) // size))
        probed = [self._probe(rows[piece], point.take(piece)) for piece in pieces]
        again = Point(*(torch.cat([x[:, 0] for x in column]) for column in zip(*probed, strict=True)))
        hessian, sensitivity = (
            torch.cat([(x[:, 1:] - x[:, :1]) / _PROBE for x in column])
            for column in ([p.gradient for p in probed], [p.mode for p in probed])
        )
        return again, (hessian + hessian.mT) / 2 + torch.diag_embed(~self.used[rows]), sensitivity

    def _probe(self, rows: Tensor, point: Point) -> Point:
        """The objective at each point and a step along each coordinate, as [batch, 1 + coordinates, ...]."""
        count = point.z.shape[1]
        steps = torch.eye(count + 1, dtype=point.z.dtype, device=rows.device)[:, 1:] * _PROBE
        z = (point.z[:, None] + steps).flatten(0, 1)
        many = rows[:, None].expand(-1, count + 1).flatten()
        (theta, slopes), data = self.problem.place(many, z), self.problem.data.index_select(0, many)
        guess = point.mode[:, None].expand(-1, count + 1, -1, -1).flatten(0, 1)
        _, states = self.engine.run("newton", theta, guess, data)
        probes = self._near_mode(many, z, theta, slopes, states, data, exact=True)
        return Point(*(x.unflatten(0, (len(rows), count + 1)) for x in probes))
