"""The public interface is on record in ``interface.txt``, a line for each name, argument and flag.

A released line must stay. After adding to the interface, record it with ``python tests/test_interface.py``.
"""

import argparse
import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import inla_lite as il
from inla_lite_cli.commands.arguments import parser

RECORD = Path(__file__).with_name("interface.txt")
SECTION = (RECORD.parents[1] / "docs/development/index.md").read_text().partition("## The public interface")[2]
MODULES = re.findall(r"^\| `([\w.]+)` \|", SECTION.partition("\n## ")[0], flags=re.MULTILINE)
PASSED_ON = ("mesh", "inla_lite.effects")
BASES = (il.Fit, il.Average, il.Mesh, il.families.Family, il.mappers.Mapper, il.mappers.Aggregation)
OURS = ("inla_lite", "inla_lite_base", "inla_lite_cli", "mesh", "excursions", "spate")


def is_ours(value):
    return (getattr(value, "__module__", None) or "").partition(".")[0] in OURS


def arguments(name, function):
    """Those that can be given by position carry their number."""
    given = [each for each in inspect.signature(function).parameters.values() if each.name not in ("self", "cls")]
    for position, each in enumerate(given):
        if each.kind is each.VAR_KEYWORD:
            unpacked = getattr(each.annotation, "__args__", [None])[0]
            yield from (f"{name}({key}=...)" for key in getattr(unpacked, "__annotations__", ()))
        if not each.name.startswith("_"):
            is_plain = each.default is each.empty or isinstance(each.default, str | int | float | tuple | None)
            shown = each.replace(annotation=each.empty, default=each.default if is_plain else ...)
            yield f"{name}({f'{position}: ' * (each.kind < each.VAR_POSITIONAL)}{shown})"


def members(name, kind):
    own = {key: value for base in reversed(kind.__mro__) if is_ours(base) for key, value in vars(base).items()}
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for key in {*own, *fields}:
        if not key.startswith("_") and not key.endswith("_request"):  # scikit-learn adds those.
            yield f"{name}.{key}"
            if inspect.isroutine(own.get(key)) and callable(getattr(kind, key)):
                yield from arguments(f"{name}.{key}", getattr(kind, key))
    if "__init__" in own and not getattr(kind, "_is_protocol", False):
        yield from arguments(name, own["__init__"])


def lines_of(module, with_inherited=False):
    for key in import_module(module).__all__:
        value, name = getattr(import_module(module), key), f"{module}.{key}"
        yield name
        if module == "inla_lite" and any(getattr(import_module(home), key, None) is value for home in PASSED_ON):
            continue
        if inspect.isclass(value):
            bases = [base for base in value.__mro__[1:] if base in BASES]
            inherited = {line for base in bases for line in members(name, base) if line.startswith(f"{name}.")}
            yield from (f"{name} is a {base.__name__}" for base in bases)
            yield from set(members(name, value)) - (set() if with_inherited else inherited)
        elif inspect.isfunction(value):
            yield from arguments(name, value)


def flags(command):
    for action in command._actions:
        if isinstance(action, argparse._SubParsersAction):
            for each in action.choices.values():
                yield from flags(each)
        else:
            for flag in action.option_strings or [action.dest]:
                yield f"{command.prog} {flag}"
                yield from (f"{command.prog} {flag} {choice}" for choice in action.choices or ())


def recorded():
    parts = (part.splitlines() for part in RECORD.read_text().split("## ")[1:])
    return {title: set(lines) for title, *lines in parts}


def current(part, with_inherited=False):
    return set(flags(parser()) if part == "command" else lines_of(part, with_inherited))


@pytest.mark.parametrize("part", [*MODULES, "command"])
def test_the_interface_is_as_recorded(part):
    if part == "inla_lite.estimator":
        pytest.importorskip("sklearn")
    before, now = recorded()[part], current(part)
    # A member that has moved up to a base class still works.
    assert not before - current(part, with_inherited=True), "Programs that use these would stop working."
    assert not now - before, "These are new. If they are meant to be public, run: python tests/test_interface.py"


if __name__ == "__main__":
    old = recorded() if RECORD.exists() else {}
    parts = {part: sorted(current(part) | old.get(part, set())) for part in [*MODULES, "command"]}
    RECORD.write_text("".join(f"## {part}\n" + "".join(f"{line}\n" for line in lines) for part, lines in parts.items()))
