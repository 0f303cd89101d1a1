"""The tables of a scenario, and plain words for what is wrong with one."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from lab.errors import InputError, suggestion
from lab.models.estimator import Estimator
from lab.models.observed import MID_PERIOD


def each_of(setting: Any, names: Sequence[str], default: Any) -> list[Any]:
    """A setting for all, or by name, as one for each name."""
    return [setting.get(name, default) if isinstance(setting, dict) else setting for name in names]


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple | np.ndarray) else [value]


Number = Annotated[float, Field(strict=True)]  # so that `true` is not 1
Positive = Annotated[Number, Field(gt=0)]
Size = Annotated[Number, Field(ge=0)]
Chance = Annotated[Number, Field(ge=0, le=1)]
Correlation = Annotated[Number, Field(gt=-1, lt=1)]
LogSD = Annotated[Number, Field(ge=0, le=10)]
Name = Annotated[str, Field(min_length=1)]
# One value, or several at even spaces from the first period to the last.
Curve = Annotated[tuple[Size, ...], BeforeValidator(_listed), Field(min_length=1)]
PositiveCurve = Annotated[tuple[Positive, ...], BeforeValidator(_listed), Field(min_length=1)]


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Fishing(Table):
    history: dict[Name, Curve] = Field(min_length=1)  # by gear; 0 where it does not fish
    history_of: Literal["F", "catch"] = "F"  # for a catch history, F = catch/(K dt)
    shape: Literal["history", "constant", "ramp", "up-down"] = "history"
    peak: Positive | None = None  # the highest total F, as a multiple of Fmsy
    final: Positive | None = None  # the last
    scale: Positive = 1.0
    walk: bool = False  # log F leaves its history by a random walk, with steps of SD `sigma_fishing`
    pull: Chance = 0.0  # the share of that departure undone each period
    idle: Chance = 0.0  # that a gear sits a period out
    unreported: Curve = (0.0,)  # a multiple of the reported catch
    timing: Literal["previous", "current"] = Field(
        default="previous",
        description="Which F drives the step into a period: that of the period before, or that of its own catch.",
    )
    seasons: tuple[Positive, ...] | dict[Name, tuple[Positive, ...]] = Field(
        default=(),
        description="F in each period of the year, relative to the others: for all gears, or by name.",
    )


class Catch(Table):
    equation: Literal["model", "integral"] = "model"
    contamination: Annotated[tuple[Chance, ...], BeforeValidator(_listed)] = (
        0.0,
    )  # Cauchy share; or by gear
    outliers: Chance = 0.0  # that a catch is multiplied or divided by `outlier_factor`
    outlier_factor: Annotated[Number, Field(ge=1, le=1e6)] = 10.0
    zeros: Chance = 0.0  # that a catch is taken but recorded as 0
    se: dict[Name, Curve] | Curve | None = Field(
        default=None,
        description="A curve of the known SE of the log, for all gears or by name. Its variance adds to that of "
        "sigma_catch, and the data report it.",
    )


class Index(Table):
    names: Annotated[tuple[Name, ...], BeforeValidator(_listed)] = ("index",)
    on: Literal["state", "prediction"] = "state"
    trend: PositiveCurve = (1.0,)  # multiplies the indices, and has nothing to do with the stock
    wander: LogSD = 0.0  # the same by a random walk of each index's own, with steps of this SD
    time: Chance | dict[Name, Chance] | None = Field(
        default=None,
        description="How far through its period an index is taken: for all, or by name with 0.5 for the rest. "
        "The data report it. By default an index follows the biomass at the period's end.",
    )
    se: dict[Name, Curve] | Curve | None = Field(
        default=None,
        description="A curve of the known SE of the log, for all indices or by name. Its variance adds to that of "
        "sigma_index, and the data report it.",
    )

    @property
    def times(self) -> list[float]:
        """One for each index, or none if they are not dated."""
        return [] if self.time is None else each_of(self.time, self.names, MID_PERIOD)


class Mixing(Table):
    source: Curve | None = None
    future_source: Size | None = Field(
        default=None,
        description="The source biomass in the managed years of a closed loop. By default it is the mean of `source`.",
    )
    p_local: Annotated[Number, Field(gt=0, lt=1)] = 0.9  # at the start
    samples: Annotated[int, Field(ge=0)] | None = None  # periods in which the local share is sampled
    sample_sd: LogSD = Estimator.model_fields["p_local_sd"].default  # of a sample's logit
    immigration_sd: LogSD = 0.0
    immigration_autocorrelation: Correlation = 0.0
    immigrant_noise: Annotated[Number, Field(ge=0, le=100)] = 1.0  # their process SD over `sigma_biomass`
    integrator: Literal["exact", "euler"] = "exact"
    substeps: int = Field(default=8, ge=1, le=1024)


def complaint(error: ValidationError, model: type[BaseModel]) -> InputError:
    """The first problem; a misspelt key comes before the one that it leaves missing."""
    problems = error.errors()
    problem = min(problems, key=lambda problem: problem["type"] != "extra_forbidden")
    if isinstance(problem["input"], list) and problem["loc"][:-2] == ("missing",):  # meant as years
        problem = problems[1]
    keys = [key for key in problem["loc"] if isinstance(key, str) and not re.search(r"\[|^constrained-", key)]
    place, given = ".".join(keys), problem["input"]
    if problem["type"] == "value_error":
        return InputError(str(problem["ctx"]["error"]))
    if problem["type"] == "extra_forbidden":
        table: Any = model.model_fields[keys[0]].annotation if len(keys) > 1 else model
        return InputError(f"Unknown key '{place}'. {suggestion(keys[-1], table.model_fields)}")
    if problem["type"] == "missing":
        return InputError(f"'{place}' is missing. Give it, or start from another scenario: base = \"mhi\".")
    if problem["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        return InputError(f"'{place}' cannot be {given!r}. {suggestion(given, choices)}")
    if problem["type"] in ("model_type", "dict_type"):
        return InputError(f"'{place}' must be a table, not {given!r}.")
    if problem["type"] == "too_short":
        return InputError(f"'{place}' cannot be empty.")
    return InputError(f"'{place}' cannot be {given!r}: {problem['msg'].replace('Input', 'it')}.")
