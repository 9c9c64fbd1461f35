"""Anderson acceleration of a fixed-point iteration z ← z + g(z)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxhankel.linalg.numerics import divide, epsilon, root
from jaxhankel.linalg.tall import matmul
from jaxhankel.support import control


class History(NamedTuple):
    """The last few plain steps, as real vectors in a ring."""

    moves: Array  # each g(z)
    images: Array  # each z + g(z)
    gram: Array  # the inner products of the moves
    newest: Array  # the slot of the last step
    length: Array  # how many steps back from it count; set it lower to forget


def empty_history(point: Array, memory: int) -> History:
    vector, zero = _as_vector(point), jnp.zeros((), jnp.int32)
    ring = jnp.zeros((memory, len(vector)), vector.dtype)
    return History(ring, ring, jnp.zeros((memory, memory), vector.dtype), zero, zero)


def remember(history: History, image: Array, move: Array) -> tuple[History, Array]:
    """Add a step, and say whether its move is longer than the one before."""
    g, last = _as_vector(move), history.newest
    slot = (last + 1) % len(history.gram)
    moves, images = (
        lax.dynamic_update_index_in_dim(ring, row, slot, 0, allow_negative_indices=False)
        for ring, row in ((history.moves, g), (history.images, _as_vector(image)))
    )
    products = matmul(moves, g)
    here = jnp.arange(len(products)) == slot
    gram = jnp.where(here, products[:, None], jnp.where(here[:, None], products, history.gram))
    grew = ~(products[slot] <= history.gram[last, last])
    return History(moves, images, gram, slot, history.length + 1), grew


def mixture(history: History, otherwise: Array, ridge: float) -> Array:
    """The remembered images, mixed with the weights that make the mixed move least."""
    memory = len(history.gram)
    ages = (history.newest - jnp.arange(memory)) % memory
    weights = _least_mixture(history.gram, ages < history.length, ridge)
    return jnp.where(weights.any(), _like(matmul(weights, history.images), otherwise), otherwise)


def extrapolate(history: History, point: Array, move: Array) -> tuple[Array, History, Array]:
    """For a nonexpansive map: the next point, the new history, and whether `point` was accepted.

    A plain step of such a map never lengthens the move. So a mixed point that did is rejected,
    and the iteration restarts from the plain step that it replaced.
    """
    new, grew = remember(history, point + move, move)
    accepted = (history.length < 2) | ~grew
    plain = jnp.where(accepted, point + move, _like(history.images[history.newest], point))
    new = new._replace(length=jnp.where(accepted, new.length, 0))
    return mixture(new, plain, ridge=1e-7), new, accepted


def _least_mixture(gram: Array, used: Array, ridge: float) -> Array:
    """The weights c on the used slots that sum to 1 and minimise cᵀ G c; zero if there are none."""
    scales = jnp.where(used, divide(1, root(jnp.diagonal(gram))), 0)
    cosines = gram * scales * scales[:, None]
    cosines += max(ridge, 30 * epsilon(gram)) * jnp.eye(len(gram), dtype=gram.dtype)
    scales = divide(scales, scales.max())
    weights = scales * _solve_definite(cosines, scales)
    return divide(weights, weights.sum())


def _solve_definite(matrix: Array, vector: Array) -> Array:
    """Gauss-Jordan elimination, which for a few rows is quicker than a call to a library."""

    def eliminate(k: Array, rows: Array) -> Array:
        pivot = rows[k] / rows[k, k]
        return jnp.where(
            jnp.arange(len(rows))[:, None] == k, pivot, rows - rows[:, k, None] * pivot
        )

    return control.fori_loop(0, len(matrix), eliminate, jnp.column_stack([matrix, vector]))[:, -1]


def _as_vector(matrix: Array) -> Array:
    return (jnp.stack([matrix.real, matrix.imag]) if jnp.iscomplexobj(matrix) else matrix).ravel()


def _like(vector: Array, matrix: Array) -> Array:
    planes = vector.reshape(-1, *matrix.shape)
    return lax.complex(*planes) if jnp.iscomplexobj(matrix) else planes[0]
