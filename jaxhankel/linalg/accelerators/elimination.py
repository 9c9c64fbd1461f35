"""Factorisations of a matrix by row operations on the whole of it.

Under `vmap` these are sums along the lanes, which compile to a little code. A TPU's library unrolls
each call into megabytes, and its compiler aborts on a sharded batch of complex Cholesky factors.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.accelerators.platform import on_gpu
from jaxhankel.linalg.numerics import divide, over_real, power, root
from jaxhankel.linalg.tall import matmul
from jaxhankel.support import control

# Up to this many passes are written out, for a GPU, which fuses them into one kernel.
_MOST_UNROLLED = 8


def cholesky_and_inverse(gram: Array) -> tuple[Array, Array]:
    """L and L⁻¹, by reducing [G I] to [L* L⁻¹]. NaN unless G is positive definite."""
    size, identity = len(gram), jnp.eye(len(gram), dtype=gram.dtype)

    def clear_column(k: Any, rows: Array) -> Array:
        below = jnp.where(jnp.arange(size) > k, rows[k, :size].conj(), 0)
        return rows - over_real(below, rows[k, k].real)[:, None] * rows[k]

    rows = _passes(size, clear_column, jnp.hstack([gram, identity]))
    rows = over_real(rows, jnp.sqrt((rows[:, :size] * identity).real.sum(1, keepdims=True)))
    return jnp.triu(rows[:, :size]).conj().T, rows[:, size:]


def solve_definite(matrix: Array, vector: Array) -> Array:
    """Gauss-Jordan elimination, which for a few rows is quicker than a library on any device."""

    def clear_column(k: Any, rows: Array) -> Array:
        pivot = rows[k] / rows[k, k]
        return jnp.where(
            jnp.arange(len(rows))[:, None] == k, pivot, rows - rows[:, k, None] * pivot
        )

    return _passes(len(matrix), clear_column, jnp.column_stack([matrix, vector]))[:, -1]


def unitary_factor(matrix: Array) -> Array:
    """The Q of a square matrix's QR, by Householder's reflections. The matrix may be singular."""
    size, index = len(matrix), jnp.arange(len(matrix))

    def reflect(k: Any, rows: Array) -> Array:
        column = jnp.where(index < k, 0, rows[:, k])
        phase = jnp.where(column[k] == 0, 1, jnp.sign(column[k]))
        normal = column + (index == k) * phase * root(power(column).sum())
        return rows - divide(2, power(normal).sum()) * normal[:, None] * matmul(normal.conj(), rows)

    rows = jnp.hstack([matrix, jnp.eye(size, dtype=matrix.dtype)])
    return control.fori_loop(0, size, reflect, rows)[:, size:].conj().T


def _passes(count: int, one_pass: Callable[[Any, Array], Array], rows: Array) -> Array:
    if count > _MOST_UNROLLED or not on_gpu():
        return control.fori_loop(0, count, one_pass, rows)
    for k in range(count):
        rows = one_pass(k, rows)
    return rows
