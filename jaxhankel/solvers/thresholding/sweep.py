"""One sweep of subspace iteration in place of T_r: FFTs, products and a Cholesky factor."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Complex

from jaxhankel.linalg.numerics import in_turn, resize
from jaxhankel.linalg.tall import Columns, combine, inner, scale, small_product
from jaxhankel.linalg.whitening import triangle_and_inverse
from jaxhankel.operators.factors import Basis, Factors
from jaxhankel.operators.hankel import Hankel, Pencil, hankel_average
from jaxhankel.operators.probes import filtered_probes
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.starts import first_matrix

# More fit the noise of the first matrix better, and save no steps.
_FIRST_SWEEPS = 2
# A guess lacks the point that pads an even axis, and this many sweeps fill it.
_FILLING_SWEEPS = 8


class CoreFactors(NamedTuple):
    """L = U S Vᵀ, with U and V orthonormal and S, the core, not diagonal.

    `sides` is (U, V), or (U,) if L is symmetric. A column that is zero stays zero in every sweep,
    which is how a rank below the number of columns is held.
    """

    sides: tuple[Basis, ...]
    core: Complex[Array, "r r"]

    @classmethod
    def of(cls, sides: tuple[Columns, ...], core: Array) -> "CoreFactors":
        return cls(Factors.of(sides, jnp.ones(len(core))).sides, core)

    @property
    def vectors(self) -> tuple[Columns, ...]:
        return tuple(side.vectors for side in self.sides)

    def terms(self) -> Factors:
        """L as the sum of the terms u_k (V Sᵀ)_kᵀ, which are orthogonal."""
        right = Basis(*(combine(columns, self.core.T) for columns in self.sides[-1]))
        return Factors((self.sides[0], right), jnp.ones(len(self.core), self.core.real.dtype))

    def average(self) -> Array:
        """H† L."""
        return hankel_average(self.terms())


def sweep(matrix: Hankel, factors: CoreFactors) -> CoreFactors:
    """Q Q* P_S(H z) Q̄ Qᵀ, where Q spans (H z) Ū. Only the sides of `factors` are used.

    In the symmetric case:

        Y = (H z) Ū       C = U* Y          G = Y* Y = B* B, by Cholesky       W = B⁻¹
        Q = Y W           A = (C W)* = Q* U
        U ← Q             S ← N + Nᵀ,  N = (B − A C / 2) Aᵀ

    Otherwise each side has its own Y, Q, A and N, from the other side's basis. Since Y = Q B
    exactly, the result is off only by the square of any error in Q* Q = I or U* U = I.
    """
    bases = factors.vectors
    opposite = [side.spectra for side in factors.sides[::-1]]
    images = in_turn(matrix.correlate, opposite, [basis.shape[1:] for basis in bases])
    overlap = inner(bases[0], images[0])
    c = (overlap, overlap.T)[: len(bases)]
    b, w = zip(*in_turn(triangle_and_inverse, [inner(y, y) for y in images]), strict=True)
    a = [small_product(*pair).conj().T for pair in zip(c, w, strict=True)]
    n = [small_product(b[k] - small_product(a[k], c[k]) / 2, a[~k].T) for k in range(len(a))]
    return CoreFactors.of(tuple(map(combine, images, w)), n[0] + n[-1].T)


def first_factors(
    samples: Samples, rank: int, key: Array, pencil: Pencil = None, keep: ArrayLike | None = None
) -> CoreFactors:
    """Near T_r(H P_Ω y) / p, or T_r(H x) for a guess x. Columns past `keep` are zero."""
    matrix = first_matrix(samples, pencil)
    kept = jnp.arange(rank) < (rank if keep is None else keep)
    turns = (matrix,) if matrix.symmetric else (matrix.T, matrix)
    probes = tuple(scale(filtered_probes(m, rank, key, spare=0), kept) for m in turns)
    factors = CoreFactors.of(probes, jnp.zeros((rank, rank), probes[0].dtype))
    factors = lax.fori_loop(0, _FIRST_SWEEPS, lambda _, f: sweep(matrix, f), factors)
    if samples.guess is None or matrix.signal.shape == samples.shape:
        return factors
    known = resize(jnp.ones(samples.shape, bool), matrix.signal.shape)

    def fill(_: Array, factors: CoreFactors) -> CoreFactors:
        filled = jnp.where(known, matrix.signal, factors.average())
        return sweep(matrix.replace(signal=filled), factors)

    return lax.fori_loop(0, _FILLING_SWEEPS, fill, factors)
