"""Traced values that a function closes over, made into arguments."""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.tree_util import Partial


def with_open_closure(function: Callable[..., Any], *examples: Any) -> Partial:
    """The function for arguments like these, as a pytree whose leaves are what it closed over."""
    program, shapes = jax.make_jaxpr(function, return_shape=True)(*examples)
    run = functools.partial(_run, program.jaxpr, jax.tree.structure(shapes))
    return Partial(run, list(program.consts))


def _run(jaxpr: Any, structure: Any, closed_over: list[Any], *arguments: Any) -> Any:
    results = jax.core.eval_jaxpr(jaxpr, closed_over, *jax.tree.leaves(arguments))
    return structure.unflatten(results)
