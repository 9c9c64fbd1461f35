"""Anderson acceleration of a fixed-point iteration z ← z + g(z)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.accelerators.elimination import solve_definite
from jaxhankel.linalg.numerics import divide, epsilon, real_dot, root


class History(NamedTuple):
    """The last few plain steps, newest first.

    Each step shifts them. A ring would be written at a slot that differs from lane to lane.
    """

    moves: tuple[Array, ...]  # each g(z)
    images: tuple[Array, ...]  # each z + g(z)
    gram: Array  # the inner products of the moves
    length: Array  # how many of the steps count; set it lower to forget


def empty_history(point: Array, memory: int) -> History:
    steps = (jnp.zeros_like(point),) * memory
    return History(steps, steps, jnp.zeros((memory, memory), point.real.dtype), jnp.int32(0))


def remember(history: History, image: Array, move: Array) -> tuple[History, Array]:
    """Add a step, and say whether its move is longer than the one before."""
    moves, images = (move, *history.moves[:-1]), (image, *history.images[:-1])
    products = jnp.stack([real_dot(earlier, move) for earlier in moves])
    gram = jnp.vstack([products, jnp.column_stack([products[1:], history.gram[:-1, :-1]])])
    return History(moves, images, gram, history.length + 1), ~(products[0] <= history.gram[0, 0])


def mixture(history: History, otherwise: Array, ridge: float) -> Array:
    """The remembered images, mixed with the weights that make the mixed move least."""
    weights = _least_mixture(history.gram, jnp.arange(len(history.gram)) < history.length, ridge)
    mixed = sum(weights[k] * image for k, image in enumerate(history.images))
    return jnp.where(weights.any(), mixed, otherwise)


def extrapolate(history: History, point: Array, move: Array) -> tuple[Array, History, Array]:
    """For a nonexpansive map: the next point, the new history, and whether `point` was accepted.

    A plain step of such a map never lengthens the move. So a mixed point that did is rejected,
    and the iteration restarts from the plain step that it replaced.
    """
    new, grew = remember(history, point + move, move)
    accepted = (history.length < 2) | ~grew
    plain = jnp.where(accepted, point + move, history.images[0])
    new = new._replace(length=jnp.where(accepted, new.length, 0))
    return mixture(new, plain, ridge=1e-7), new, accepted


def _least_mixture(gram: Array, used: Array, ridge: float) -> Array:
    """The weights c on the used steps that sum to 1 and minimise cᵀ G c; zero if there are none."""
    identity = jnp.eye(len(gram), dtype=gram.dtype)
    scales = jnp.where(used, divide(1, root((gram * identity).sum(0))), 0)
    cosines = gram * scales * scales[:, None] + max(ridge, 30 * epsilon(gram)) * identity
    scales = divide(scales, scales.max())
    weights = scales * solve_definite(cosines, scales)
    return divide(weights, weights.sum())
