"""Finds the latent states' mode by Newton steps, damped for each series on its own."""

import torch
from torch import Tensor

from lab.laplace.engine import Engine
from lab.laplace.kernels.program import Picked
from lab.laplace.runs import newton_step

CLOSE = 1e-4  # from a decrement this small one more step, taken unchecked, leaves about its square
_ROUNDING = 1e-9  # a rise in the joint density by less than this share of it is not a step uphill
_FIRST_DAMPING = 0.3
_LEAST_DAMPING = _FIRST_DAMPING / 20  # below this there is none
_RAISE, _EASE = 6.0, 5.0  # factors on the damping, where the matrix is indefinite and where a step went well
_RETREAT = 0.3  # the share that is kept of a step uphill


def find_mode(
    engine: Engine, theta: Tensor, states: Tensor, data: Picked, limit: int, close: float = CLOSE
) -> tuple[Tensor, Tensor]:
    """The modes, and which series reached theirs within `limit` steps. Those that are done leave the batch.

    A series is done after an undamped step from a decrement below `close`.
    """
    step = newton_step(engine, theta, states, data)
    modes, found = step.states, (step.decrement < close) & step.joint.isfinite()
    rows = (~found & step.joint.isfinite()).nonzero()[:, 0]
    if not len(rows):
        return modes, found

    best, lowest, sound = states.index_select(0, rows), step.joint[rows], step.decrement[rows].isfinite()
    states = torch.where(sound[:, None, None], modes.index_select(0, rows), best)
    theta, data, damping = theta[rows], data.take(rows), torch.where(sound, 0.0, _FIRST_DAMPING).to(lowest)
    for _ in range(limit - 1):
        step = newton_step(engine, theta, states, data, damping)
        descended = step.joint <= lowest + _ROUNDING * (1 + lowest.abs())
        moving = descended & (step.decrement < torch.inf)
        done = moving & (step.decrement < close) & (damping == 0)
        modes.index_copy_(0, rows, step.states)
        found.index_copy_(0, rows, done)
        remain = (~done).nonzero()[:, 0]
        if not len(remain):
            break

        # After a step uphill, go most of the way back. Where the matrix is indefinite, stay and damp it more.
        lowest = torch.where(descended, step.joint, lowest)
        eased = damping / _EASE * ((damping > _LEAST_DAMPING) & (step.decrement > CLOSE))
        raised = (damping * _RAISE).clamp(min=_FIRST_DAMPING)
        damping = torch.where(moving, eased, torch.where(descended, raised, damping))
        stepped = step.states
        if len(remain) < len(rows):
            data = data.take(remain)
            rows, theta, states, stepped, best, lowest, damping, descended, moving = (
                x.index_select(0, remain)
                for x in (rows, theta, states, stepped, best, lowest, damping, descended, moving)
            )
        best = torch.where(descended[:, None, None], states, best)
        states = torch.where(moving[:, None, None], stepped, torch.lerp(best, states, _RETREAT))
    return modes, found
