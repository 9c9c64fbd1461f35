"""Solvers and metrics as text that is the same in every process, to compare with a folder's."""

import dataclasses
import dis
import functools
import hashlib
import types
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

_MOST_LISTED = 4
_CONSTANT = int | float | complex | str | tuple | np.generic | np.ndarray | jax.Array


def describe(value: Any, within: tuple[int, ...] = ()) -> str:
    """Like `repr`, but with no addresses, no defaults, and a digest for each long array.

    A function is known by its name, its constants and the values that it closes over.
    """
    if id(value) in within:
        return "..."

    def call(name: str, positional: Any = (), named: Any = ()) -> str:
        inner = functools.partial(describe, within=(*within, id(value)))
        parts = [*map(inner, positional), *(f"{key}={inner(item)}" for key, item in named)]
        return f"{name}({', '.join(parts)})"

    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return _describe_array(value)
    if isinstance(value, type):
        return value.__name__
    if dataclasses.is_dataclass(value):
        given = [(field, getattr(value, field.name)) for field in dataclasses.fields(value)]
        changed = [(f.name, item) for f, item in given if call("", [item]) != call("", [f.default])]
        return call(type(value).__name__, named=changed)
    if isinstance(value, Mapping):
        return call("dict", named=sorted(value.items(), key=lambda pair: str(pair[0])))
    if isinstance(value, list | tuple):
        return call("", value)
    if isinstance(value, functools.partial):
        return call("partial", [value.func, *value.args], sorted(value.keywords.items()))
    if isinstance(value, types.MethodType):
        return call(value.__name__, [value.__self__])
    if isinstance(value, types.FunctionType):
        numbers = [c for c in value.__code__.co_consts if isinstance(c, int | float | complex)]
        closed = [cell.cell_contents for cell in value.__closure__ or ()]
        return call(value.__name__, [*numbers, *(value.__defaults__ or ()), *closed])
    if hasattr(value, "__wrapped__"):
        return describe(value.__wrapped__, (*within, id(value)))
    if isinstance(value, float) and value.is_integer():
        return repr(int(value))
    if value is None or isinstance(value, str | int | float | complex | np.dtype):
        return repr(value)
    if not jax.tree_util.all_leaves([value]):
        return call(type(value).__name__, jax.tree.leaves(value))
    return getattr(value, "__name__", type(value).__name__)


def _describe_array(array: Any) -> str:
    if jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key):
        array = jax.random.key_data(array)
    array = np.asarray(array)
    if array.size <= _MOST_LISTED:
        return describe(array.tolist())
    digest = hashlib.sha256(array.astype("<c16").tobytes()).hexdigest()[:12]
    return f"array(shape={array.shape}, digest={digest})"


def outline(function: Any) -> str:
    """A function by its code and the constants that it uses, but not by its name or its state."""
    if isinstance(function, functools.partial):
        return outline(function.func) + describe([function.args, function.keywords])
    if hasattr(function, "__wrapped__"):
        return outline(function.__wrapped__)
    # The package's own metrics keep their meaning from release to release, whatever their code.
    if not isinstance(function, types.FunctionType) or _is_ours(function):
        return getattr(function, "__name__", None) or describe(function)
    code = function.__code__
    outer = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    known = function.__globals__ | {name: cell.cell_contents for name, cell in outer.items()}
    steps = _instructions(code)
    read = {name for operation, name in steps if operation in ("LOAD_GLOBAL", "LOAD_DEREF")}
    read -= {name for operation, name in steps if operation in ("STORE_GLOBAL", "STORE_DEREF")}
    constants = {name: known[name] for name in read if isinstance(known.get(name), _CONSTANT)}
    text = repr(steps) + describe([constants, function.__defaults__, function.__kwdefaults__])
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _is_ours(function: types.FunctionType) -> bool:
    return str(function.__module__).startswith("jaxhankel.")


def _instructions(code: types.CodeType) -> list[tuple[str, str]]:
    steps = []
    for step in dis.get_instructions(code):
        if isinstance(step.argval, types.CodeType):
            steps += _instructions(step.argval)
        else:  # A set's order differs from process to process.
            is_set = isinstance(step.argval, frozenset)
            steps.append(
                (step.opname, str(sorted(map(str, step.argval)) if is_set else step.argval))
            )
    return steps
