"""A low-rank matrix held as its factors."""

import itertools
from typing import NamedTuple

from jax import Array
from jaxtyping import Complex, Float

from jaxhankel.linalg.derivatives import true_vectors
from jaxhankel.linalg.fourier.padded import transform
from jaxhankel.linalg.numerics import Shape, in_turn
from jaxhankel.linalg.tall import Columns, matmul, reject, scale
from jaxhankel.support.rules import with_rule
from jaxhankel.support.settings import own_settings


class Basis(NamedTuple):
    """Columns with their transforms, which serve both H† L and the next product with H z."""

    vectors: Columns
    spectra: Columns


class Factors(NamedTuple):
    """L = U diag(values) Wᵀ. W is the conjugate of the usual V, so that a symmetric L has W = U.

    `sides` is (U, W), or (U,) for a symmetric matrix in Takagi form. A column whose value is
    zero may be zero itself: that is how a rank below the number of columns is held.
    """

    sides: tuple[Basis, ...]
    values: Float[Array, " r"]

    @classmethod
    @own_settings()
    def of(cls, sides: tuple[Columns, ...], values: Array) -> "Factors":
        """Factors from the columns of U and W, or of U alone."""
        shape = overlap_shape(sides[0].shape[1:], sides[-1].shape[1:])
        spectra = in_turn(lambda side: transform(side, shape), sides)
        return cls(tuple(map(Basis, sides, spectra)), values)

    @property
    def vectors(self) -> tuple[Columns, ...]:
        return tuple(side.vectors for side in self.sides)

    @property
    def pencil(self) -> tuple[Shape, Shape]:
        """The grids that index the rows and the columns."""
        return self.vectors[0].shape[1:], self.vectors[-1].shape[1:]

    @own_settings()
    def dense(self) -> Complex[Array, "n1 n2"]:
        r = len(self.values)
        left = scale(self.vectors[0], self.values).reshape(r, -1)
        return matmul(left.T, self.vectors[-1].reshape(r, -1))


def grid_shape(rows: Shape, columns: Shape) -> Shape:
    """The shape of the signal whose Hankel matrix has these rows and columns."""
    return tuple(n1 + n2 - 1 for n1, n2 in zip(rows, columns, strict=True))


def overlap_shape(rows: Shape, columns: Shape) -> Shape:
    """The trailing axes of `grid_shape` that need a transform.

    Along a leading axis where one side has a single entry, as it does along channels, products
    only broadcast or sum. So their work is linear in its length.
    """
    plain = itertools.takewhile(lambda pair: 1 in pair, zip(rows[:-1], columns[:-1], strict=True))
    return grid_shape(rows, columns)[len(list(plain)) :]


@with_rule
def spans(factors: Factors) -> tuple[Basis, ...]:
    """The sides, for uses that depend only on the subspaces they span.

    The derivative of a truncation keeps part of dL inside those subspaces (see `derivatives`).
    This drops that part, and costs nothing outside differentiation.
    """
    return factors.sides


@spans.defjvp
def _spans_jvp(
    primals: tuple[Factors], tangents: tuple[Factors]
) -> tuple[tuple[Basis, ...], tuple[Basis, ...]]:
    sides, (change,) = true_vectors(primals[0].sides, None), tangents
    turned = tuple(reject(d, side.vectors) for d, side in zip(change.vectors, sides, strict=True))
    return sides, Factors.of(turned, change.values).sides
