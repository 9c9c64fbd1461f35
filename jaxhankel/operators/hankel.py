"""The Hankel operator H and its relatives H*, H†, D and G, in any number of dimensions.

Entry (i, j) of H x is x[i + j], for multi-indices i and j. A *pencil* is the grid that i runs over.
"""

import dataclasses
import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike, DTypeLike
from jaxtyping import Complex

from jaxhankel.linalg.fourier.padded import invert, transform
from jaxhankel.linalg.numerics import Shape, over_real
from jaxhankel.linalg.tall import Columns, scale
from jaxhankel.operators import antidiagonals
from jaxhankel.operators.corners import ends, needs_exact_ends, with_exact_ends
from jaxhankel.operators.factors import Factors, overlap_shape
from jaxhankel.support.pytree import Pytree, static
from jaxhankel.support.settings import own_settings


@dataclasses.dataclass(frozen=True)
class Window:
    """A pencil stated by the grid of the columns. One length serves every axis."""

    lengths: int | Shape

    def rows(self, shape: Shape) -> Shape:
        lengths = (self.lengths,) * len(shape) if isinstance(self.lengths, int) else self.lengths
        if len(lengths) != len(shape) or any(k > n for k, n in zip(lengths, shape, strict=True)):
            raise ValueError(
                f"window must be one length, or one for each axis of {shape}, and no longer than "
                f"the axis, not {self.lengths}. If leading axes count channels, give shared_axes"
            )
        return tuple(n + 1 - k for n, k in zip(shape, lengths, strict=True))


@dataclasses.dataclass(frozen=True)
class SideBySide:
    """The pencil of channels that share their modes: their Hankel matrices, in one wide row."""

    shared_axes: int
    each: int | Shape | Window | None = None


Pencil = int | Shape | Window | SideBySide | None


def pencil_grids(shape: Shape, pencil: Pencil = None) -> tuple[Shape, Shape]:
    """The grids of the rows and columns: as near square as can be, unless `pencil` sets rows."""
    if isinstance(pencil, SideBySide):
        if (count := pencil.shared_axes) >= len(shape):
            raise ValueError(f"shared_axes={count} leaves no axis of shape {shape}")
        pencil = (1,) * count + pencil_grids(shape[count:], pencil.each)[0]
    if isinstance(pencil, Window):
        pencil = pencil.rows(shape)
    if pencil is None:
        pencil = tuple((n + 1) // 2 for n in shape)
    rows = tuple(np.atleast_1d(pencil).tolist())
    if len(rows) != len(shape) or not all(
        isinstance(n1, int) and 1 <= n1 <= n for n1, n in zip(rows, shape, strict=True)
    ):
        raise ValueError(
            f"pencil must give each axis of {shape} a whole number of rows from 1 to its "
            f"length, not {pencil}"
        )
    return rows, tuple(n + 1 - n1 for n, n1 in zip(shape, rows, strict=True))


def working_shape(shape: Shape, pencil: Pencil = None) -> Shape:
    """The grid to iterate on. Even axes gain an unobserved point, unless `pencil` is given.

    With every axis odd the matrix is symmetric, which halves the work.
    """
    return tuple(n | 1 for n in shape) if pencil is None else shape


class Hankel(Pytree):
    """The matrix H z, never formed: its products are correlations by FFT."""

    signal: Array
    rows: Shape = static()
    columns: Shape = static()

    @property
    def symmetric(self) -> bool:
        return self.rows == self.columns

    @property
    def T(self) -> "Hankel":
        return Hankel(self.signal, self.columns, self.rows)

    def times_conjugate(self, vectors: Columns) -> Columns:
        """(H z) conj(W), the form of product that factors U Σ Wᵀ call for."""
        return self.correlate(transform(vectors, overlap_shape(self.rows, self.columns)), self.rows)

    @own_settings()
    def correlate(self, spectra: Columns, rows: Shape) -> Columns:
        """`times_conjugate` from the transforms of W, for whichever side has these rows."""
        shape = overlap_shape(self.rows, self.columns)
        products, plain = transform(self.signal, shape) * spectra.conj(), len(rows) - len(shape)
        summed = tuple(axis + 1 for axis in range(plain) if rows[axis] == 1)
        return invert(products.sum(summed, keepdims=True) if summed else products, rows[plain:])

    def times(self, vectors: Columns) -> Columns:
        """(H z) V, for V stored as its columns, shape (r, *columns)."""
        return self.times_conjugate(vectors.conj())

    def adjoint_times(self, vectors: Columns) -> Columns:
        """(H z)* U, for U stored as its columns, shape (r, *rows)."""
        return self.T.times_conjugate(vectors).conj()

    def dense(self) -> Complex[Array, "n1 n2"]:
        """The matrix itself, for small signals."""
        return antidiagonals.lay_out(self.signal, self.rows, self.columns)


def hankel(signal: ArrayLike, pencil: Pencil = None) -> Hankel:
    """H x, matrix-free."""
    signal = jnp.asarray(signal)
    return Hankel(signal, *pencil_grids(signal.shape, pencil))


def antidiagonal_weights(shape: Shape, pencil: Pencil = None, dtype: DTypeLike = float) -> Array:
    """w, the number of entries that hold each point: H* H = D² = diag(w)."""
    weights = []
    for n, n1, n2 in zip(shape, *pencil_grids(shape, pencil), strict=True):
        t = jnp.arange(n)
        weights.append(jnp.minimum(jnp.minimum(t + 1, n - t), min(n1, n2)).astype(dtype))
    return functools.reduce(lambda outer, w: outer[..., None] * w, weights)


@own_settings()
def hankel_adjoint(matrix: Factors | Array, shape: Shape = (), pencil: Pencil = None) -> Array:
    """H* L, the sums of the antidiagonals. A dense L needs the signal's `shape`."""
    if isinstance(matrix, Factors):
        products = matrix.sides[0].spectra * matrix.sides[-1].spectra
        sums = invert(scale(products, matrix.values).sum(0), overlap_shape(*matrix.pencil))
        left, right = matrix.vectors[0], matrix.vectors[-1]
        if not needs_exact_ends(left, right):
            return sums
        return with_exact_ends(sums, scale(ends(left), matrix.values), ends(right))
    grids = pencil_grids(shape, pencil)
    if (sides := tuple(map(math.prod, grids))) != matrix.shape:
        raise ValueError(f"shape {shape} has a {sides} Hankel matrix, not {matrix.shape}")
    return antidiagonals.add_up(jnp.asarray(matrix), *grids)


@own_settings()
def hankel_average(matrix: Factors | Array, shape: Shape = (), pencil: Pencil = None) -> Array:
    """H† L, the signal whose Hankel matrix is nearest to L. A dense L needs its `shape`."""
    rows = matrix.pencil[0] if isinstance(matrix, Factors) else pencil
    return over_weights(hankel_adjoint(matrix, shape, pencil), rows)


def over_weights(sums: Array, pencil: Pencil = None) -> Array:
    """D⁻² x: from the sums of the antidiagonals, their means."""
    return over_real(sums, antidiagonal_weights(sums.shape, pencil, sums.real.dtype))


@own_settings()
def reweight(signal: Array, pencil: Pencil = None, exponent: float = 1) -> Array:
    """D x, or another power of D applied to x."""
    weights = antidiagonal_weights(signal.shape, pencil, signal.real.dtype)
    return signal * weights ** (exponent / 2)


def hankel_isometry(signal: Array, pencil: Pencil = None) -> Hankel:
    """G x = H D⁻¹ x, whose Frobenius norm is ‖x‖."""
    return hankel(reweight(signal, pencil, -1), pencil)
