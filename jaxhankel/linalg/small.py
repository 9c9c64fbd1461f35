"""The singular value decomposition of a small dense matrix, symmetric or not."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxhankel.linalg.tall import Columns, matmul
from jaxhankel.support.pytree import Pytree, static

# From singular values, which of them to keep.
Choice = Callable[[Array], Array]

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
    half = jnp.angle((a.conj() * b).sum(0) + _TIE_BREAK) / 2
    d = lax.complex(jnp.cos(half), jnp.sin(half))
    return (jnp.linalg.qr(a * d + b * d.conj())[0],), values


def every(values: Array) -> Array:
    return jnp.ones(values.shape, bool)


class Dense(Pytree):
    """A small matrix, with the interface that `truncate` asks of a matrix."""

    entries: Array
    symmetric: bool = static()

    @property
    def T(self) -> "Dense":
        return Dense(self.entries.T, self.symmetric)

    def times_conjugate(self, vectors: Columns) -> Columns:
        return matmul(vectors.conj(), self.entries.T)

    def triplets(self, count: int, choose: Choice = every) -> tuple[tuple[Columns, ...], Array]:
        """The leading singular vectors of each side and their values, zero where not chosen."""
        sides, values = decompose(self.entries, count, self.symmetric)
        chosen = choose(values)
        return tuple((side * chosen).T for side in sides), values * chosen
