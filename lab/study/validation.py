"""Checking a study's settings, and saying plainly what is wrong with them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel, ConfigDict

from lab.errors import InputError, suggestion
from lab.user_code import is_code


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)


class Function(Settings):
    """A function of the user's, in the place of an estimator or a scenario. It is imported only to be run."""

    function: str  # its reference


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
