"""The weight operator of reweighted least squares on a Hankel matrix, never formed.

With Z = H x ≈ U Σ V* and a level ε, the weight is `W(Z) = (I − U D U*) Z (I − V D V*)`, where
`D = max(1 − ε / Σ, 0)`. It is the identity plus low rank, and spares what lies above ε.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg import lapack
from jaxhankel.linalg.fourier.padded import invert, transform
from jaxhankel.linalg.orthonormal import orthonormalize
from jaxhankel.linalg.small import Dense
from jaxhankel.linalg.spectral import surviving_share
from jaxhankel.linalg.tall import Columns, combine, inner, matmul
from jaxhankel.operators.factors import Basis, overlap_shape
from jaxhankel.operators.hankel import Hankel, reweight
from jaxhankel.operators.truncation import truncate_small
from jaxhankel.support import control


class Subspaces(NamedTuple):
    """Orthonormal bases U and W = conj(V) near the leading singular spaces, and U* Z V."""

    left: Basis
    right: Basis
    core: Array

    def squared_singular_value(self, index: int) -> Array:
        """σ² at this place from the top, with a derivative that is finite at repeated values."""
        return lapack.eigh(matmul(self.core, self.core.conj().T))[0][-1 - index]


def follow_subspaces(matrix: Hankel, right: Columns, rounds: int) -> Subspaces:
    """Rounds of subspace iteration from a guess at W."""
    shape = overlap_shape(matrix.rows, matrix.columns)

    def iterate(_: int, bases: tuple[Columns, Columns]) -> tuple[Columns, Columns]:
        left = orthonormalize(matrix.times_conjugate(bases[1]))
        return left, orthonormalize(matrix.T.times_conjugate(left))

    unset = jnp.zeros((len(right), *matrix.rows), right.dtype)
    bases = control.fori_loop(0, rounds, iterate, (unset, right))
    u, w = (Basis(vectors, transform(vectors, shape)) for vectors in bases)
    return Subspaces(u, w, inner(u.vectors, matrix.correlate(w.spectra, matrix.rows)))


class Weight(NamedTuple):
    """W, with D written in each of the two bases."""

    left: Basis
    right: Basis
    left_relief: Array
    right_relief: Array

    @classmethod
    def at(cls, subspaces: Subspaces, squared_level: Array) -> "Weight":
        left, right, core = subspaces
        grams = matmul(core, core.conj().T), matmul(core.conj().T, core)
        return cls(left, right, *(surviving_share(gram / squared_level) for gram in grams))

    @classmethod
    def beyond(cls, subspaces: Subspaces, rank: int) -> "Weight":
        """The limit of small ε at this rank, which projects off the tangent space."""
        left, right, core = subspaces
        a, b = map(orthonormalize, truncate_small(Dense(core, symmetric=False), rank)[0])
        tops = a.T, b.conj().T
        return cls(left, right, *(matmul(top, top.conj().T) for top in tops))

    def normal(self, signal: Array) -> Array:
        """H* W(H x)."""
        u, w = self.left, self.right
        matrix = Hankel(signal, u.vectors.shape[1:], w.vectors.shape[1:])
        zv = matrix.correlate(w.spectra, matrix.rows)
        zv -= combine(u.vectors, matmul(self.left_relief, inner(u.vectors, zv)))
        with_w = combine(zv, self.right_relief)
        with_u = combine(matrix.correlate(u.spectra, matrix.columns), self.left_relief.T)
        shape = overlap_shape(matrix.rows, matrix.columns)
        spared = u.spectra * transform(with_u, shape)
        spared = spared + w.spectra * transform(with_w, shape)
        return reweight(signal, matrix.rows, 2) - invert(spared.sum(0), shape)
