"""Products with the Hankel matrix of channels under a short window, by forming it.

By FFT each column costs a transform of the whole grid for every channel, however short the window.
"""

import functools
import math

import jax.numpy as jnp
from jax import Array, lax

from jaxhankel.linalg.numerics import Shape
from jaxhankel.linalg.tall import Columns, combine, inner
from jaxhankel.operators.factors import grid_shape, overlap_shape

# Past this many points in a window, or under this many columns, the FFT is the quicker.
_LARGEST_WINDOW, _FEWEST_COLUMNS = 64, 16


def suits(left: Columns, right: Columns) -> bool:
    """Whether this way is the quicker for L = left · rightᵀ."""
    rows, columns = left.shape[1:], right.shape[1:]
    channels = len(rows) - len(overlap_shape(rows, columns))
    side_by_side = math.prod(rows[:channels]) == 1 < math.prod(columns[:channels])
    short = math.prod(columns[channels:]) <= _LARGEST_WINDOW
    return side_by_side and short and len(left) >= _FEWEST_COLUMNS


def images(signal: Array, left: Columns, right: Columns) -> tuple[Columns, Columns]:
    """(H z) conj(right) and (H z)ᵀ conj(left)."""
    matrix = _columns(signal, left.shape[1:], right.shape[1:])
    flat = right.reshape(len(right), -1)
    return combine(matrix, flat.conj().T), inner(left, matrix).reshape(right.shape)


def convolve(left: Columns, right: Columns) -> Array:
    """Σ_k left_k ∗ right_k: the sums of the antidiagonals of left · rightᵀ."""
    rows, columns = left.shape[1:], right.shape[1:]
    sums = combine(left, right.reshape(len(right), -1)).reshape(*columns, *rows)
    # Each pass folds the leading axis into its partner among the rows', which is then at `place`.
    place = len(rows) - 1
    for n1, n2 in zip(rows, columns, strict=True):
        if n1 == 1:
            sums = jnp.moveaxis(sums.squeeze(place + 1), 0, place)
            continue
        widths = [(0, 0)] * (sums.ndim - 1)
        shifted = (
            jnp.pad(sums[k], [*widths[:place], (k, n2 - 1 - k), *widths[place + 1 :]])
            for k in range(n2)
        )
        sums = functools.reduce(jnp.add, shifted)
    return sums.reshape(grid_shape(rows, columns))


def _columns(signal: Array, rows: Shape, columns: Shape) -> Columns:
    """H z, stored as its columns."""
    for axis, (n1, n2) in enumerate(zip(rows, columns, strict=True)):
        shifts = [lax.slice_in_dim(signal, k, k + n1, axis=2 * axis) for k in range(n2)]
        signal = jnp.stack(shifts, axis)
    return signal.reshape(-1, *rows)
