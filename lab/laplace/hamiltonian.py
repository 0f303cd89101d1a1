"""Hamiltonian trajectories over a problem's coordinates, with the states integrated out."""

from typing import NamedTuple

import torch
from torch import Tensor

from lab.laplace.objective import Objective, Point
from lab.laplace.search import SINGULAR_SKEW

NEWTON_STEPS = 30  # a point whose mode takes more counts as having none
_DIVERGED = 50.0  # the error in energy at which a trajectory is given up


class Launch(NamedTuple):
    """The start of one trajectory in each row."""

    owners: Tensor  # the series of each row
    point: Point
    momentum: Tensor  # [rows, coordinates], standard normal
    stride: Tensor  # [rows, coordinates, coordinates]: the step size times a root of the covariance
    sensitivity: Tensor  # [rows, coordinates, all states]: the mode's slopes, to predict its move
    power: Tensor  # [rows]: of the posterior; below 1 it is flattened


def sound(point: Point) -> Tensor:
    """Where the approximation gives a density: there is a mode, and it is not singular."""
    return point.nll.isfinite() & (point.skew <= SINGULAR_SKEW)


def _times(matrices: Tensor, vectors: Tensor) -> Tensor:
    return (matrices * vectors[:, None]).sum(2)


def trajectories(objective: Objective, launch: Launch, steps: int) -> tuple[Point, Tensor]:
    """Where leapfrog steps end, and the chance with which to move there: 0 after an unsound point."""
    owners, point, momentum, stride, sensitivity, power = launch
    live = torch.arange(len(owners), device=owners.device)
    ends, energy = point.take(live), power * point.nll + momentum.square().sum(1) / 2
    for _ in range(steps):
        momentum = momentum - power[:, None] * _times(stride.mT, point.gradient) / 2
        move = _times(stride, momentum)
        guess = point.mode + (move[:, None] @ sensitivity).view_as(point.mode)
        point = objective.at(owners, point.z + move, guess, NEWTON_STEPS)
        momentum = momentum - power[:, None] * _times(stride.mT, point.gradient) / 2
        error = power * point.nll + momentum.square().sum(1) / 2 - energy[live]
        remain = (sound(point) & (error < _DIVERGED)).nonzero()[:, 0]
        if len(remain) < len(live):
            point = point.take(remain)
            live, owners, momentum, stride, sensitivity, power, error = (
                x[remain] for x in (live, owners, momentum, stride, sensitivity, power, error)
            )
            if not len(live):
                break
    ends.put(live, point)
    return ends, torch.zeros_like(energy).index_copy(0, live, (-error).exp().clamp(max=1))
