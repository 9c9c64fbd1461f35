"""Anderson acceleration of a fixed-point iteration z ← z + g(z), with a safeguard."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import divide, epsilon, root
from jaxhankel.linalg.tall import matmul


class History(NamedTuple):
    """The last few plain steps, as real vectors in a ring."""

    moves: Array  # each g(z)
    images: Array  # each z + g(z)
    gram: Array  # the inner products of the moves
    length: Array  # the steps taken since the last restart


def empty_history(point: Array, memory: int) -> History:
    vector = _as_vector(point)
    ring = jnp.zeros((memory, len(vector)), vector.dtype)
    return History(ring, ring, jnp.zeros((memory, memory), vector.dtype), jnp.zeros((), jnp.int32))


def extrapolate(history: History, point: Array, move: Array) -> tuple[Array, History, Array]:
    """Return the next point, the new history, and whether `point` was accepted.

    The next point mixes the remembered images with the weights that make the mixed move least.
    A plain step of a nonexpansive map never lengthens the move. So a mixed point that did is
    rejected, and the iteration restarts from the plain step that it replaced.
    """
    memory = len(history.gram)
    g, last = _as_vector(move), (history.length - 1) % memory
    accepted = (history.length < 2) | (matmul(g, g) <= history.gram[last, last])

    slot = history.length % memory
    image = jnp.where(accepted, _as_vector(point) + g, history.images[last])
    moves, images = history.moves.at[slot].set(g), history.images.at[slot].set(image)
    products = matmul(moves, g)
    gram = history.gram.at[slot].set(products).at[:, slot].set(products)

    slots = jnp.arange(memory)
    weights = _least_mixture(gram, accepted & (slots <= history.length))
    weights = jnp.where(weights.any(), weights, slots == slot)
    history = History(moves, images, gram, jnp.where(accepted, history.length + 1, 0))
    return _like(matmul(weights, images), point), history, accepted


def _least_mixture(gram: Array, used: Array) -> Array:
    """The weights c on the used slots that sum to 1 and minimise cᵀ G c; zero if there are none."""
    scales = jnp.where(used, divide(1, root(jnp.diagonal(gram))), 0)
    scales = divide(scales, scales.max())
    cosines = gram * scales * scales[:, None]
    cosines = divide(cosines, jnp.diagonal(cosines).max())
    ridge = max(1e-7, 30 * epsilon(gram)) * jnp.eye(len(gram), dtype=gram.dtype)
    weights = scales * jnp.linalg.solve(cosines + ridge, scales)
    return divide(weights, weights.sum())


def _as_vector(matrix: Array) -> Array:
    return (jnp.stack([matrix.real, matrix.imag]) if jnp.iscomplexobj(matrix) else matrix).ravel()


def _like(vector: Array, matrix: Array) -> Array:
    planes = vector.reshape(-1, *matrix.shape)
    return planes[0] + 1j * planes[1] if jnp.iscomplexobj(matrix) else planes[0]
