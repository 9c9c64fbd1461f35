"""Every public name, argument, field and flag as one line of text.

`python -m tests.public_surface` adds new lines to public-surface.txt. It never removes one.
"""

import dataclasses
import importlib
import inspect
from pathlib import Path

import typer

from jaxhankel.cli.app import app

LIST = Path(__file__).with_name("public-surface.txt")
MODULES = ["", ".io", ".io.nmr", ".learning", ".operators", ".plot", ".trials"]
_BY_POSITION = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def committed():
    return set(LIST.read_text(encoding="utf-8").splitlines())


def current():
    lines = set(_flags())
    for suffix in MODULES:
        module = importlib.import_module(f"jaxhankel{suffix}")
        for name in module.__all__:
            lines.update(_describe(f"jh{suffix}.{name}", getattr(module, name)))
    return lines


def _describe(name, value):
    yield name
    if isinstance(value, type):
        yield from _members(name, value)
    if inspect.isfunction(value) or dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        yield from _arguments(name, value)


def _members(name, cls):
    for base in cls.__mro__:
        if base.__module__.startswith("jaxhankel."):
            for member in {*vars(base), *inspect.get_annotations(base)}:
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    if inspect.isroutine(method := getattr(cls, member, None)):
                        yield from _arguments(f"{name}.{member}", method)
    for member in getattr(cls, "__members__", {}).values():
        yield f"{name}.{member.name} = {member.value}"


def _arguments(name, function):
    """An argument's place and its default are promises of their own, so each gets a line."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name == "self" or argument.name.startswith("_"):
            continue
        yield f"{name}({argument.name})"
        if argument.kind in _BY_POSITION:
            yield f"{name}({argument.name}) at {place}"
        if isinstance(argument.default, int | float | str | tuple | None):
            yield f"{name}({argument.name}) = {argument.default!r}"


def _flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield f"jaxhankel {name} {flag}"


if __name__ == "__main__":
    lines = current() | (committed() if LIST.exists() else set())
    LIST.write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")
