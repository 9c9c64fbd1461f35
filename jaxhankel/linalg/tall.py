"""Products of tall matrices.

A tall matrix is stored as its columns, shape (r, *grid), so that the long axes are last. Complex
products are done as one real block product, which XLA's CPU backend runs twice as fast. On an
accelerator a small product is a plain sum: it would leave a matrix unit nearly empty, while a sum
runs along the lanes of a batch, fuses with its neighbours and compiles to a tenth of the code.
"""

import functools
import math

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Complex

from jaxhankel.linalg.accelerators.platform import on_cpu

Columns = Complex[Array, "r *grid"]
_LARGEST_IN_LINE = 12
# Past this many terms a TPU's matrix unit takes about half the cycles of a sum.
_MOST_SUMMED_TERMS = 2**15
_SUBLANES = 8
_LONG_COLUMN, _MOST_WRITTEN_OUT = 2**12, 32


def _is_summed(terms: int) -> bool:
    return terms <= _MOST_SUMMED_TERMS and not on_cpu()


def matmul(a: Array, b: Array) -> Array:
    """a @ b at full precision, which accelerators give only when asked."""
    if max(a.ndim, b.ndim) <= 2 and _is_summed(a.size * b.size // max(len(b), 1)):
        return (a * b).sum(-1) if b.ndim == 1 else (a[..., None] * b).sum(-2)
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
    if _is_summed(a.size * s):
        return matmul(a.reshape(r, -1).conj(), b.reshape(s, -1).T)
    blocks = jnp.einsum("in,jn->ij", _planes(a), _planes(b), precision=lax.Precision.HIGHEST)
    return lax.complex(blocks[:r, :s] + blocks[r:, s:], blocks[:r, s:] - blocks[r:, :s])


def combine(columns: Columns, coefficients: Complex[Array, "r s"]) -> Columns:
    """A M, for a tall A and a small M."""
    if _is_summed(columns.size * coefficients.shape[1]):
        # With a short last axis, a TPU's compiler lays the lanes of a batch along its registers.
        tiles = columns.reshape(len(columns), 1, -1, math.gcd(columns[0].size, _SUBLANES))
        return (tiles * coefficients[..., None, None]).sum(0).reshape(-1, *columns.shape[1:])
    re, im = coefficients.real.T, coefficients.imag.T
    planes = matmul(jnp.block([[re, -im], [im, re]]), _planes(columns))
    return lax.complex(planes[: len(re)], planes[len(re) :]).reshape(-1, *columns.shape[1:])


def scale(columns: Columns, factors: Array) -> Columns:
    """A diag(factors)."""
    return columns * factors.reshape(-1, *[1] * (columns.ndim - 1))


def sum_of_columns(columns: Columns) -> Array:
    """Σ_k a_k. A CPU reads long columns in order only if the sum is written out."""
    if on_cpu() and columns[0].size >= _LONG_COLUMN and len(columns) <= _MOST_WRITTEN_OUT:
        return functools.reduce(jnp.add, columns)
    return columns.sum(0)


def reject(columns: Columns, basis: Columns) -> Columns:
    """(I − Q Q*) A, for an orthonormal Q."""
    return columns - combine(basis, inner(basis, columns))


def polish(basis: Columns) -> Columns:
    """One Newton step towards orthonormality, which squares a small error in it."""
    gram = inner(basis, basis)
    return combine(basis, (3 * jnp.eye(len(basis), dtype=gram.dtype) - gram) / 2)
