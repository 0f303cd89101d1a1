"""Ties between parameters that are not linear, such as that of MSY to r, K and a shape."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

_MET = 1e-11  # the largest gap of a tie that holds
_NEWTON_STEPS = 30
_LONGEST_STEP = 2.0


@dataclass(frozen=True)
class CurvedTies:
    """Equations `gaps(theta, known) = 0`. A point is brought back to them by a move along its series' `repairs`."""

    gaps: Callable[[Tensor, Tensor], Tensor]  # to [batch, ties], row by row, in differentiable torch
    known: Tensor  # [batch, any]: what else the ties depend on
    repairs: Tensor  # [batch, parameters, ties]

    def take(self, rows: Tensor) -> "CurvedTies":
        return CurvedTies(self.gaps, self.known[rows], self.repairs[rows])

    def linearised(self, theta: Tensor) -> tuple[Tensor, Tensor]:
        """The gaps [batch, ties], and their slopes [batch, ties, parameters]."""
        count = self.repairs.shape[2]
        with torch.inference_mode(False), torch.enable_grad():
            copies = theta.detach().repeat_interleave(count, 0).requires_grad_()  # one for each tie
            gaps = self.gaps(copies, self.known.repeat_interleave(count, 0))
            gaps = gaps.unflatten(0, (-1, count)).diagonal(dim1=1, dim2=2)
            (slopes,) = torch.autograd.grad(gaps.sum(), copies)
        return gaps.detach(), slopes.unflatten(0, (-1, count))

    def met(self, theta: Tensor, directions: Tensor) -> tuple[Tensor, Tensor]:
        """The point where the ties hold, NaN if there is none; and what becomes of `directions` there."""
        for step in range(_NEWTON_STEPS + 1):
            gaps, slopes = self.linearised(theta)
            back = self.repairs @ torch.linalg.inv_ex(slopes @ self.repairs).inverse
            size = gaps.abs().amax(1, keepdim=True)
            if step == _NEWTON_STEPS or not (size > _MET).any():
                break
            move = (back @ gaps[:, :, None])[:, :, 0]
            move = move * (_LONGEST_STEP / move.abs().amax(1, keepdim=True)).clamp(max=1)
            theta = torch.where(size > _MET, theta - move, theta)
        return torch.where(size <= _MET, theta, torch.nan), directions - back @ (slopes @ directions)
