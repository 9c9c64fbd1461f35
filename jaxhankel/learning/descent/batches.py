"""An objective's gradient on one batch, and its score on fixed problems."""

import functools
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxhankel.learning.descent.devices import map_problems
from jaxhankel.learning.examples import Example, Source
from jaxhankel.support.settings import own_settings

# No problem's gradient counts for more than this many times the batch's median.
_LONGEST_GRADIENT = 3.0


class Task(Protocol):
    """A pytree that says what to minimise."""

    def __call__(self, parameters: Any, example: Example, key: Array, /) -> tuple[Array, Array]:
        """One problem's loss and its score: NaN for a bad problem, infinite for a failure."""

    def score(self, parameters: Any, example: Example, key: Array, /) -> Array:
        """The score that validation goes by."""

    def typical(self, scores: np.ndarray) -> float:
        """Scores as the one figure that the user sees."""


@functools.partial(jax.jit, static_argnames="batch")
@own_settings()
def batch_gradient(
    task: Task, parameters: Any, source: Source, key: Array, batch: int
) -> tuple[Any, Array]:
    """A mean gradient that no one problem can sway, and the scores: NaN for a problem left out."""

    def one(draw: tuple[Array, Array]) -> tuple[Any, Array]:
        return jax.grad(task, has_aux=True)(parameters, source.example(draw[0]), draw[1])

    choice_key, loss_key = jax.random.split(key)
    draws = source.choose(choice_key, batch), jax.random.split(loss_key, batch)
    gradients, scores = map_problems(one, draws)

    lengths = jax.vmap(optax.tree.norm)(gradients)
    usable = jnp.isfinite(lengths) & jnp.isfinite(scores)
    # A loss with a flat part may leave most gradients zero, which must not silence the rest.
    limit = _LONGEST_GRADIENT * jnp.nanmedian(jnp.where(usable & (lengths > 0), lengths, jnp.nan))
    shares = jnp.where(lengths > limit, limit / lengths, 1) / usable.sum()

    def mean(leaf: Array) -> Array:
        terms = jnp.where(usable, jnp.moveaxis(leaf, 0, -1) * shares, 0)
        return terms.sum(-1).conj().astype(leaf.dtype)  # jax.grad gives the ascent's conjugate

    return jax.tree.map(mean, gradients), jnp.where(usable, scores, jnp.nan)


@functools.partial(jax.jit, static_argnames="count")
@own_settings()
def fixed_scores(task: Task, parameters: Any, source: Source, key: Array, count: int) -> Array:
    """The score on each problem of some arrays, or on `count` that a function draws."""
    choices = source.every(key, count)
    draws = choices, jax.random.split(jax.random.fold_in(key, count), len(choices))
    return map_problems(lambda d: task.score(parameters, source.example(d[0]), d[1]), draws)
