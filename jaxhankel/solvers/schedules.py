"""Schedules: the leaves of a solver that hold one value a step."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxhankel.support.networks import is_boxed
from jaxhankel.support.pytree import Pytree, is_static, stored


def map_schedules(function: Callable[[Any], Any], tree: Any, ndim: int = 1) -> Any:
    """Apply a function to each schedule in a solver, or with `ndim=0` to each constant."""
    if is_boxed(tree):
        return tree
    if not isinstance(tree, Pytree):
        if jax.tree_util.all_leaves([tree]):
            return function(tree) if np.ndim(tree) == ndim else tree
        return jax.tree.map(
            lambda node: map_schedules(function, node, ndim), tree, is_leaf=lambda n: n is not tree
        )
    children = [
        stored(tree, field.name)
        if field.metadata.get("shared")
        else map_schedules(function, stored(tree, field.name), ndim)
        for field in dataclasses.fields(tree)  # type: ignore[arg-type]
        if not is_static(field)
    ]
    return jax.tree.unflatten(jax.tree.structure(tree), jax.tree.leaves(children))


def schedule_lengths(solver: Pytree) -> set[int]:
    lengths = set()

    def note(schedule: Any) -> Any:
        lengths.add(len(schedule))
        return schedule

    map_schedules(note, solver)
    return lengths


def check_schedules_fit(solver: Pytree, layers: int) -> None:
    """Raise ValueError unless each schedule has one value a layer."""
    if wrong := schedule_lengths(solver) - {layers}:
        raise ValueError(f"a schedule of {min(wrong)} values does not fit {layers} layers")
