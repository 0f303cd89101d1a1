"""From the flags of `lab fit` to the settings of an estimator."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from lab.errors import InputError

if TYPE_CHECKING:
    from lab.data import Dataset
    from lab.models.estimator import Estimator

_NOT_SETTINGS = ("prior", "no_prior", "fix", "source", "no_restart")
_NEEDS = {
    "substeps": ("integrator", "euler"),
    "contamination": ("catch_error", "cauchy-mixture"),
    "profile": ("inference", "profile"),
    "draws": ("inference", "posterior"),
    "p_zero": ("catch_error", "weighted-zeros"),
}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def _finite(text: str) -> list[float]:
    """The numbers between commas, or none if any is not one."""
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        return []
    return values if all(map(math.isfinite, values)) else []


def numbers(flag: str, text: str | None, example: str) -> list[float] | None:
    if text is None:
        return None
    if not (values := _finite(text)):
        raise InputError(f"{flag} takes numbers with commas between them, such as {example}, not '{text}'.")
    return values


def _named(flag: str, texts: Sequence[str], form: str, example: str) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    for text in texts:
        name, _, rest = (part.strip() for part in text.rpartition("="))  # an index's name may hold a =
        values = _finite(rest)
        if not name or len(values) != form.count(",") + 1:
            raise InputError(f"{flag} takes {form}, such as {example}, not '{text}'.")
        if name in found:
            raise InputError(f"{flag} names '{name}' twice.")
        found[name] = values
    return found


def _index_time(texts: Sequence[str]) -> Any:
    if len(texts) == 1 and (texts[0] == "data" or len(_finite(texts[0])) == 1):
        times: Any = texts[0] if texts[0] == "data" else float(texts[0])
    else:
        times = {name: x for name, (x,) in _named("--index-time", texts, "NAME=TIME", "survey=0.25").items()}
    for time in times.values() if isinstance(times, dict) else [times]:
        if time != "data" and not 0 <= time <= 1:
            raise InputError(
                f"--index-time is the share of the period that has passed, from 0 to 1, not {time:g}."
            )
    return times


def _shape(text: str) -> str | float:
    if text.lower() in ("schaefer", "fox", "free"):
        return text.lower()
    if len(values := _finite(text)) != 1 or values[0] <= 0:
        raise InputError(f"--shape takes schaefer, fox, free or a number above 0, not '{text}'.")
    return values[0]


def estimator_from(**flags: Any) -> "Estimator":
    """`flags` are named as on the command line; those that were not given are None."""
    from lab.models.estimator import PRESETS, make_estimator

    given = {name: value for name, value in flags.items() if value is not None and value != []}
    settings = {name: value for name, value in given.items() if name not in _NOT_SETTINGS}
    if "no_restart" in given:
        settings["restart"] = False
    priors = _named("--prior", given.get("prior", ()), "NAME=MEDIAN,SD", "r=0.486,0.8")
    for name, (_, sd) in priors.items():
        if sd <= 0:
            raise InputError(f"The SD of the prior on '{name}' must be above 0, not {sd:g}.")
    for flag, setting in (("fix", "fixed"), ("start", "start")):
        values = _named(flag_of(flag), given.get(flag, ()), "NAME=VALUE", "r=0.5")
        if values:
            settings[setting] = {name: value for name, (value,) in values.items()}
    if shares := numbers("--contamination", given.get("contamination"), "0.07 or 0.07,0,0.1"):
        if not all(0 <= share < 1 for share in shares):
            raise InputError(
                f"--contamination takes shares from 0 to below 1, not '{given['contamination']}'."
            )
        settings["contamination"] = shares[0] if len(shares) == 1 else tuple(shares)
    if "free_sd" in given:
        settings["free_sd"] = () if given["free_sd"] == ["none"] else tuple(given["free_sd"])
    if "shape" in given:
        settings["shape"] = _shape(given["shape"])
    if "index_time" in given:
        settings["index_time"] = _index_time(given["index_time"])
    if "no_prior" in given and (
        given.get("weak_priors") or PRESETS.get(given.get("preset", ""), {}).get("weak_priors")
    ):
        settings["weak_priors"] = False

    estimator = make_estimator(**settings)
    for name in given:  # a flag that would be ignored is refused: its user expects it to change the answer
        if name != "no_prior" and (reason := estimator.ignores(name)):
            raise InputError(f"{flag_of(name)} {reason}")
    for name, (other, value) in _NEEDS.items():
        if name in given and getattr(estimator, other) != value:
            raise InputError(f"{flag_of(name)} applies only with {flag_of(other)} {value}.")
    return make_estimator(estimator, priors=({} if given.get("no_prior") else estimator.priors) | priors)


def one_series(data: "Dataset", label: str) -> "Dataset":
    labels = [str(each) for each in data.series]
    if label not in labels:
        raise InputError(f"--series '{label}' is not in {data.name}, which begins: {', '.join(labels[:10])}.")
    if fault := data.refused.get(data.series[labels.index(label)]):
        raise InputError(fault)
    notes = tuple(note for note in data.notes if not note.startswith(("Series '", "Nor are ")))
    return replace(data.take([labels.index(label)]), notes=notes)
