"""Checks settings against a pydantic model, and says plainly what is wrong with them."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from lab.errors import InputError, suggestion
from lab.user_code import is_code, reference

Model = TypeVar("Model", bound=BaseModel)


def as_json(value: Any, *, named: bool = False) -> Any:
    """Python's many kinds of list, number and settings object, as a TOML or JSON file would hold them.

    With `named`, as in a study's manifest, users' code becomes its reference, and a settings object gives only the
    settings that were named.
    """
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=named)
    if isinstance(value, Mapping):
        return {str(key) if named else key: as_json(item, named=named) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_json(item, named=named) for item in value]
    if is_code(value):
        return reference(value) if named else value
    if hasattr(value, "tolist"):
        return as_json(value.tolist(), named=named)
    return str(value) if isinstance(value, Path) else value


def _describe(problem: Mapping[str, Any], model: type[BaseModel]) -> str:
    place = "".join(f" item {at + 1}" if isinstance(at, int) else f".{at}" for at in problem["loc"])[1:]
    given = problem["input"]
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    if problem["type"] == "extra_forbidden":
        return f"Unknown key '{place}'. {suggestion(problem['loc'][-1], model.model_fields)}"
    if problem["type"] == "missing":
        return f"'{place}' is missing."
    if problem["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        return f"'{place}' cannot be {given!r}. {suggestion(given, choices)}"
    return f"'{place}' cannot be {given!r}: {problem['msg'].replace('Input should', 'it should')}."


def complaint(error: ValidationError, model: type[BaseModel]) -> InputError:
    """One line for each setting that is wrong; a misspelt key comes before the one it leaves missing."""
    problems = sorted(error.errors(), key=lambda problem: problem["type"] == "missing")
    first = {problem["loc"][:1]: problem for problem in reversed(problems)}
    return InputError("\n".join(_describe(p, model) for p in problems if p is first[p["loc"][:1]]))


def validated(model: type[Model], given: Any) -> Model:
    if not isinstance(given, Mapping):
        raise InputError(f"Expected a table of settings, not {given!r}.")
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise complaint(error, model) from None
