"""A low-rank matrix held as two bases and a small core."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Complex

from jaxhankel.linalg.accelerators.indexing import pick
from jaxhankel.linalg.fourier import columnwise
from jaxhankel.linalg.fourier.padded import invert, transform
from jaxhankel.linalg.numerics import Shape, in_turn, power, root
from jaxhankel.linalg.tall import Columns, combine, inner, sum_of_columns
from jaxhankel.linalg.whitening import resolution
from jaxhankel.operators.corners import ends, needs_exact_ends, with_exact_ends
from jaxhankel.operators.factors import overlap_shape
from jaxhankel.operators.hankel import Hankel, over_weights
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.thresholding.sweep import windowed
from jaxhankel.solvers.thresholding.visibility import hides_a_term


class CoreFactors(NamedTuple):
    """L = U S Vᵀ, with U and V orthonormal and S, the core, not diagonal.

    `vectors` is (U, V), or (U,) if L is symmetric. A column that is zero stays zero in every
    sweep, which is how a rank below the number of columns is held. `spectra` holds the columns'
    transforms, which serve both H† L and the next product with H z; it is None on a grid where
    making them afresh is quicker.
    """

    vectors: tuple[Columns, ...]
    spectra: tuple[Columns, ...] | None
    core: Complex[Array, "r r"]

    @classmethod
    def of(cls, vectors: tuple[Columns, ...], core: Array) -> "CoreFactors":
        if windowed.suits(vectors[0], vectors[-1]):
            return cls(vectors, None, core)
        shape = overlap_shape(vectors[0].shape[1:], vectors[-1].shape[1:])
        if columnwise.suits(shape) and len(shape) == vectors[0].ndim - 1:
            return cls(vectors, None, core)
        return cls(vectors, in_turn(lambda side: transform(side, shape), vectors), core)

    @property
    def pencil(self) -> tuple[Shape, Shape]:
        """The grids that index the rows and the columns."""
        return self.vectors[0].shape[1:], self.vectors[-1].shape[1:]

    def images(self, matrix: Hankel) -> tuple[Columns, ...]:
        """(H z) V̄, and (H z)ᵀ Ū if the sides differ."""
        grids = self.pencil[: len(self.vectors)]
        if windowed.suits(self.vectors[0], self.vectors[-1]):
            return windowed.images(matrix.signal, *self.vectors)
        if self.spectra is None:
            return columnwise.correlate(matrix.signal, self.vectors[::-1])
        return in_turn(matrix.correlate, self.spectra[::-1], grids)

    def average(self) -> Array:
        """H† L, from the terms u_k (V Sᵀ)_kᵀ of L."""
        left, right, mixing = self.vectors[0], self.vectors[-1], self.core.T
        if windowed.suits(left, right):
            return over_weights(windowed.convolve(left, combine(right, mixing)), self.pencil[0])
        if self.spectra is None:
            sums = columnwise.convolve(left, combine(right, mixing))
        else:
            products = self.spectra[0] * combine(self.spectra[-1], mixing)
            sums = invert(sum_of_columns(products), overlap_shape(*self.pencil))
        if needs_exact_ends(left, right):
            sums = with_exact_ends(sums, ends(left), combine(ends(right), mixing))
        return over_weights(sums, self.pencil[0])

    def sizes(self) -> Array:
        """The terms' norms, which the sweeps bring near the singular values, largest first."""
        return root(power(self.core).sum(1))

    def rank(self) -> Array:
        """The number of terms above rounding error."""
        sizes = self.sizes()
        return jnp.count_nonzero(sizes > resolution(self.core) * sizes.max())

    def hides_a_part(self, signal: Array, samples: Samples) -> Array:
        """As `visibility.hides_a_part` asks of singular terms."""
        shape, sizes = overlap_shape(*self.pencil), self.sizes()
        order = jnp.argsort(-sizes)

        def sums(k: Array) -> Array:
            term = pick(order, k)
            mixing = pick(self.core, term)[:, None]
            if self.spectra is not None:
                spectrum = pick(self.spectra[0], term) * combine(self.spectra[-1], mixing)[0]
                return invert(spectrum, shape)
            way = windowed if windowed.suits(self.vectors[0], self.vectors[-1]) else columnwise
            return way.convolve(
                pick(self.vectors[0], term)[None], combine(self.vectors[-1], mixing)
            )

        return hides_a_term(sizes, sums, self.pencil[0], signal, samples)

    def facing(self, old: "CoreFactors") -> tuple[Columns, ...]:
        """The bases, turned within their spans to lie nearest to the old ones, as no sweep does."""
        pairs = zip(self.vectors, old.vectors, strict=True)
        return tuple(combine(side, inner(side, before)) for side, before in pairs)
