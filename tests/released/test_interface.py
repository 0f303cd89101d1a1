"""A program written against release 0.1.0 finds every name, argument, default and flag that it had then."""

import json
from importlib import import_module
from pathlib import Path

import pytest

from tests.released import interface

THEN = json.loads((Path(__file__).parent / "stored" / "interface.json").read_bytes())


def lost(then, now, place=""):
    """What the nested table `now` lacks of `then`, or holds another value for."""
    if not (isinstance(then, dict) and isinstance(now, dict) and then):
        return [] if then == now else [f"{place} was {then!r} and is {now!r}"]
    return [line for key in then for line in lost(then[key], now.get(key, "<gone>"), f"{place} {key}")]


def broken_calls(then, now):
    """The ways in which a call that fitted the signature `then` fails under `now`, or means something else."""
    kinds = {kind for kind, _ in now.values()}
    broken = []
    for position, (name, (kind, default)) in enumerate(then.items()):
        if kind.startswith("VAR_"):
            broken += [f"no longer takes *{name}"] * (kind not in kinds)
        elif name not in now:
            broken.append(f"lost {name}")
        elif kind != "KEYWORD_ONLY" and (now[name][0] != kind or list(now).index(name) != position):
            broken.append(f"moved {name}")
        elif default not in (interface.REQUIRED, now[name][1]):
            broken.append(f"changed the default of {name} from {default!r} to {now[name][1]!r}")
    required = [
        name for name, (kind, default) in now.items() if default == interface.REQUIRED and "VAR_" not in kind
    ]
    return broken + [f"needs {name}" for name in required if name not in then]


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        (lambda a, b=1, new=0, *, c=2, **more: 0, []),
        (lambda a=0, b=1, c=2, **more: 0, []),
        (lambda a, new=0, b=1, *, c=2, **more: 0, ["moved b"]),
        (lambda a, *, b=1, c=2, **more: 0, ["moved b"]),
        (lambda a, b=1, *, c=3, **more: 0, ["changed the default of c from 2 to 3"]),
        (lambda a, b=1, *, d, **more: 0, ["lost c", "needs d"]),
        (lambda a, b=1, *, c=2: 0, ["no longer takes *more"]),
    ],
)
def test_only_additions_that_are_optional_pass(now, expected):
    then = interface.signature(lambda a, b=1, *, c=2, **more: 0)
    assert broken_calls(then, interface.signature(now)) == expected


@pytest.mark.parametrize("package", THEN["exported"])
def test_packages_export_their_names(package):
    module = import_module(package)
    assert [
        name for name in THEN["exported"][package] if name not in module.__all__ or not hasattr(module, name)
    ] == []


@pytest.mark.parametrize("module", THEN["imported"])
def test_the_names_for_adding_a_model_import(module):
    assert all(interface.find(f"{module}:{name}") for name in THEN["imported"][module])


@pytest.mark.parametrize("path", THEN["members"])
def test_classes_keep_their_members(path):
    assert set(THEN["members"][path]) - set(interface.members(interface.find(path))) == set()


def test_calls_keep_their_meaning():
    now = {path: interface.signature(interface.find(path)) for path in THEN["signatures"]}
    assert [
        f"{path} {how}" for path, then in THEN["signatures"].items() for how in broken_calls(then, now[path])
    ] == []


def test_settings_keep_their_defaults():
    assert lost(THEN["defaults"], interface.defaults()) == []


def test_commands_keep_their_flags_and_need_no_new_one():
    def required(flags):
        return {name for name, flag in flags.items() if flag["default"] == interface.REQUIRED}

    now = interface.flags()
    for command, then in THEN["flags"].items():
        assert required(now[command]) <= required(then), command
        relaxed = {name: now[command][name] | {"default": interface.REQUIRED} for name in required(then)}
        assert lost(then, now[command] | relaxed, command) == []
