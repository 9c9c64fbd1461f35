"""Orthonormal columns from a Gram matrix, by one Cholesky factor."""

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg import lapack
from jaxhankel.linalg.numerics import divide, epsilon
from jaxhankel.linalg.tall import Columns, combine, inner
from jaxhankel.support import control


def resolution(gram: Array) -> float:
    """How far rounding can move the cosines in a Gram matrix of this size and precision."""
    return 4 * (len(gram) + 4) * epsilon(gram)


def triangle_and_inverse(gram: Array) -> tuple[Array, Array]:
    """The upper triangular R with R* R = G, and W = R⁻¹. If G = Y* Y, then Y W is orthonormal.

    Columns of Y that are zero stay zero, and those that depend on earlier ones come out short.
    """
    eps, eye = epsilon(gram), jnp.eye(len(gram), dtype=gram.real.dtype)
    floor = eps**2 * (gram.real * eye).sum() + jnp.finfo(gram.dtype).tiny / eps
    # Shrinking the cosines guards the factor as a shift of the diagonal would, but it leaves no
    # bias once the columns are orthogonal, whatever their lengths.
    guarded = gram * (1 - resolution(gram) * (1 - eye)) + floor * eye
    lower, inverse = lapack.cholesky_and_inverse(guarded)
    return lower.conj().T, inverse.conj().T


def whitener(gram: Array) -> Array:
    """W alone, for which W* G W = I and W W* = G⁻¹."""
    return triangle_and_inverse(gram)[1]


def whiten(columns: Columns, passes: int = 2) -> Columns:
    """An orthonormal basis of the span. Each pass finds what the G of the one before rounds off."""
    return control.fori_loop(0, passes, lambda _, y: combine(y, whitener(inner(y, y))), columns)


def whiten_fully(columns: Columns) -> Columns:
    """`whiten` at any scale and condition number. Columns that are exactly zero stay zero."""
    return whiten(columns * divide(1, jnp.abs(columns).max()), passes=5)
