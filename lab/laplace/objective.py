"""The negative log marginal likelihood of a problem, with its priors and gradient."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from lab.laplace.engine import Engine
from lab.laplace.kernels.program import Picked
from lab.laplace.mode import CLOSE, find_mode
from lab.laplace.problem import Problem, times
from lab.laplace.runs import Marginal, marginal, newton_step

# In a search, the states' last step may change the value by this much, and by this share of the gradient.
_ROUGH, _ROUGH_SHARE = 1e-7, 1e-3
_ROUGH_IF_EXACT = 1e-10  # the same where gradients are to be differenced


class Point(NamedTuple):
    """The objective of some series, each at its own coordinates."""

    z: Tensor  # [batch, coordinates]
    nll: Tensor  # infinite where there is no mode
    gradient: Tensor
    mode: Tensor  # [batch, periods, states]
    skew: Tensor  # the largest gap between the states' mean and mode, squared, in SDs; it explodes as H turns singular

    def take(self, rows: Tensor) -> "Point":
        """A copy of these rows."""
        return Point(*(x.index_select(0, rows) for x in self))

    def put(self, rows: Tensor, new: "Point") -> None:
        """Overwrites these rows."""
        for mine, theirs in zip(self, new, strict=True):
            mine.index_copy_(0, rows, theirs)


class _Place(NamedTuple):
    """Where some rows of the problem are to be evaluated, with all that does not depend on the states."""

    rows: Tensor
    z: Tensor
    theta: Tensor
    slopes: Tensor  # of theta in z
    prior: Tensor  # its nll, with the constants
    prior_gradient: Tensor  # in theta


class Objective:
    """Methods take the `rows` of the problem's batch that they are to work on; rows may repeat."""

    def __init__(self, problem: Problem, engine: Engine) -> None:
        self.problem, self.engine = problem, engine
        self.used = problem.used
        precision = problem.prior_precision
        _, periods, states = problem.states.shape
        normalising = torch.where(precision > 0, torch.log(2 * math.pi / precision), 0.0).sum(1)
        self._constant = (normalising - periods * states * math.log(2 * math.pi)) / 2

    def at(self, rows: Tensor, z: Tensor, guess: Tensor, newton_steps: int, close: float = CLOSE) -> Point:
        """The objective at the mode that Newton steps reach from `guess`.

        A larger `close` tries the evaluation sooner, and repeats it where that proves too soon.
        """
        place = self._place(rows, z)
        mode, found = find_mode(
            self.engine, place.theta, guess, Picked(self.problem.data, rows), newton_steps, close
        )
        point = self._near_mode(place, mode, exact=False)
        return point._replace(nll=torch.where(found, point.nll, torch.inf))

    def mode(self, rows: Tensor, z: Tensor, guess: Tensor, newton_steps: int) -> tuple[Tensor, Tensor]:
        """The modes alone, and which rows reached theirs."""
        theta, _ = self.problem.place(rows, z)
        return find_mode(self.engine, theta, guess, Picked(self.problem.data, rows), newton_steps)

    def beside(self, rows: Tensor, z: Tensor, mode: Picked, newton_steps: int = 1) -> Point:
        """The objective, exact enough to difference, so near a known mode that its Newton steps need no check."""
        place, data = self._place(rows, z), Picked(self.problem.data, rows)
        states = newton_step(self.engine, place.theta, mode, data).states
        for _ in range(newton_steps - 1):
            states = newton_step(self.engine, place.theta, states, data).states
        return self._near_mode(place, states, exact=True)

    def _place(self, rows: Tensor, z: Tensor) -> _Place:
        problem = self.problem
        theta, slopes = problem.place(rows, z)
        gap = (theta[:, None] * problem.prior_rows).sum(2) - problem.prior_mean[rows]
        pull = gap * problem.prior_precision[rows]
        prior = self._constant[rows].add_((gap * pull).sum(1), alpha=0.5)
        return _Place(rows, z, theta, slopes, prior, (pull[:, :, None] * problem.prior_rows).sum(1))

    def _near_mode(self, place: _Place, states: Tensor, exact: bool) -> Point:
        """A tiny process SD makes log det H so sensitive to the states that their last step must be taken first."""
        point, found = self._evaluate(place, states)
        allowed = _ROUGH_IF_EXACT if exact else _ROUGH + _ROUGH_SHARE * point.gradient.abs().amax(1)
        rough = ((found.correction.abs() > allowed) | (found.decrement >= CLOSE)).nonzero()[:, 0]
        if len(rough):
            place = _Place(*(x.index_select(0, rough) for x in place))
            data = Picked(self.problem.data, place.rows)
            closer = newton_step(self.engine, place.theta, Picked(point.mode, rough), data).states
            point.put(rough, self._evaluate(place, closer)[0])
        return point

    def _evaluate(self, place: _Place, states: Tensor) -> tuple[Point, Marginal]:
        found = marginal(self.engine, place.theta, states, Picked(self.problem.data, place.rows))
        nll = found.value + place.prior
        gradient = times(place.slopes.mT, found.gradient + place.prior_gradient)
        sound = ((nll + gradient.sum(1)).abs() < torch.inf) & (found.decrement < CLOSE)
        nll = torch.where(sound, nll, torch.inf)
        return Point(place.z, nll, gradient, found.mode, found.skew.amax((1, 2))), found
