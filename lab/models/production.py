"""What a production function is, and how its step and its reference points follow from its surplus alone."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor

from lab.models.parameter import Parameter

Values = Mapping[str, Tensor]

BMSY_OVER_K = (0.1, 0.9)  # the realistic range, in SPiCT's guidelines for accepting an assessment
_GRID = 64  # shares of K among which the peak of production is first sought
_NEWTON_STEPS = 6
_LAST_STEP = 1e-7  # a Newton step this short, as a share of K, leaves about its square
_AT_PEAK = 1e-9  # the longest Newton step, as a share of K, that may be left at the peak
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


class ReferencePoints(NamedTuple):
    bmsy: Tensor
    fmsy: Tensor

    @property
    def msy(self) -> Tensor:
        return self.bmsy * self.fmsy


class Production(ABC):
    """A production function: dB/dt = surplus(B) - F B. Subclass it, and write `surplus` in elementwise torch.

    It has a growth rate `r` and an unfished biomass `K`; add any others to `parameters`. Each method gets them all by
    name in `p`, as tensors. Where `step` or `reference_points` has a closed form, writing it makes fits faster.
    Without its own `step`, a period takes `substeps` steps of the Runge-Kutta method.
    """

    parameters: ClassVar[tuple[Parameter, ...]] = (
        Parameter("r", "Intrinsic growth rate"),
        Parameter("K", "Carrying capacity"),
    )
    substeps: ClassVar[int] = 4  # of Runge-Kutta in a period, if `step` is not written

    @abstractmethod
    def surplus(self, biomass: Tensor, p: Values) -> Tensor:
        """Surplus production a year at this biomass. It is 0 at K."""

    def step(self, log_biomass: Tensor, F: Tensor, p: Values, dt: float) -> Tensor:
        """Log biomass after `dt` years under a constant F. By default, by the classical Runge-Kutta method."""

        def rate(n: Tensor) -> Tensor:
            return self.surplus(torch.exp(n), p) * torch.exp(-n) - F

        n, h = log_biomass, dt / self.substeps
        for _ in range(self.substeps):
            first = rate(n)
            second = rate(n + h / 2 * first)
            third = rate(n + h / 2 * second)
            n = n + h / 6 * (first + 2 * (second + third) + rate(n + h * third))
        return n

    def reference_points(self, p: Values) -> tuple[Tensor, Tensor]:
        """Bmsy and Fmsy. By default they are found at the peak of `surplus`, and are NaN if it has no smooth one."""
        names = [each.name for each in self.parameters]
        wanted = torch.is_grad_enabled() and any(p[name].requires_grad for name in names)
        with torch.inference_mode(False), torch.enable_grad():
            p = dict(zip(names, torch.broadcast_tensors(*(p[name].clone() for name in names)), strict=True))
            share = self._near_peak({name: x.detach() for name, x in p.items()})
            slope, curvature = self._slopes(share, p)
            # One more Newton step moves nothing, but gives the peak its derivatives in the parameters.
            move = slope / curvature
            bmsy = p["K"] * torch.where((curvature < 0) & (move.abs() < _AT_PEAK), share - move, torch.nan)
            fmsy = self.surplus(bmsy, p) / bmsy
        return (bmsy, fmsy) if wanted else (bmsy.detach(), fmsy.detach())

    def biomass_integral(self, log_biomass: Tensor, F: Tensor, p: Values, dt: float) -> Tensor:
        """The integral of biomass over a step: F times it is the catch. By default, by Gauss-Legendre quadrature."""
        nodes = zip(((_NODES + 1) * dt / 2).tolist(), (_WEIGHTS * dt / 2).tolist(), strict=True)
        first, *rest = (weight * torch.exp(self.step(log_biomass, F, p, time)) for time, weight in nodes)
        return sum(rest, first)

    def _near_peak(self, p: Values) -> Tensor:
        capacity = p["K"]
        grid = torch.arange(1, _GRID, dtype=capacity.dtype, device=capacity.device) / _GRID
        heights = self.surplus(capacity[..., None] * grid, {name: x[..., None] for name, x in p.items()})
        share = grid[heights.nan_to_num(-torch.inf).argmax(-1)]
        low, high = (share - 1 / _GRID).clamp(min=0.1 / _GRID), share + 1 / _GRID
        moving = torch.ones_like(share, dtype=torch.bool)
        for _ in range(_NEWTON_STEPS):
            slope, curvature = self._slopes(share, p)
            move = slope.detach() / curvature
            share = torch.where(moving, (share - move).clamp(low, high), share)
            moving = moving & (move.abs() > _LAST_STEP)
            if not moving.any():
                break
        return share

    def _slopes(self, share: Tensor, p: Values) -> tuple[Tensor, Tensor]:
        """The first and second derivative of the surplus in B/K."""
        share = share.clone().requires_grad_()
        (slope,) = torch.autograd.grad(self.surplus(share * p["K"], p).sum(), share, create_graph=True)
        (curvature,) = torch.autograd.grad(
            (slope + 0 * share).sum(), share, retain_graph=True, materialize_grads=True
        )
        return slope, curvature

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((type(self), *vars(self).items()))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={x!r}' for name, x in vars(self).items())})"
