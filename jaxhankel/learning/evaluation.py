"""How well a solver's layers do on problems whose truth is known."""

import functools

import jax
import numpy as np
from jax import Array

from jaxhankel.learning.examples import Problems, Source, as_sources
from jaxhankel.linalg.numerics import relative_error
from jaxhankel.loops.unroll import unroll
from jaxhankel.solvers.protocol import Solver
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.blas import single_threaded_blas
from jaxhankel.support.settings import own_settings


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
        problems: As for `learn`, with their true signals. Arrays are gone through once, in order,
            and so are the entries of a list.
        layers: The number of steps.
        count: How many problems to draw from a function.
        key: Chooses them. The default gives problems that `learn`'s default never draws.
    """
    sources, shapes = as_sources(solver, problems)
    if any(shape.signal is None for shape in shapes):
        raise ValueError("evaluate needs the true signals: give problems as (y, mask, signal)")
    key = jax.random.key(1) if key is None else key
    count = whole_number("count", count, least=1)
    with single_threaded_blas():
        errors = [_errors(solver, one, one.every(key, count), layers) for one in sources]
        return np.concatenate(jax.device_get(errors))


@functools.partial(jax.jit, static_argnames="layers")
@own_settings()
def _errors(solver: Solver, source: Source, choices: Array, layers: int) -> Array:
    def error(choice: Array) -> Array:
        y, mask, signal = source.example(choice)
        return relative_error(unroll(solver, y, mask, layers=layers).signal, signal)

    return jax.lax.map(error, choices)
