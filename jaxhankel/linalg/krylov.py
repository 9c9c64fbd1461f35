"""A linear solve from products alone, in memory that does not grow with their number."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import divide, epsilon, over_real, real_dot, relative_norm
from jaxhankel.support import control


class _Iterate(NamedTuple):
    solution: Array
    residual: Array
    direction: Array
    image: Array  # of the last move
    products: Array


def bicgstab(
    apply: Callable[[Array], Array], b: Array, tolerance: Array, most_products: Array
) -> tuple[Array, Array]:
    """Solve apply(v) = b by van der Vorst's BiCGStab. Returns v and its relative residual.

    `apply` need be linear only over the reals. JAX's own version does not report a failure.
    """
    size = jnp.abs(b).max()  # b may have the scale of the data squared, and is squared again
    b = over_real(b, jnp.where(size > 0, size, 1))

    def relative(vector: Array) -> Array:
        return relative_norm(real_dot(vector, vector), real_dot(b, b))

    def improve(old: _Iterate) -> _Iterate:
        """Conjugate and steepest steps take turns, so that `apply` is compiled once."""
        conjugate = old.products % 2 == 0
        move = jnp.where(conjugate, old.direction, old.residual)
        image = apply(move)
        against = jnp.where(conjugate, b, image)  # what the new residual is orthogonal to
        step = divide(real_dot(against, old.residual), real_dot(against, image))
        residual = old.residual - step * image
        carried = divide(real_dot(b, residual), step * real_dot(b, old.image))
        direction = jnp.where(
            conjugate, move, residual + carried * (old.direction - step * old.image)
        )
        return _Iterate(old.solution + step * move, residual, direction, image, old.products + 1)

    def goes_on(now: _Iterate) -> Array:
        return (relative(now.residual) > tolerance) & (now.products < most_products)

    first = _Iterate(jnp.zeros_like(b), b, b, b, jnp.zeros_like(most_products))
    last = control.while_loop(goes_on, improve, first)
    # The updated residual goes on falling where rounding stops the true one.
    return size * last.solution, relative(last.residual) + epsilon(size) * relative(last.solution)
