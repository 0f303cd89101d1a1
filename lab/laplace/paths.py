"""Paths of the states, drawn from the normal law that the approximation gives them."""

import torch
from torch import Tensor

from lab.laplace.engine import Engine


def departures(engine: Engine, theta: Tensor, mode: Tensor, data: Tensor, noise: Tensor) -> Tensor:
    """Turns standard normals [draws, periods, states] into departures from the mode.

    The other arguments have a row for each draw, or one for all. A block tridiagonal precision is that of a Markov
    chain, so each period is drawn given the one before.
    """
    same, below = (x.unflatten(2, (mode.shape[2], -1)) for x in engine.run("blocks", theta, mode, data)[:2])
    gain = torch.linalg.solve_ex(same[:, :-1], below[:, 1:].mT).result.mT
    root = torch.linalg.cholesky_ex(torch.cat([same[:, :1], same[:, 1:] - gain @ below[:, 1:].mT], 1)).L
    steps = list((root * noise[:, :, None]).sum(3).unbind(1))
    for t in range(1, len(steps)):
        steps[t] = steps[t] + (gain[:, t - 1] * steps[t - 1][:, None]).sum(2)
    return torch.stack(steps, 1)
