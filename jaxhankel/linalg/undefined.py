"""Saying that a derivative does not exist, without harm to those that do."""

import jax.numpy as jnp
from jax import Array, lax

from jaxhankel.support.rules import with_rule


@with_rule
def without_derivative(x: Array, where: Array) -> Array:
    """x. Where the condition holds, a tangent or cotangent that is not zero becomes NaN.

    Zero stays zero, so a loss that leaves these entries out keeps its gradient.
    """
    return x


@without_derivative.defjvp
def _without_derivative_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    def spoil(_: object, change: Array) -> Array:
        return jnp.where(primals[1] & (change != 0), jnp.nan, change)

    # A linear solve is the one way to give both modes a rule that is not linear.
    change = jnp.where(primals[1], tangents[0], tangents[0])  # batched wherever the condition is
    return without_derivative(*primals), lax.custom_linear_solve(lambda d: d, change, spoil, spoil)
