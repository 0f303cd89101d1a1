"""A problem again, about another point and in other coordinates: with one more form held, or along given forms."""

from dataclasses import replace

import torch
from torch import Tensor

from lab.laplace.problem import Problem

_ROUNDING = 1e-9  # a slope below this is 0


def taken(problem: Problem, rows: Tensor) -> Problem:
    """The problem of these series; rows may repeat."""
    own = ("data", "states", "origin", "directions", "prior_mean", "prior_precision")
    ties = None if problem.ties is None else problem.ties.take(rows)
    return replace(problem, ties=ties, **{name: getattr(problem, name)[rows] for name in own})


def moved(problem: Problem, theta: Tensor, states: Tensor) -> Problem:
    """The problem with its search starting at `theta` and `states`, and its directions tangent to the ties there."""
    problem = replace(problem, origin=theta, states=states)
    rows = torch.arange(len(theta), device=theta.device)
    origin, directions = problem.place(rows, torch.zeros_like(problem.directions[:, 0]))
    return replace(problem, origin=origin, directions=directions)


def _keeping(problem: Problem, forms: Tensor, moves: Tensor) -> Problem:
    """Makes the ties' repairs leave `forms` alone. `moves` are tangents that each change just one form, by 1."""
    if problem.ties is None:
        return problem
    repairs = problem.ties.repairs
    return replace(problem, ties=replace(problem.ties, repairs=repairs - moves @ (forms @ repairs)))


def held(problem: Problem, form: Tensor, value: Tensor) -> Problem:
    """A `moved` problem with `form @ theta` [batch, parameters] fixed at `value`, which leaves a coordinate unused."""
    slopes = form[:, None] @ problem.directions
    pivot = slopes.abs().round(decimals=6).argmax(2, keepdim=True)
    move = problem.directions.take_along_dim(pivot, 2) / slopes.take_along_dim(pivot, 2)
    directions = problem.directions - move @ slopes
    origin = problem.origin + move[:, :, 0] * (value - (form * problem.origin).sum(1))[:, None]
    directions = directions.masked_fill(directions.abs() < _ROUNDING, 0.0)
    return _keeping(replace(problem, origin=origin, directions=directions), form[:, None], move)


def along(problem: Problem, forms: Tensor) -> Problem:
    """A `moved` problem whose coordinates are the changes in `forms` [batch, coordinates, parameters].

    A density stated on those forms then needs no Jacobian, however the ties curve. An unused coordinate has a
    row of zeros.
    """
    slopes = forms @ problem.directions + torch.diag_embed(~problem.used)
    directions = problem.directions @ torch.linalg.inv_ex(slopes).inverse
    directions = directions.masked_fill(directions.abs() < _ROUNDING, 0.0)
    return _keeping(replace(problem, directions=directions), forms, directions)
