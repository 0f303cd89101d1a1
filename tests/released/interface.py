"""Describes the installed lab's names, signatures, defaults and flags as plain data."""

import dataclasses
import inspect
import json
import pkgutil

import typer

import lab
from lab.cli import app

REQUIRED = "<required>"


def find(path):
    """The object at `module:name` or `module:Class.member`."""
    return pkgutil.resolve_name(path)


def plain(value):
    return json.loads(json.dumps(value, default=repr))


def signature(function):
    """[kind, default] by the name of each parameter, in order."""
    return {
        name: [p.kind.name, REQUIRED if p.default is p.empty else plain(p.default)]
        for name, p in inspect.signature(function).parameters.items()
    }


def members(cls):
    """The public fields, properties and methods that a class has from the lab, and not from pydantic."""
    names = {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    names |= set(getattr(cls, "model_fields", ()))
    names |= {name for base in cls.__mro__ if base.__module__.startswith("lab.") for name in vars(base)}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def defaults():
    """The value of every setting that a user left alone."""
    required = {"years": 10, "parameters": {"r": 0.5, "K": 100, "sigma_process": 0.1, "sigma_catch": 0.1}}
    settings = {
        "Estimator": lab.Estimator(),
        "Estimator(sibert2016)": lab.Estimator(preset="sibert2016"),
        "Estimator(sibert2017)": lab.Estimator(preset="sibert2017"),
        "Scenario": lab.Scenario(**required, fishing={"history": {"line": 0.1}}),
        "Study": lab.Study(),
    }
    return {name: attributes(value) for name, value in settings.items()}


def attributes(value):
    """Settings as a program reads them: a dump may leave out a setting that is at its default."""
    if fields := getattr(type(value), "model_fields", None):
        return {name: attributes(getattr(value, name)) for name in fields}
    if isinstance(value, dict):
        return {name: attributes(item) for name, item in value.items()}
    return plain(value)


def flags():
    """By command, each spelling of each option, and each argument by its position."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        found[name] = {
            spelling: {
                "default": REQUIRED if p.required else plain(p.default),
                "repeats": p.multiple,
                "takes a value": not getattr(p, "is_flag", False),
            }
            for p in command.params
            for spelling in (
                [f"argument {arguments.index(p)}"] if p in arguments else p.opts + p.secondary_opts
            )
        }
    return found
