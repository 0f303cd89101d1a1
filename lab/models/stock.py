"""What the state-space models share: fishing, catch, indices and a walking K around some biomass dynamics.

A model is declared once, in `period`, as calls `draw(site, law)`. The fitter's `draw` looks the site's value up and
adds its density; the simulator's samples it. Sites are on the log scale (`p_obs` on the logit scale):

    states        the model's `populations`, `f:G` for each gear number G, and `k` if K walks
    observations  `catch:G`, `index:I`, and the model's own

`given` holds what is known of a period: `first` (1 in the first period, else 0), `fished:G` (1 if the gear removed
fish in the period before) and the model's `forcing`. To fit, it also holds the observations and `weight:SITE`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import torch
from torch import Tensor

from lab.models.laws import Law
from lab.models.scales import scale_of

Values = Mapping[str, Tensor]
Draw = Callable[[str, Law], Tensor]

_UNSCALE: dict[str, Callable[[Tensor], Tensor]] = {
    "log": torch.exp,
    "logit": torch.sigmoid,
    "atanh": torch.tanh,
    "plain": lambda x: x,
}


def at_first(given: Values, then: Tensor, later: Tensor) -> Tensor:
    return later + given["first"] * (then - later)


@dataclass(frozen=True)
class Stock(ABC):
    """A model's structure. It holds no parameter values and no data."""

    gears: int
    indices: int = 0
    dt: float = 1.0
    contamination: tuple[float, ...] = ()  # by gear; none for a plain normal law
    weighted_zeros: bool = False
    index_on_prediction: bool = False
    index_exponent: bool = False
    walking_k: bool = False
    gauss_newton: bool = False  # read by the engine: see `lab.laplace.problem.Markov`

    populations: ClassVar[tuple[str, ...]]
    forcing: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def grow(
        self, draw: Draw, before: Values, p: Values, given: Values, start: Tensor, a: Tensor, c: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Draws the populations. Gives their total biomass, and the log of its one-step prediction.

        `start` is the log biomass expected in the first period, a = r - F and c = r/K.
        """

    @abstractmethod
    def reference_points(self, p: Values, capacity: Tensor, given: Values) -> tuple[Tensor, Tensor]:
        """Bmsy and Fmsy."""

    def period(self, draw: Draw, before: Values, p: Values, given: Values) -> None:
        start, c = torch.log(p["B1"]), p["r"] / p["K"]
        if self.walking_k:
            k = draw("k", Law(at_first(given, torch.log(p["K"]), before["k"]), p["sigma_capacity"]))
            start, c = start + k - torch.log(p["K"]), p["r"] * torch.exp(-before["k"])
        fishing = sum(given[f"fished:{g}"] * torch.exp(before[f"f:{g}"]) for g in range(self.gears))
        biomass, predicted = self.grow(draw, before, p, given, start, p["r"] - fishing, c)

        later = 1 - given["first"]
        exposed = torch.log(self.dt * (biomass + later * (self.biomass(before) - biomass) / 2))
        for g in range(self.gears):
            f = draw(f"f:{g}", Law(later * before[f"f:{g}"], p["sigma_fishing"]))
            share = self.contamination[g] if self.contamination else 0.0
            draw(f"catch:{g}", Law(f + exposed, p["sigma_catch"], share))
        if self.weighted_zeros:
            draw("zeros", Law(given["zeros"], p["sigma_catch"]))  # a constant for each zero catch

        tracked = torch.log(biomass)
        if self.index_on_prediction:
            tracked = at_first(given, tracked, predicted)
        if self.index_exponent:  # centred on K, so that Q keeps its meaning whatever beta is
            tracked = torch.log(p["K"]) + p["beta"] * (tracked - torch.log(p["K"]))
        for i in range(self.indices):
            draw(f"index:{i}", Law(tracked - torch.log(p[f"Q:{i}"]), p[f"sigma_index:{i}"]))

    def biomass(self, states: Values) -> Tensor:
        first, *rest = (torch.exp(states[name]) for name in self.populations)
        return sum(rest, first)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """Biomass comes last: it is linked to all the others, and so spreads least in a Cholesky factor there."""
        return (*(f"f:{g}" for g in range(self.gears)), *(["k"] * self.walking_k), *self.populations)

    @property
    def own_parameters(self) -> tuple[str, ...]:
        return ()

    @property
    def own_observations(self) -> tuple[str, ...]:
        return ()

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return (
            *("r", "K", "B1", *self.own_parameters),
            *(f"Q:{i}" for i in range(self.indices)),
            *(["beta"] * self.index_exponent),
            *("sigma_biomass", "sigma_fishing"),
            *(f"sigma_index:{i}" for i in range(self.indices)),
            *(["sigma_capacity"] * self.walking_k),
            "sigma_catch",
        )

    @cached_property
    def observations(self) -> tuple[str, ...]:
        return (
            *(f"catch:{g}" for g in range(self.gears)),
            *(f"index:{i}" for i in range(self.indices)),
            *(["zeros"] * self.weighted_zeros),
            *self.own_observations,
        )

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """The names in `given` when fitting."""
        return (
            *("first", *self.forcing, *self.observations),
            *(f"weight:{site}" for site in self.observations),
            *(f"{kind}:{g}" for kind in ("fished", "weight:f") for g in range(self.gears)),
        )

    @property
    def sizes(self) -> tuple[int, int, int]:
        return len(self.states), len(self.parameters), len(self.channels)

    def values(self, theta: Sequence[Tensor]) -> dict[str, Tensor]:
        """The parameters by name, from their estimation scales."""
        return {
            name: _UNSCALE[scale_of(name).name](x) for name, x in zip(self.parameters, theta, strict=True)
        }

    def sites(
        self, before: Sequence[Tensor], now: Sequence[Tensor], theta: Sequence[Tensor], data: Sequence[Tensor]
    ) -> dict[str, tuple[Law, Tensor, Tensor | float]]:
        """Each site's law, value and weight, with all the states known."""
        given = dict(zip(self.channels, data, strict=True))
        known = given | dict(zip(self.states, now, strict=True))
        sites: dict[str, tuple[Law, Tensor, Tensor | float]] = {}

        def look_up(site: str, law: Law) -> Tensor:
            sites[site] = law, known[site], given.get(f"weight:{site}", 1.0)
            return known[site]

        self.period(look_up, dict(zip(self.states, before, strict=True)), self.values(theta), given)
        return sites

    def term(
        self, before: Sequence[Tensor], now: Sequence[Tensor], theta: Sequence[Tensor], data: Sequence[Tensor]
    ) -> Tensor:
        sites = self.sites(before, now, theta, data).values()
        first, *rest = (weight * law.nll(value) for law, value, weight in sites)
        return sum(rest, first)

    def residuals(
        self, before: Sequence[Tensor], now: Sequence[Tensor], theta: Sequence[Tensor], data: Sequence[Tensor]
    ) -> list[tuple[Tensor | float, Tensor]]:
        """Each site's weight and standardised residual, from which the Gauss-Newton matrix is made."""
        sites = self.sites(before, now, theta, data).values()
        return [(weight * law.information, law.residual(value)) for law, value, weight in sites]
