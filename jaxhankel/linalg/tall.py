"""Products of tall matrices.

A tall matrix is stored as its columns, shape (r, *grid), so that the long axes are last. Complex
products are done as one real block product, which XLA's CPU backend runs twice as fast.
"""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Complex

Columns = Complex[Array, "r *grid"]
_LARGEST_IN_LINE = 12


def matmul(a: Array, b: Array) -> Array:
    """a @ b at full precision, which accelerators give only when asked."""
    return jnp.matmul(a, b, precision=lax.Precision.HIGHEST)


def small_product(a: Array, b: Array) -> Array:
    """a @ b for small square matrices. The smallest are summed in line, which saves a call."""
    return (a[:, :, None] * b).sum(1) if len(a) <= _LARGEST_IN_LINE else matmul(a, b)


def _planes(columns: Columns) -> Array:
    flat = columns.reshape(len(columns), -1)
    return jnp.concatenate([flat.real, flat.imag])


def inner(a: Columns, b: Columns) -> Complex[Array, "r s"]:
    """A* B."""
    r, s = len(a), len(b)
    blocks = jnp.einsum("in,jn->ij", _planes(a), _planes(b), precision=lax.Precision.HIGHEST)
    return lax.complex(blocks[:r, :s] + blocks[r:, s:], blocks[:r, s:] - blocks[r:, :s])


def combine(columns: Columns, coefficients: Complex[Array, "r s"]) -> Columns:
    """A M, for a tall A and a small M."""
    re, im = coefficients.real.T, coefficients.imag.T
    planes = matmul(jnp.block([[re, -im], [im, re]]), _planes(columns))
    return lax.complex(planes[: len(re)], planes[len(re) :]).reshape(-1, *columns.shape[1:])


def scale(columns: Columns, factors: Array) -> Columns:
    """A diag(factors)."""
    return columns * factors.reshape(-1, *[1] * (columns.ndim - 1))


def reject(columns: Columns, basis: Columns) -> Columns:
    """(I − Q Q*) A, for an orthonormal Q."""
    return columns - combine(basis, inner(basis, columns))


def polish(basis: Columns) -> Columns:
    """One Newton step towards orthonormality, which squares a small error in it."""
    gram = inner(basis, basis)
    return combine(basis, (3 * jnp.eye(len(basis), dtype=gram.dtype) - gram) / 2)
