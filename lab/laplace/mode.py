"""Finds the latent states' mode by Newton steps, damped for each series on its own."""

import torch
from torch import Tensor
from torch.nn.functional import threshold

from lab.laplace.engine import Engine
from lab.laplace.kernels.program import Picked
from lab.laplace.runs import newton_step

CLOSE = 1e-4  # from a decrement this small one more step, taken unchecked, leaves about its square
_ROUNDING = 1e-9  # a rise in the joint density by less than this share of it is not a step uphill
_FIRST_DAMPING = 0.3
_LEAST_DAMPING = _FIRST_DAMPING / 20  # below this there is none
_RAISE, _EASE = 6.0, 5.0  # factors on the damping, where the matrix is indefinite and where a step went well
_STEPS_A_LOOK = 4  # most series are done in two steps; after that each look at who is done would stall a GPU
_RETREAT = 0.3  # the share that is kept of a step uphill


def find_mode(
    engine: Engine, theta: Tensor, states: Tensor, data: Picked, limit: int, close: float = CLOSE
) -> tuple[Tensor, Tensor]:
    """The modes, and which series reached theirs within `limit` steps. Those that are done leave the batch.

    A series is done after an undamped step from a decrement below `close`.
    """
    step = newton_step(engine, theta, states, data)
    possible = step.joint < torch.inf
    modes, found = step.states, possible & (step.decrement < close)
    rows = (possible ^ found).nonzero()[:, 0]
    if not len(rows):
        return modes, found

    best, lowest, sound = states.index_select(0, rows), step.joint[rows], step.decrement[rows] < torch.inf
    states = torch.where(sound[:, None, None], modes.index_select(0, rows), best)
    theta, data, damping = theta[rows], data.take(rows), (~sound).to(lowest) * _FIRST_DAMPING
    for count in range(2, limit + 1):
        step = newton_step(engine, theta, states, data, damping)
        descended = step.joint <= torch.add(lowest, lowest.abs(), alpha=_ROUNDING)
        moving = descended & (step.decrement < torch.inf)
        used, lowest, stepped = damping, torch.where(descended, step.joint, lowest), step.states

        # Where the matrix is indefinite, stay and damp it more.
        eased = threshold(damping, _LEAST_DAMPING, 0.0) / _EASE * (step.decrement > CLOSE)
        raised = (damping * _RAISE).clamp(min=_FIRST_DAMPING)
        damping = torch.where(moving, eased, torch.where(descended, raised, damping))
        if count in (2, limit) or count % _STEPS_A_LOOK == 0:
            done = moving & (used == 0) & (step.decrement < close)
            modes.index_copy_(0, rows, stepped)
            found.index_copy_(0, rows, done)
            remain = (~done).nonzero()[:, 0]
            if not len(remain):
                break
            if len(remain) < len(rows):
                data = data.take(remain)
                own = rows, theta, states, stepped, best, lowest, damping, descended, moving
                rows, theta, states, stepped, best, lowest, damping, descended, moving = (
                    x.index_select(0, remain) for x in own
                )
        # After a step uphill, go most of the way back.
        best = torch.where(descended[:, None, None], states, best)
        states = torch.where(moving[:, None, None], stepped, torch.lerp(best, states, _RETREAT))
    return modes, found
