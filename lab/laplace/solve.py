"""Fits a batch: search, measure the curvature, judge; and go on with the series that are still undecided."""

from dataclasses import dataclass

import torch
from torch import Tensor

from lab.laplace.engine import Engine
from lab.laplace.objective import Objective, Point
from lab.laplace.problem import Problem
from lab.laplace.search import SMALL_GRADIENT, State, search
from lab.laplace.status import Status

FLAT = 1e-3  # a direction is flat if it leaves some parameter less precision than this: an SE above 32
_GRADIENT = 1e-3
_RAN_OFF = 3.0  # how far along a flat direction counts as running to a boundary
_SOUND_SKEW = 20.0  # a search may pass through more, but not end there; most optima have less than 1
_ROUNDS = 25  # between two looks at the true curvature
_FIRST_NEWTON_STEPS = 150


@dataclass(frozen=True)
class Solution:
    point: Point
    theta: Tensor  # [batch, parameters]
    directions: Tensor  # [batch, parameters, coordinates]: the slopes of theta there
    hessian: Tensor  # [batch, coordinates, coordinates]; NaN where there was no mode
    sensitivity: Tensor  # [batch, coordinates, periods, states]: the mode's derivative
    status: Tensor
    iterations: Tensor


def _spectrum(hessian: Tensor) -> tuple[Tensor, Tensor]:
    """Eigenvalues and vectors; a Hessian that is not finite counts as zero, as it must not stop the batch."""
    finite = hessian.sum((1, 2)).isfinite()
    return torch.linalg.eigh(torch.where(finite[:, None, None], hessian, 0.0))


def _positive(values: Tensor, vectors: Tensor, floor: float) -> Tensor:
    return (vectors * values.abs().clamp(min=floor)[:, None]) @ vectors.mT


def _verdict(point: Point, values: Tensor, vectors: Tensor, stuck: Tensor, spent: Tensor) -> Tensor:
    slopes, travelled = ((x[:, :, None] * vectors).sum(1) for x in (point.gradient, point.z))
    steepest, flat = point.gradient.abs().amax(1), values < FLAT * vectors.square().amax(1)
    gain = (slopes**2 / values.abs().clamp(min=FLAT)).sum(1)  # twice what a Newton step would win
    level = (steepest < _GRADIENT) & (gain < 1e-6)
    settled = (steepest < SMALL_GRADIENT) | (level & (stuck | spent))
    ran_off = (travelled * flat).norm(dim=1) > _RAN_OFF
    outward = (slopes * travelled * flat).sum(1) < 0
    verdicts = [  # the first that holds
        ((point.skew > _SOUND_SKEW) & (level | stuck | spent), Status.SINGULAR_LAPLACE),
        (level & ~flat.any(1), Status.CONVERGED),
        (ran_off & (settled | stuck | spent | (outward & (gain < 1e-3))), Status.BOUNDARY),
        (settled, Status.NOT_POSITIVE_DEFINITE),
        (stuck, Status.INNER_FAILURE),
        (spent, Status.ITERATION_LIMIT),
    ]
    status = torch.full_like(stuck, Status.RUNNING, dtype=torch.int64)
    for holds, verdict in reversed(verdicts):
        status = status.masked_fill(holds, verdict)
    return status


def solve(problem: Problem, engine: Engine, max_iterations: int) -> Solution:
    objective = Objective(problem, engine)
    rows = everyone = torch.arange(len(problem.data), device=problem.data.device)
    start = objective.at(
        rows, torch.zeros_like(problem.directions[:, 0]), problem.states, _FIRST_NEWTON_STEPS
    )
    point, hessian, sensitivity = objective.curvature(rows, start)
    point.nll.masked_fill_(start.nll.isinf(), torch.inf)
    state = State(
        point=point,
        hessian=_positive(*_spectrum(hessian), floor=1.0),
        sensitivity=sensitivity,
        radius=torch.ones_like(point.nll),
        iterations=torch.zeros_like(rows),
        singular_trials=torch.zeros_like(rows),
        status=torch.where(point.nll.isinf(), Status.INNER_FAILURE, Status.RUNNING),
    )
    rows = rows[point.nll.isfinite()]
    while len(rows):
        search(objective, state, rows, _ROUNDS, max_iterations)
        point, measured, moves = objective.curvature(rows, state.point.take(rows))
        # Where the probes fail, the search's last point and the last curvature still say what went wrong.
        sound = (point.nll + measured.sum((1, 2))).isfinite().nonzero()[:, 0]
        state.point.put(rows[sound], point.take(sound))
        hessian[rows[sound]], state.sensitivity[rows[sound]] = measured[sound], moves[sound]
        state.radius[rows] *= torch.zeros_like(point.nll).index_fill(0, sound, 1.0)
        point = state.point.take(rows)
        values, vectors = _spectrum(measured)
        state.hessian[rows] = _positive(values, vectors, floor=1e-6)
        stuck, spent = state.radius[rows] < 1e-7, state.iterations[rows] >= max_iterations
        known = state.status[rows]
        state.status[rows] = status = torch.where(
            known == Status.RUNNING, _verdict(point, values, vectors, stuck, spent), known
        )
        rows = rows[status == Status.RUNNING]
    theta, directions = problem.place(everyone, state.point.z)
    return Solution(
        state.point, theta, directions, hessian, state.sensitivity, state.status, state.iterations
    )
