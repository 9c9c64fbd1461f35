"""A dense Hankel matrix and its adjoint, by reshaping alone.

Rows that are read one place longer or shorter than they were written slide against each other. An
index would do the same, but a TPU follows an index one entry at a time.
"""

import math

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import Shape, resize


def lay_out(signal: Array, rows: Shape, columns: Shape) -> Array:
    """The matrix with entries signal[i + j]."""
    for axis, (n1, n2) in enumerate(zip(rows, columns, strict=True)):
        windows = _windows(jnp.moveaxis(signal, axis, -1), min(n1, n2))
        signal = jnp.moveaxis(windows, -2 if n1 <= n2 else -1, axis)
    return signal.reshape(math.prod(rows), math.prod(columns))


def add_up(matrix: Array, rows: Shape, columns: Shape) -> Array:
    """The sums of the entries that share i + j."""
    entries = matrix.reshape(*rows, *columns)
    for axis in reversed(range(len(rows))):
        entries = jnp.moveaxis(antidiagonal_sums(jnp.moveaxis(entries, axis, -2)), -1, axis)
    return entries


def antidiagonal_sums(matrices: Array) -> Array:
    """`add_up` for the last two axes alone."""
    if matrices.shape[-2] > matrices.shape[-1]:
        matrices = matrices.swapaxes(-2, -1)
    *leading, short, long = matrices.shape
    padded = resize(matrices, (short + long,)).reshape(*leading, -1)
    return padded[..., :-short].reshape(*leading, short, -1).sum(-2)


def _windows(x: Array, count: int) -> Array:
    """The last axis as `count` rows, each starting one place later."""
    *leading, n = x.shape
    copies = jnp.broadcast_to(x[..., None, :], (*leading, count + 1, n)).reshape(*leading, -1)
    return copies[..., : count * (n + 1)].reshape(*leading, count, n + 1)[..., : n + 1 - count]
