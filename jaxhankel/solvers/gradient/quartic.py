"""The lowest point of a quartic, in closed form."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhankel.linalg.accelerators.indexing import pick
from jaxhankel.linalg.numerics import divide

_CUBE_ROOTS_OF_ONE = np.exp(2j * np.pi * np.arange(3) / 3)


def minimize_quartic(coefficients: Array) -> Array:
    """The t > 0 that minimises Σ c_k t^k, for c_1 < 0 ≤ c_4. It is zero if c_1 is."""
    _, c1, c2, c3, c4 = divide(coefficients, lax.stop_gradient(-coefficients[1]))
    # Solved for 1 / t, which stays well posed as c_3 and c_4 vanish near a solution.
    roots = _cubic_roots(*lax.stop_gradient((-2 * c2, -3 * c3, -4 * c4))).real
    # There rounding can still make Cardano's formula NaN, and the line is all but a parabola.
    t = divide(1, jnp.maximum(jnp.where(jnp.isnan(roots), 2 * c2, roots), 0))
    t = pick(t, jnp.argmin(jnp.nan_to_num(t * (c1 + t * (c2 + t * (c3 + t * c4))), nan=jnp.inf)))
    # A Newton step polishes the root. Each doubles the order to which its derivatives are right.
    t = lax.stop_gradient(t)
    for _ in range(2):
        slope = c1 + t * (2 * c2 + t * (3 * c3 + t * 4 * c4))
        t -= divide(slope, 2 * c2 + t * (6 * c3 + t * 12 * c4))
    return t


def _cubic_roots(b: Array, c: Array, d: Array) -> Array:
    """The complex roots of s³ + b s² + c s + d, by Cardano's formula."""
    p, q = b**2 - 3 * c, 2 * b**3 - 9 * b * c + 27 * d
    cube = (q + jnp.where(q < 0, -1, 1) * jnp.sqrt(q**2 - 4 * p**3 + 0j)) / 2
    u = jnp.cbrt(jnp.abs(cube)) * jnp.exp(1j * jnp.angle(cube) / 3)
    u = u * _CUBE_ROOTS_OF_ONE.astype(u.dtype)
    return -(b + u + divide(p, u)) / 3
