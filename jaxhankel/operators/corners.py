"""The shortest antidiagonals of a low-rank matrix, summed directly.

An FFT gives every sum the same absolute error. The ends of a signal divide theirs by 1 where the
middle divides by n/2, so in single precision they would hold nearly all of its rounding error.
"""

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.tall import Columns, matmul
from jaxhankel.operators.antidiagonals import antidiagonal_sums

_POINTS = 32
# With fewer rows than this the FFT's error at the ends is small too.
_FEWEST_ROWS = 512


def needs_exact_ends(left: Columns, right: Columns) -> bool:
    single = left.dtype == jnp.complex64
    return single and left.ndim == 2 and min(left.shape[1], right.shape[1]) >= _FEWEST_ROWS


def ends(side: Columns) -> Columns:
    """The first and the last few rows of a factor."""
    return jnp.stack([side[:, :_POINTS], side[:, -_POINTS:]], axis=1)


def with_exact_ends(sums: Array, left: Columns, right: Columns) -> Array:
    """H* L for L = A Bᵀ, with its first and last points taken from the `ends` of A and B."""
    corners = matmul(left.transpose(1, 2, 0), right.swapaxes(0, 1))
    first, last = antidiagonal_sums(corners)
    return jnp.concatenate([first[:_POINTS], sums[_POINTS:-_POINTS], last[-_POINTS:]])
