"""How well a solver's layers do on problems whose truth is known."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhankel.learning.examples import Problems, Source, Stack, as_source
from jaxhankel.linalg.numerics import relative_error
from jaxhankel.loops.unroll import unroll
from jaxhankel.solvers.protocol import Solver
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.blas import single_threaded_blas


def evaluate(
    solver: Solver,
    problems: Problems,
    *,
    layers: int = 10,
    count: int = 1000,
    key: Array | None = None,
) -> np.ndarray:
    """Each problem's relative error after `layers` layers.

    Args:
        solver: Trained or not.
        problems: As for `learn`, with their true signals. Arrays are gone through once, in order.
        layers: The number of steps.
        count: How many problems to draw from a function.
        key: Chooses them. The default gives problems that `learn`'s default never draws.
    """
    source, shapes = as_source(solver, problems)
    if shapes.signal is None:
        raise ValueError("evaluate needs the true signals: give problems as (y, mask, signal)")
    if isinstance(source, Stack):
        choices = jnp.arange(len(source.arrays.y))
    else:
        key = jax.random.key(1) if key is None else key
        choices = source.choose(key, whole_number("count", count, least=1))
    with single_threaded_blas():
        return np.asarray(_errors(solver, source, choices, layers))


@functools.partial(jax.jit, static_argnames="layers")
def _errors(solver: Solver, source: Source, choices: Array, layers: int) -> Array:
    def error(choice: Array) -> Array:
        y, mask, signal = source.example(choice)
        return relative_error(unroll(solver, y, mask, layers=layers).signal, signal)

    return jax.lax.map(error, choices)
