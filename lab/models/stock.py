"""The first release's way to add a model, which still works. New code subclasses `lab.Production`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import torch
from torch import Tensor

from lab.models.model import Model, at_first
from lab.models.populations import Draw
from lab.models.production import Values

__all__ = ["Draw", "Stock", "Values", "at_first"]


@dataclass(frozen=True)
class Stock(Model, ABC):
    """A model that is added by writing `grow`, as release 0.1.0 showed."""

    @abstractmethod
    def grow(
        self, draw: Draw, before: Values, p: Values, given: Values, start: Tensor, a: Tensor, c: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Draws the log biomass `n`. Gives the biomass, and the log of its one-step prediction.

        `start` is the log biomass expected in the first period, a = r - F and c = r/K.
        """

    def _populations(
        self, draw: Draw, before: Values, start: Tensor, fishing: Tensor, p: Values, given: Values
    ) -> dict[str, Tensor]:
        c = p["r"] / self.with_capacity(p, before)["K"]
        biomass, predicted = self.grow(draw, before, p, given, start, p["r"] - fishing, c)
        return {"n": torch.log(biomass), "predicted": predicted}
