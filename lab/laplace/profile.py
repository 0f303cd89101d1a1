"""Follows likelihood profiles outward from a batch of optima, every side of every profile in one batch.

Height is measured as the root of the deviance, sqrt(2 rise), which is a straight line where the profile is a parabola.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import torch
from torch import Tensor

from lab.laplace.coordinates import held, moved, taken
from lab.laplace.curvature import FLAT, spectrum
from lab.laplace.engine import Engine
from lab.laplace.problem import Problem
from lab.laplace.solve import Solution, solve
from lab.laplace.status import Status

FARTHEST = math.log(1000.0)  # from the estimate; a profile that is still low there is open
LEVEL_GRADIENT = 0.02  # a search that ends on a flat direction with less than this is at a minimum
LOOSE = 0.1 / FLAT  # a parameter with this variance lies along a flat direction
_PINNED = 0.01  # a point whose root is this near the main threshold pins that limit
_NEAR_RUNG = 0.35  # of the gap below it: a point this near any other threshold serves for it
_OVERSHOT = (
    0.5  # a point this far past the rung that it aimed at is kept, but the walk goes on from before it
)
_LONGEST_STEP = 3.0
_SHORTEST_STEP = 2e-3  # in SEs; a profile that rises past a threshold within it has a jump
_LONGEST_GUESS = 3.0  # the most that a start is extrapolated, in any parameter
_AFTER_FAILURES = (1.0, 0.4, 0.15, 2.0, 4.0)  # the step after so many in a row: short of them, then across
_WITHIN_BRACKET = (0.0, 0.7, 0.3, 0.85, 1.0)  # the same as shares of the way to a sound point beyond them
_FAILURES_IN_BRACKET = 5  # after these the walk goes on from that point
_FAILURES = 8  # in all, on one side
_SPARE_TURNS = 24  # beyond one for each rung
_LOWER = 0.01  # the nll by which a fresh start must beat the path


class Refits(NamedTuple):
    """One point on each of some sides. A later refit at the same distance replaces an earlier one."""

    sides: Tensor
    distance: Tensor
    rise: Tensor  # of the nll; NaN where the refit is at no minimum
    problem: Problem
    solution: Solution

    def take(self, rows: Tensor) -> "Refits":
        """The refits at these positions."""
        solution = taken_solution(self.solution, rows)
        return Refits(
            self.sides[rows], self.distance[rows], self.rise[rows], taken(self.problem, rows), solution
        )


def taken_solution(solution: Solution, rows: Tensor) -> Solution:
    """The solution of these series."""
    arrays: dict[str, Any] = {name: x[rows] for name, x in vars(solution).items() if isinstance(x, Tensor)}
    return replace(solution, point=solution.point.take(rows), **arrays)


def at_minimum(solution: Solution) -> Tensor:
    """Converged, or level along a flat direction. A singular Laplace point never is, however low its nll."""
    status, point = solution.status, solution.point
    flat = (status == Status.BOUNDARY) | (status == Status.NOT_POSITIVE_DEFINITE)
    level = point.nll.isfinite() & (point.gradient.abs().amax(1) < LEVEL_GRADIENT)
    return (status == Status.CONVERGED) | (flat & level)


def floored_covariance(solution: Solution) -> Tensor:
    """The Hessian's inverse, with a large but finite variance for each flat direction and each SD at zero."""
    hessian = solution.hessian
    if solution.zero_sds is not None:
        hessian = hessian - torch.diag_embed(solution.zero_sds.to(hessian))
    values, vectors = spectrum(hessian)
    return (vectors / values.abs().clamp(min=FLAT)[:, None]) @ vectors.mT


@dataclass
class _Front:
    """The last point reached on each side, how the path was moving there, and what is known beyond it."""

    distance: Tensor
    root: Tensor
    theta: Tensor
    mode: Tensor
    root_slope: Tensor  # these three are by distance
    theta_slope: Tensor
    mode_slope: Tensor
    stride: Tensor  # the longest next step
    beyond: Tensor  # the distance of the nearest refit that overshot a threshold; NaN if none
    beyond_root: Tensor
    in_a_row: Tensor  # failures
    failures: Tensor


class Profiler:
    """Side i raises `forms[i] @ theta` for the series `series[i]`; the other side of a profile has the form negated.

    Each side aims a refit at every root in `rungs`, and closes in on `main`, which must be one of them.
    """

    def __init__(
        self,
        problem: Problem,
        engine: Engine,
        optima: Solution,
        series: Tensor,
        forms: Tensor,
        rungs: Sequence[float],
        main: float,
        max_iterations: int,
    ) -> None:
        self._problem, self._engine, self._series, self._forms = problem, engine, series, forms
        self._main, self._max_iterations = main, max_iterations
        self._rungs = rungs_ = forms.new_tensor(sorted(rungs))
        gaps = rungs_.diff(prepend=rungs_.new_zeros(1))
        self._passed = rungs_ - torch.where(rungs_ == main, _PINNED, _NEAR_RUNG * gaps)

        theta, mode = optima.theta[series], optima.point.mode[series]
        directions = optima.directions[series]
        slopes = (forms[:, :, None] * directions).sum(1)
        pull = (floored_covariance(optima)[series] * slopes[:, None]).sum(2)
        variance = (pull * slopes).sum(1)
        velocity = pull / variance[:, None]
        self._nll, self._centre = optima.point.nll[series], (forms * theta).sum(1)
        self._shortest = _SHORTEST_STEP * variance.sqrt().clamp(max=1)

        # An estimate that ran off is followed back to its start and as far again as any other, but hardly further out.
        back = (forms * (problem.origin[series] - theta)).sum(1).nan_to_num(0.0)
        ran_off = variance > LOOSE
        self.farthest = (FARTHEST + torch.where(ran_off, back, back.clamp(min=0))).clamp(min=1.0)
        zero = torch.zeros_like(variance)
        self._front = _Front(
            distance=zero.clone(),
            root=zero.clone(),
            theta=theta,
            mode=mode,
            root_slope=variance.rsqrt(),
            theta_slope=(directions * velocity[:, None]).sum(2),
            mode_slope=(optima.sensitivity[series] * velocity[:, :, None, None]).sum(1),
            stride=torch.where(ran_off, _LONGEST_STEP, zero + 1),
            beyond=zero + torch.nan,
            beyond_root=zero + torch.nan,
            in_a_row=torch.zeros_like(series),
            failures=torch.zeros_like(series),
        )

    def refits(self) -> Iterator[Refits]:
        """Walks every side until it passes the last rung, reaches `farthest`, or keeps failing."""
        front, sides = self._front, torch.arange(len(self._series), device=self._series.device)
        for _ in range(_SPARE_TURNS + len(self._rungs)):
            low = (front.root < self._passed[-1]) & (front.distance < self.farthest)
            able = (front.in_a_row < len(_AFTER_FAILURES)) & (front.failures < _FAILURES)
            sides = sides[(low & able)[sides]]
            if not len(sides):
                return
            distance = self._next_distance(sides)
            yield (found := self._refit(sides, distance, *self._extrapolated(sides, distance)))
            rise, theta, mode = (
                found.rise.clone(),
                found.solution.theta.clone(),
                found.solution.point.mode.clone(),
            )

            # The path may be on a local minimum, so a point that would end the main interval is also fitted afresh.
            inside = self._main - _PINNED
            ending = (front.root[sides] < inside) & ((2 * rise).sqrt() - self._main).abs().le(_PINNED)
            jump = (distance - front.distance[sides] <= self._shortest[sides]) & (2 * rise > inside**2)
            again = (ending | jump | rise.isnan()).nonzero()[:, 0]
            smooth = torch.ones_like(ending)
            if len(again):
                rows = self._series[sides[again]]
                start = self._problem.origin[rows], self._problem.states[rows]
                fresh = self._refit(sides[again], distance[again], *start)
                won = fresh.rise < rise[again].nan_to_num(torch.inf) - _LOWER
                yield fresh._replace(rise=fresh.rise.masked_fill(~won, torch.nan))
                at = again[won]
                rise[at], theta[at], smooth[at] = fresh.rise[won], fresh.solution.theta[won], False
                mode[at] = fresh.solution.point.mode[won]
            self._advance(sides, distance, (2 * rise.clamp(min=0)).sqrt(), theta, mode, smooth)

    def _target(self, root: Tensor) -> Tensor:
        return self._rungs[torch.searchsorted(self._passed, root, right=True).clamp(max=len(self._rungs) - 1)]

    def _next_distance(self, sides: Tensor) -> Tensor:
        front = self._front
        here, root = front.distance[sides], front.root[sides]
        climb = self._target(root) - root
        step = torch.minimum(climb / front.root_slope[sides].clamp(min=1e-9), front.stride[sides])
        share = climb / (front.beyond_root[sides] - root)
        failed, bracketed = front.in_a_row[sides], share < 1
        share = torch.where(failed > 0, step.new_tensor(_WITHIN_BRACKET)[failed], share.clamp(0.1, 0.97))
        share = share.masked_fill(front.failures[sides] >= _FAILURES_IN_BRACKET, 1.0)
        step = step * step.new_tensor(_AFTER_FAILURES)[failed]
        step = torch.where(bracketed, share * (front.beyond[sides] - here), step)
        return torch.minimum(here + torch.maximum(step, self._shortest[sides] / 2), self.farthest[sides])

    def _extrapolated(self, sides: Tensor, distance: Tensor) -> tuple[Tensor, Tensor]:
        front = self._front
        slope = front.theta_slope[sides]
        step = torch.minimum(distance - front.distance[sides], _LONGEST_GUESS / slope.abs().amax(1))
        return (
            front.theta[sides] + step[:, None] * slope,
            front.mode[sides] + step[:, None, None] * front.mode_slope[sides],
        )

    def _refit(self, sides: Tensor, distance: Tensor, theta: Tensor, states: Tensor) -> Refits:
        start = moved(taken(self._problem, self._series[sides]), theta, states)
        problem = held(start, self._forms[sides], self._centre[sides] + distance)
        solution = solve(problem, self._engine, self._max_iterations)
        rise = (solution.point.nll - self._nll[sides]).masked_fill(~at_minimum(solution), torch.nan)
        return Refits(sides, distance, rise, problem, solution)

    def _advance(
        self, sides: Tensor, distance: Tensor, root: Tensor, theta: Tensor, mode: Tensor, smooth: Tensor
    ) -> None:
        """Moves each front to its new point, unless that failed or overshot. `smooth` points continue the path."""
        front, failed = self._front, root.isnan()
        front.in_a_row[sides] = (front.in_a_row[sides] + 1) * failed
        front.failures[sides] += failed
        step, before = distance - front.distance[sides], front.root[sides]
        past_main = (before < self._main - _PINNED) & (root > self._main + _PINNED)
        overshot = (past_main | (root > self._target(before) + _OVERSHOT)) & (step > self._shortest[sides])
        overshot &= ~(torch.isclose(distance, front.beyond[sides]) & (front.failures[sides] > 0))
        front.beyond[sides[overshot]], front.beyond_root[sides[overshot]] = distance[overshot], root[overshot]

        path = ~failed & ~overshot & smooth & (step > self._shortest[sides])
        at, length = sides[path], step[path]
        front.root_slope[at] = (root - before)[path] / length
        front.theta_slope[at] = (theta[path] - front.theta[at]) / length[:, None]
        front.mode_slope[at] = (mode[path] - front.mode[at]) / length[:, None, None]

        kept = ~failed & ~overshot
        at = sides[kept]
        front.stride[at] = torch.maximum(2 * step[kept], front.stride[at]).clamp(max=_LONGEST_STEP)
        front.distance[at], front.root[at] = distance[kept], root[kept]
        front.theta[at], front.mode[at] = theta[kept], mode[kept]
        stale = (front.beyond <= front.distance).index_fill(0, sides[~smooth & kept], True)
        front.beyond_root.masked_fill_(stale, torch.nan)
