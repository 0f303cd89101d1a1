"""Checking a study's settings, and saying plainly what is wrong with them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from lab.errors import InputError, suggestion
from lab.user_code import reference


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)


class Function(Settings):
    """A function of the user's, in the place of an estimator or a scenario. It is imported only to be run."""

    function: str  # its reference


def is_code(value: Any) -> bool:
    return callable(value) or is_dataclass(value)


def as_json(value: Any) -> Any:
    """Python's many kinds of list, number and settings object, as a TOML or JSON file would hold them."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [as_json(item) for item in value]
    if is_code(value):
        return reference(value)
    return str(value) if isinstance(value, Path) else value


def code_within(value: Any) -> Iterator[Any]:
    """The functions and other objects that `as_json` would write as references."""
    if isinstance(value, BaseModel | Mapping | list | tuple):
        for item in value if isinstance(value, list | tuple) else dict(value).values():
            yield from code_within(item)
    elif is_code(value):
        yield value


@contextmanager
def located(place: str) -> Iterator[None]:
    """Puts the place in front of any complaint."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from None


def require_known(kind: str, name: object, known: Iterable[str]) -> None:
    names = list(known)
    if name not in names:
        raise InputError(f"There is no {kind} '{name}'. {suggestion(name, names)}")
