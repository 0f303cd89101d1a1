"""A state-space model: some dynamics, a fishery of several gears, and what is observed of them.

A model is declared once, in `period`, as calls `draw(site, law)`. The fitter's `draw` looks the site's value up and
adds its density; the stepper's samples it. Sites are on the log scale (`p_obs` on the logit scale):

    states        the dynamics' `populations`, `f:G` for each gear number G, and `k` if K walks
    observations  `catch:G`, `index:I`, `effort`, and the dynamics' own

`given` holds what is known of a period, under the names in `Model.channels`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import torch
from torch import Tensor

from lab.models.dynamics import exprel
from lab.models.laws import Law
from lab.models.parameter import SCALES, Parameter
from lab.models.populations import Draw, Dynamics
from lab.models.production import ReferencePoints, Values
from lab.models.single import Single

_SD = (0, 10)
START = Parameter("B1", "First biomass")
_FISHERY = (
    Parameter("Q", "Biomass over index"),
    Parameter("beta", "Power of biomass in the index", 1.0, "plain", limits=(-5, 5)),
    Parameter("season", "F in this season over that in the first", 1.0),
    Parameter("sigma_process", "SD shared by the tied errors", limits=_SD),
    Parameter("sigma_biomass", "SD of biomass steps", limits=_SD),
    Parameter("sigma_fishing", "SD of F steps", limits=_SD),
    Parameter("sigma_index", "SD of the index", limits=_SD),
    Parameter("sigma_capacity", "SD of K steps", 0.05, limits=_SD),
    Parameter("sigma_catch", "SD of catch", limits=_SD),
    Parameter("sigma_effort", "SD of effort", limits=_SD),
    Parameter("catchability", "F for a unit of effort"),
)
FISHERY = {each.name: each for each in _FISHERY}


def at_first(given: Values, then: Tensor, later: Tensor) -> Tensor:
    """`then` in the first period, and `later` in the others."""
    return later + given["first"] * (then - later)


def total(terms: Sequence[Tensor]) -> Tensor:
    return sum(terms[1:], terms[0])


@dataclass(frozen=True)
class Model:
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
    dynamics: Dynamics = field(default_factory=Single)
    lagged: bool = True  # as in Sibert's papers, the step into a period is driven by the F of the one before
    dated: bool = False  # indices are taken some way through their period, not at its end
    effort: bool = False
    seasons: int = 1  # periods in a year, if F has a seasonal pattern
    known_errors: tuple[str, ...] = ()  # of catch, index and effort, those with SEs or multipliers of the SD
    status_priors: tuple[str, ...] = ()  # of b_k, b_bmsy and f_fmsy, those with a prior in some period

    def period(self, draw: Draw, before: Values, p: Values, given: Values) -> None:
        f = {f"f:{g}": draw(f"f:{g}", self._walk(g, before, p, given)) for g in range(self.gears)}
        driving, flag = (before, "fished") if self.lagged else (f, "fishing")
        fishing = total([given[f"{flag}:{g}"] * torch.exp(driving[f"f:{g}"]) for g in range(self.gears)])
        before = self.opening(before, p, given)
        now = self.advance(draw, before, fishing, p, given) | f
        self.observe(draw, before, now, p, given)
        if self.weighted_zeros:
            draw("zeros", Law(given["zeros"], p["sigma_catch"]))  # a constant for each zero catch
        for name in self.status_priors:
            draw(f"prior:{name}", Law(self._ratio(name, now, p, given), given[f"prior_sd:{name}"]))

    def _walk(self, gear: int, before: Values, p: Values, given: Values) -> Law:
        f = before[f"f:{gear}"]
        if self.seasons > 1:
            f = f + self._season(gear, p, given) - self._season(gear, p, given, back=1)
        return Law((1 - given["first"]) * f, p["sigma_fishing"])

    def _season(self, gear: int, p: Values, given: Values, back: int = 0) -> Tensor:
        """Log F in this period's season, or an earlier one's, over that in the first season."""
        flags = [given[f"season:{(s + back) % self.seasons}"] for s in range(self.seasons)]
        return total([flags[s] * torch.log(p[f"season:{s}:{gear}"]) for s in range(1, self.seasons)])

    def opening(self, before: Values, p: Values, given: Values) -> Values:
        """The states from which a period's step is taken. Unless F is lagged, the first is taken from B1."""
        if self.lagged:
            return before
        start = self.dynamics.split(torch.log(p["B1"]), given) | {"k": torch.log(p["K"])}
        return {site: at_first(given, start[site], before[site]) for site in self.stock_states}

    def advance(
        self, draw: Draw, before: Values, fishing: Tensor, p: Values, given: Values
    ) -> dict[str, Tensor]:
        """Draws the stock's states a step after `before`. Also gives `predicted`, the total before process error."""
        now, start = {}, torch.log(p["B1"])
        if self.walking_k:
            now["k"] = draw("k", Law(at_first(given, torch.log(p["K"]), before["k"]), p["sigma_capacity"]))
            start = start + now["k"] - torch.log(p["K"])
        return now | self._populations(draw, before, start, fishing, p, given)

    def _populations(
        self, draw: Draw, before: Values, start: Tensor, fishing: Tensor, p: Values, given: Values
    ) -> dict[str, Tensor]:
        means = self.dynamics.step(before, fishing, self.with_capacity(p, before), given, self.dt)
        now = {"predicted": torch.log(self.biomass(means))} if self.index_on_prediction else {}
        if self.lagged:
            first = self.dynamics.split(start, given)
            means = {site: at_first(given, first[site], mean) for site, mean in means.items()}
        return now | self.dynamics.draw(draw, means, p, given)

    def exposed(self, before: Values, now: Values, given: Values) -> Tensor:
        """The log of the catch that each unit of F takes in the period."""
        biomass = self.biomass(now)
        if self.lagged:
            return torch.log(
                self.dt * (biomass + (1 - given["first"]) * (self.biomass(before) - biomass) / 2)
            )
        start = torch.log(self.biomass(before))
        return start + torch.log(self.dt * exprel(torch.log(biomass) - start))

    def observe(
        self, draw: Draw, before: Values, now: Values, p: Values, given: Values, exposed: Tensor | None = None
    ) -> None:
        """Draws the period's observations. `now` holds log F too."""
        self.dynamics.observe(draw, now, given)
        exposed = self.exposed(before, now, given) if exposed is None else exposed
        for g in range(self.gears):
            share = self.contamination[g] if self.contamination else 0.0
            sd = self._sd(f"catch:{g}", p["sigma_catch"], given)
            draw(f"catch:{g}", Law(now[f"f:{g}"] + exposed, sd, share))
        if self.effort:
            # Where there is no observation there may be no F either, and its log must stay finite.
            fishing = total(self.fishing(now, given)) + (1 - given["weight:effort"])
            mean = torch.log(fishing * self.dt) - torch.log(p["catchability"])
            draw("effort", Law(mean, self._sd("effort", p["sigma_effort"], given)))
        for i in range(self.indices):
            mean = self._tracked(i, before, now, p, given) - torch.log(p[f"Q:{i}"])
            draw(f"index:{i}", Law(mean, self._sd(f"index:{i}", p[f"sigma_index:{i}"], given)))

    def _tracked(self, index: int, before: Values, now: Values, p: Values, given: Values) -> Tensor:
        """The log biomass that an index follows."""
        tracked = torch.log(self.biomass(now))
        if self.index_on_prediction:
            tracked = at_first(given, tracked, now["predicted"]) if self.lagged else now["predicted"]
        if self.dated:
            back = (1 - given[f"time:{index}"]) * (1 - given["first"] if self.lagged else 1)
            tracked = tracked + back * (torch.log(self.biomass(before)) - tracked)
        if self.index_exponent:  # centred on K, so that Q keeps its meaning whatever beta is
            tracked = torch.log(p["K"]) + p["beta"] * (tracked - torch.log(p["K"]))
        return tracked

    def _sd(self, site: str, sigma: Tensor, given: Values) -> Tensor:
        if site.partition(":")[0] not in self.known_errors:
            return sigma
        return torch.sqrt((given[f"factor:{site}"] * sigma) ** 2 + given[f"se:{site}"] ** 2)

    def _ratio(self, name: str, now: Values, p: Values, given: Values) -> Tensor:
        """The log of B/K, B/Bmsy or F/Fmsy, with the reference points among the parameters."""
        if name == "f_fmsy":
            fishing = total(self.fishing(now, given, p)) + (1 - given["weight:prior:f_fmsy"])
            return torch.log(fishing) - torch.log(p["fmsy"])
        b_k = torch.log(self.biomass(now)) - torch.log(self.with_capacity(p, now)["K"])
        return b_k if name == "b_k" else b_k + torch.log(p["K"]) - torch.log(p["bmsy"])

    def fishing(self, states: Values, given: Values, p: Values | None = None) -> list[Tensor]:
        """F by gear, 0 where it does not fish. With `p`, the seasonal pattern is averaged out of it."""
        by_gear = [given[f"fishing:{g}"] * torch.exp(states[f"f:{g}"]) for g in range(self.gears)]
        if p is None or self.seasons == 1:
            return by_gear
        sums = [1 + total([p[f"season:{s}:{g}"] for s in range(1, self.seasons)]) for g in range(self.gears)]
        return [
            f * sums[g] / self.seasons * torch.exp(-self._season(g, p, given)) for g, f in enumerate(by_gear)
        ]

    def biomass(self, states: Values) -> Tensor:
        return total([torch.exp(states[name]) for name in self.dynamics.populations])

    def with_capacity(self, p: Values, states: Values) -> Values:
        """The parameters, with the K of these states if K walks."""
        return {**p, "K": torch.exp(states["k"])} if self.walking_k else p

    def reference_points_at(self, states: Values, p: Values, given: Values) -> ReferencePoints:
        return self.dynamics.reference_points(self.with_capacity(p, states), given)

    @cached_property
    def stock_states(self) -> tuple[str, ...]:
        return (*["k"] * self.walking_k, *self.dynamics.populations)

    @cached_property
    def states(self) -> tuple[str, ...]:
        """Biomass comes last: it is linked to all the others, and so spreads least in a Cholesky factor there."""
        return (*(f"f:{g}" for g in range(self.gears)), *self.stock_states)

    @cached_property
    def declared(self) -> dict[str, Parameter]:
        """Each parameter by its name in `p`. The last two, Fmsy and Bmsy, are tied to the others."""
        rate, capacity, *own = self.dynamics.parameters
        names = (
            *(f"Q:{i}" for i in range(self.indices)),
            *["beta"] * self.index_exponent,
            *("sigma_biomass", "sigma_fishing"),
            *(f"sigma_index:{i}" for i in range(self.indices)),
            *["sigma_capacity"] * self.walking_k,
            "sigma_catch",
            *("catchability", "sigma_effort") * self.effort,
            *(f"season:{s}:{g}" for g in range(self.gears) for s in range(1, self.seasons)),
        )
        found = {each.name: each for each in (rate, capacity, START, *own)}
        found |= {name: FISHERY[name.partition(":")[0]] for name in names}
        return found | {name: Parameter(name) for name in ("fmsy", "bmsy")}

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.declared)

    @cached_property
    def observations(self) -> tuple[str, ...]:
        return (
            *(f"catch:{g}" for g in range(self.gears)),
            *(f"index:{i}" for i in range(self.indices)),
            *["effort"] * self.effort,
            *self.dynamics.observations,
        )

    @cached_property
    def channels(self) -> tuple[str, ...]:
        """The names in `given` when fitting. Flags are 1 or 0; `fished:G` is `fishing:G` of the period before."""
        sites = (*self.observations, *["zeros"] * self.weighted_zeros)
        sites += tuple(f"prior:{name}" for name in self.status_priors)
        flags = ["weight:f", *["fished"] * self.lagged]
        flags += ["fishing"] * (not self.lagged or self.effort or "f_fmsy" in self.status_priors)
        known = [site for site in self.observations if site.partition(":")[0] in self.known_errors]
        return (
            *("first", *self.dynamics.forcing, *sites),
            *(f"weight:{site}" for site in sites),
            *(f"{flag}:{g}" for flag in flags for g in range(self.gears)),
            *(f"{kind}:{site}" for site in known for kind in ("se", "factor")),
            *(f"time:{i}" for i in range(self.indices * self.dated)),
            *(f"season:{s}" for s in range(self.seasons * (self.seasons > 1))),
            *(f"prior_sd:{name}" for name in self.status_priors),
        )

    @property
    def sizes(self) -> tuple[int, int, int]:
        return len(self.states), len(self.parameters), len(self.channels)

    def values(self, theta: Sequence[Tensor]) -> dict[str, Tensor]:
        """The parameters by name, from their estimation scales."""
        pairs = zip(self.declared.items(), theta, strict=True)
        return {name: SCALES[each.scale].torch_inverse(x) for (name, each), x in pairs}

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
        return total([weight * law.nll(value) for law, value, weight in sites])

    def residuals(
        self, before: Sequence[Tensor], now: Sequence[Tensor], theta: Sequence[Tensor], data: Sequence[Tensor]
    ) -> list[tuple[Tensor | float, Tensor]]:
        """Each site's weight and standardised residual, from which the Gauss-Newton matrix is made."""
        sites = self.sites(before, now, theta, data).values()
        return [(weight * law.information, law.residual(value)) for law, value, weight in sites]
