"""A study's settings, checked as a whole when they are given."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PrivateAttr, ValidationError

from lab.errors import InputError
from lab.models.estimator import Estimator
from lab.simulation import Scenario, load_scenario
from lab.study.cells import Cell, expand
from lab.study.factors import Label, Level, grid_axes, sobol_axis
from lab.study.hypotheses import STATUS_CALLS, Test, read_test
from lab.study.validation import Function, Settings, code_within, located, require_known
from lab.user_code import is_code, is_reference, pinned, reference, resolve, sealed, searching
from lab.validation import as_json, complaint, validated

MAX_FITS = 50_000_000
Where = Mapping[str, Any]


class Design(Settings):
    version: Literal[1] = Field(1, exclude=True)  # of the file format; a folder's manifest has its own
    name: str = "study"
    scenario: Any = None
    scenarios: dict[str, Any] = Field({})
    estimators: dict[str, Any] = Field({"default": {}}, min_length=1)
    factors: dict[str, Any] = Field({})
    sobol: dict[str, Any] | None = None
    replicates: int = Field(100, ge=1)
    seed: int = Field(0, ge=0, lt=2**63)
    batch: int | None = Field(None, ge=1, le=100_000)
    compile: bool | None = None
    # The rest say how the fits are summarised, so they may change without any fit being done again.
    parameters: list[str] | None = Field(None, min_length=1)
    tests: dict[str, dict[str, Any]] = Field({})
    reference: str | None = None
    level: float = Field(0.95, gt=0, lt=1)
    _given: dict[str, Any] = PrivateAttr()  # the user's objects, which the settings hold as references
    _folder: Path | None = PrivateAttr(None)  # of the study's file

    def __init__(self, **settings: Any) -> None:
        try:
            super().__init__(**as_json(settings, named=True))
        except ValidationError as error:
            raise complaint(error, Design) from None
        self._given = {reference(thing): thing for thing in code_within(settings)}
        if self.scenario is not None and self.scenarios:
            raise InputError("Give 'scenario' for one operating model or 'scenarios' for several, not both.")
        for name, given in self.estimators.items():
            with located(f"Estimator '{name}'"):
                if isinstance(given, dict):
                    validated(Estimator, given)
                elif not is_reference(given):
                    raise InputError(
                        f"Give a table of settings, a function or its module:name, not {given!r}."
                    )
        if self.reference is not None:
            with located("reference"):
                require_known("estimator", self.reference, self.estimators)
        if self.fits > MAX_FITS:
            raise InputError(f"The study has {self.fits:,} fits; the limit is {MAX_FITS:,}.")
        _ = self.hypotheses  # so that a bad test is refused now, and not after the fits

    @staticmethod
    def reopened(stored: Mapping[str, Any]) -> "Design":
        """From a manifest. Whatever that holds, nothing is imported."""
        with sealed():
            return Design(**stored)

    @cached_property
    def operating_models(self) -> dict[str, Scenario | Function]:
        loaded: dict[str, Scenario | Function] = {}
        for name, given in (
            self.scenarios or {"": "mhi" if self.scenario is None else self.scenario}
        ).items():
            with located(f"Scenario '{name}'" if name else "scenario"):
                if not isinstance(given, str | dict):
                    raise InputError(
                        f"Give a scenario's name, its file, a table or a function, not {given!r}."
                    )
                loaded[name] = Function(function=str(given)) if is_reference(given) else load_scenario(given)
        return loaded

    @cached_property
    def cells(self) -> list[Cell]:
        scenarios = [
            Level({"scenario": name} if self.scenarios else {}, {}) for name in self.operating_models
        ]
        sobol = [] if self.sobol is None else [sobol_axis(self.sobol)]
        return expand(self.operating_models, self.estimators, [scenarios, *grid_axes(self.factors), *sobol])

    @cached_property
    def hypotheses(self) -> dict[str, Test]:
        tests = dict(STATUS_CALLS)
        for name, given in self.tests.items():
            with located(f"Test '{name}'"):
                tests[name] = read_test(given, (cell.built_in for cell in self.cells), self.estimators)
        return tests

    @cached_property
    def levels(self) -> dict[str, list[Label]]:
        """Each factor's levels, in the order given."""
        names = self.cells[0].labels
        return {name: list(dict.fromkeys(cell.labels[name] for cell in self.cells)) for name in names}

    @property
    def fits(self) -> int:
        return len(self.cells) * len(self.estimators) * self.replicates

    def stored(self) -> dict[str, Any]:
        """The settings with every scenario written out, so that they need no other file."""
        full = {
            name: one.function if isinstance(one, Function) else one.model_dump(mode="json")
            for name, one in self.operating_models.items()
        }
        return self.model_dump(mode="json") | (
            {"scenarios": full} if self.scenarios else {"scenario": full[""]}
        )

    def code(self) -> dict[str, Any]:
        """The user's own code, by reference. Nothing else here imports it."""
        used = (one for cell in self.cells for one in (cell.scenario, *cell.estimators.values()))
        loaded = {
            reference(thing): thing for thing in code_within(self.operating_models)
        }  # by a scenario's file
        with pinned(loaded | self._given), searching(*filter(None, [self._folder])):
            return {name: resolve(name) for name in references(used)}

    def select(self, where: Where | None = None) -> tuple[list[Cell], list[str]]:
        """The cells and estimators that have the level, or one of the list of levels, given for each name."""
        known: dict[str, list[Any]] = {**self.levels, "estimator": list(self.estimators)}
        for name, wanted in as_json(where or {}).items():
            require_known("factor", name, known)
            with located(name):
                known[name] = [
                    _level(one, known[name]) for one in (wanted if isinstance(wanted, list) else [wanted])
                ]
        chosen = {name: set(levels) for name, levels in known.items()}
        cells = [
            cell for cell in self.cells if all(label in chosen[name] for name, label in cell.labels.items())
        ]
        if not cells or not known["estimator"]:
            raise InputError(f"No cell of the study has all of {where}.")
        return cells, known["estimator"]


def references(settings: Iterable[Scenario | Estimator | Function]) -> list[str]:
    """The code that these name."""
    held = (getattr(one, key, None) for one in settings for key in ("function", "production"))
    names = (reference(one) for one in held if is_code(one) or is_reference(one))
    return list(dict.fromkeys(names))


def _level(wanted: Any, levels: list[Label]) -> Label:
    """The level that `wanted` stands for, whether it comes as a number or as text from a command line."""
    text = str(wanted).lower() if wanted is None or isinstance(wanted, bool) else str(wanted)
    for level in levels:
        if level == wanted or text in (str(level), str(level).removesuffix(".0")):
            return level
    require_known("level", text, map(str, levels[:30]))
    raise AssertionError("require_known refuses every level that the loop did not find")
