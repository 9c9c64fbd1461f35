"""The tangent space of the rank-r matrices, where FIHT does its truncation."""

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg import lapack
from jaxhankel.linalg.numerics import Shape, divide, epsilon, in_turn, power
from jaxhankel.linalg.small import Choice, decompose
from jaxhankel.linalg.tall import Columns, combine, inner, matmul
from jaxhankel.operators.factors import Factors, spans
from jaxhankel.operators.hankel import Hankel
from jaxhankel.support.pytree import Pytree
from jaxhankel.support.settings import own_settings

# A singular vector is dropped when more than this share of its energy is rounding error.
_ROUNDING_SHARE = 1e-3


class Tangent(Pytree):
    """T = U C Wᵀ + X Wᵀ + U Yᵀ, with X ⟂ U and Y ⟂ W: a matrix of rank at most 2r.

    `bases` is (U, W) and `normals` is (X, Y). A symmetric T has only (U,) and (X,).
    """

    bases: tuple[Columns, ...]
    core: Array
    normals: tuple[Columns, ...]

    @property
    def symmetric(self) -> bool:
        return len(self.bases) == 1

    @property
    def rows(self) -> Shape:
        return self.bases[0].shape[1:]

    @property
    def columns(self) -> Shape:
        return self.bases[-1].shape[1:]

    @property
    def T(self) -> "Tangent":
        return Tangent(self.bases[::-1], self.core.T, self.normals[::-1])

    @own_settings()
    def times_conjugate(self, vectors: Columns) -> Columns:
        """T conj(V)."""
        along_w, along_y = inner(vectors, self.bases[-1]).T, inner(vectors, self.normals[-1]).T
        inside = combine(self.bases[0], matmul(self.core, along_w) + along_y)
        return inside + combine(self.normals[0], along_w)

    @own_settings()
    def dense(self) -> Array:
        left = jnp.concatenate([combine(self.bases[0], self.core) + self.normals[0], self.bases[0]])
        right = jnp.concatenate([self.bases[-1], self.normals[-1]])
        return matmul(left.reshape(len(left), -1).T, right.reshape(len(right), -1))

    def triplets(self, count: int, choose: Choice) -> tuple[tuple[Columns, ...], Array]:
        """The leading singular vectors of each side and their values, zero where not chosen.

        With X = Q R and Y = Q' R', T = [U Q] [[C, R'ᵀ], [R, 0]] [W Q']ᵀ. If that core is A Σ Bᵀ
        and A₁, B₁ are the top blocks, the new U is U A₁ + X B̄₁ Σ⁻¹. So Q is never formed and R
        never inverted, and X may lose rank, as it does at convergence.
        """
        r = len(self.core)
        roots, shifts = zip(*map(self._triangle, self.normals), strict=True)
        core = jnp.block([[self.core, roots[-1].T], [roots[0], jnp.zeros_like(self.core)]])
        sides, values = decompose(core, count, self.symmetric)
        tops = [side[:r] for side in sides]

        trusted = choose(values)
        for shift, other in zip(shifts, tops[::-1], strict=True):
            trusted &= (shift[:, None] * power(other)).sum(0) < _ROUNDING_SHARE * values**2
        values = jnp.where(trusted, values, 0)
        vectors = tuple(
            combine(basis, top * trusted) + combine(normal, other.conj() * divide(1, values))
            for basis, normal, top, other in zip(
                self.bases, self.normals, tops, tops[::-1], strict=True
            )
        )
        return vectors, values

    def _triangle(self, normal: Columns) -> tuple[Array, Array]:
        """R with R* R = X* X + diag(shift), and the shift that keeps Cholesky from failing."""
        gram, eps = inner(normal, normal), epsilon(self.core)
        floor = eps**2 * power(self.core).sum() + jnp.finfo(gram.dtype).tiny / eps
        shift = 4 * (len(gram) + 4) * eps * jnp.diagonal(gram).real + floor
        return lapack.cholesky(gram + jnp.diag(shift)).conj().T, shift


@own_settings()
def project_to_tangent(matrix: Hankel, factors: Factors) -> Tangent:
    """P_S(Z) = U U* Z + Z V V* − U U* Z V V*, for the tangent space S at `factors`."""
    sides = spans(factors)
    bases = tuple(side.vectors for side in sides)
    opposite = [side.spectra for side in sides[::-1]]
    images = in_turn(matrix.correlate, opposite, [basis.shape[1:] for basis in bases])
    core = inner(bases[0], images[0])
    normals = tuple(
        image - combine(basis, c)
        for image, basis, c in zip(images, bases, (core, core.T), strict=False)
    )
    return Tangent(bases, core, normals)
