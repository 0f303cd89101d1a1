"""Error laws. A model names a law at each site; the fitter takes its density and the simulator draws from it."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import torch
from torch import Tensor

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@cache
def _mixture_information(contamination: float) -> float:
    """The integral of density'^2/density, by the midpoint rule in z = tan(angle)."""
    points = 400
    z = np.tan((np.arange(points) + 0.5) * math.pi / points - math.pi / 2)
    normal = (1 - contamination) / _ROOT_TWO_PI * np.exp(-z * z / 2)
    cauchy = contamination / math.pi / (1 + z * z)
    slope = z * normal + 2 * z / (1 + z * z) * cauchy
    return round(float(np.mean(slope**2 / (normal + cauchy) * (1 + z * z))) * math.pi, 10)


@dataclass(frozen=True)
class Law:
    """A normal law, or with probability `contamination` a Cauchy law of the same centre and scale."""

    mean: Tensor
    sd: Tensor
    contamination: float = 0.0

    @property
    def information(self) -> float:
        """The expected information about the centre, in units of the scale: 1 if the law is normal."""
        return _mixture_information(self.contamination) if self.contamination else 1.0

    def residual(self, value: Tensor) -> Tensor:
        """The value's distance from the centre, in units of the scale."""
        return (value - self.mean) / self.sd

    def sample(self, error: Tensor) -> Tensor:
        """The value that a standard error gives: `residual` undone."""
        return self.mean + self.sd * error

    def standard_errors(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Draws from this law with centre 0 and scale 1."""
        z = random.standard_normal(count)
        if not self.contamination:
            return z
        return np.where(random.random(count) < self.contamination, random.standard_cauchy(count), z)

    def nll(self, value: Tensor) -> Tensor:
        z2, c = self.residual(value) ** 2, self.contamination
        if not c:
            return z2 / 2 + (torch.log(self.sd) + math.log(_ROOT_TWO_PI))
        return torch.log(self.sd) - torch.log(
            (1 - c) / _ROOT_TWO_PI * torch.exp(-z2 / 2) + c / math.pi / (1 + z2)
        )
