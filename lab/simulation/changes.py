"""The shorthand in which a scenario's settings may be given: dotted keys, None to unset, and `shape`."""

from collections.abc import Mapping
from typing import Any

from lab.errors import InputError


def without_unset(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}


def with_shape(settings: dict[str, Any]) -> dict[str, Any]:
    """`shape`, as an estimator takes it, stands for a built-in production function or for the parameter."""
    if (shape := settings.pop("shape", None)) is None:
        return settings
    if isinstance(shape, str):
        return settings | {"production": shape}
    if (
        isinstance(shape, bool)
        or not isinstance(shape, int | float)
        or not isinstance(settings.get("parameters", {}), dict)
    ):
        raise InputError(f"'shape' is schaefer, fox or a number, not {shape!r}.")
    return settings | {
        "production": "pella-tomlinson",
        "parameters": settings.get("parameters", {}) | {"shape": shape},
    }


def nested(settings: Any) -> dict[str, Any]:
    """Dotted keys as tables. What follows the last table's name is one key, since a gear's may hold a dot."""
    if not isinstance(settings, dict) or not all(isinstance(key, str) for key in settings):
        raise InputError(f"Settings are a table of names and values, not {settings!r}.")
    result: dict[str, Any] = {}
    for key, value in sorted(settings.items(), key=lambda item: item[0].count(".")):
        *tables, last = key.split(".", 2 if key.startswith(("fishing.history.", "ages.selectivity.")) else 1)
        place = result
        for table in tables:
            if not isinstance(place := place.setdefault(table, {}), dict):
                raise InputError(f"'{table}' must be a table, since '{key}' is given.")
        place[last] = value
    for name, value in (
        without_unset(given).items() if isinstance(given := result.get("parameters"), dict) else ()
    ):
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"'parameters.{name}' must be a number, not {value!r}.")
    return result
