"""Which of a solver's leaves are trained, and in what form."""

import dataclasses
from collections.abc import Collection
from typing import Any

import jax
import jax.numpy as jnp

from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.schedules import map_schedules
from jaxhankel.support.networks import is_boxed
from jaxhankel.support.pytree import is_static, stored

Parameters = dict[str, Any]


def trainable(solver: Solver, layers: int, names: Collection[str] | None) -> Parameters:
    """The fields to train, by name, with each constant spread into one value a layer."""
    fields = {
        field.name: field
        for field in dataclasses.fields(solver)  # type: ignore[arg-type]
        if _can_train(field, stored(solver, field.name))
    }
    names = list(fields) if names is None else [names] if isinstance(names, str) else list(names)
    if unknown := [name for name in names if name not in fields]:
        raise ValueError(f"cannot train {unknown[0]!r}: the solver's leaves are {list(fields)}")
    if not names:
        raise ValueError(f"{type(solver).__name__} has no leaves to train")
    spread = map_schedules(lambda constant: jnp.full(layers, constant), solver, ndim=0)
    return {name: jax.tree.map(_to_train, stored(spread, name), is_leaf=is_boxed) for name in names}


def with_parameters(solver: Solver, parameters: Parameters) -> Solver:
    """The solver with these fields. It skips validation, which traced values could not pass."""
    copy = jax.tree.map(lambda leaf: leaf, solver)
    for name, value in parameters.items():
        vars(copy)[name] = jax.tree.map(_refilled, value, stored(solver, name), is_leaf=is_boxed)
    return copy


def held(solver: Solver, extra: int) -> Solver:
    """The solver with `extra` more layers, in which each schedule keeps its last value."""
    return map_schedules(lambda schedule: jnp.pad(schedule, (0, extra), "edge"), solver)


def _can_train(field: dataclasses.Field[Any], value: Any) -> bool:
    """Counts and switches stay as they are; `step_size=1` is a number like any other."""
    counts = field.type in (int, bool, "int", "bool") or field.name == "true_rank"
    return not (is_static(field) or counts) and bool(jax.tree.leaves(value))


def _to_train(node: Any) -> Any:
    """A leaf as an inexact array, or a network without its counters, keys and statistics."""
    if is_boxed(node):
        return dataclasses.replace(node, weights=tuple(map(jnp.asarray, node.weights)), buffers=())
    return jnp.asarray(node, complex if jnp.iscomplexobj(node) else float)


def _refilled(trained: Any, original: Any) -> Any:
    return dataclasses.replace(trained, buffers=original.buffers) if is_boxed(trained) else trained
