"""The singular value decomposition of a small dense matrix, symmetric or not."""

import jax.numpy as jnp
from jax import Array

from jaxhankel.operators.pytree import Pytree, static
from jaxhankel.operators.tall import Columns, matmul

# Any small number off the axes: it breaks the tie where a vector is orthogonal to its partner.
_TIE_BREAK = 0.06 + 0.08j


def decompose(matrix: Array, count: int, symmetric: bool) -> tuple[tuple[Array, ...], Array]:
    """Return ((A, B), σ), the leading `count` terms of M = A diag(σ) Bᵀ; (A,) alone if B = A."""
    a, values, b_transposed = jnp.linalg.svd(matrix, full_matrices=False)
    a, values, b = a[:, :count], values[:count], b_transposed[:count].T
    if not symmetric:
        return (a, b), values
    # M b̄ = σ a and M ā = σ b, so t = a d + b d̄ is a Takagi vector, M t̄ = σ t, for any d; this d
    # keeps the terms from cancelling. At repeated σ the t overlap, but by real amounts, so QR
    # leaves them Takagi vectors. It is far quicker than the real eigenproblem of twice the size.
    d = jnp.sqrt((a.conj() * b).sum(0) + _TIE_BREAK)
    return (jnp.linalg.qr(a * d + b * d.conj())[0],), values


class Dense(Pytree):
    """A small matrix, with the interface that `truncate` asks of a matrix."""

    entries: Array
    symmetric: bool = static()

    @property
    def T(self) -> "Dense":
        return Dense(self.entries.T, self.symmetric)

    def times_conjugate(self, vectors: Columns) -> Columns:
        return matmul(vectors.conj(), self.entries.T)

    def triplets(self, count: int) -> tuple[tuple[Columns, ...], Array]:
        """The leading singular vectors of each side, and the singular values."""
        sides, values = decompose(self.entries, count, self.symmetric)
        return tuple(side.T for side in sides), values
