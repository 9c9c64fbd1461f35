"""The singular value decomposition of a small dense matrix, symmetric or not."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxhankel.linalg.lanewise import Kernel
from jaxhankel.linalg.lapack import thin_svd
from jaxhankel.linalg.numerics import divide, epsilon
from jaxhankel.linalg.tall import Columns, matmul
from jaxhankel.linalg.whitening import whiten_fully
from jaxhankel.support.pytree import Pytree, static
from jaxhankel.support.rules import with_rule

# From singular values, which of them to keep.
Choice = Callable[[Array], Array]

# Any small number off the axes: it breaks the tie where a vector is orthogonal to its partner.
_TIE_BREAK = 0.06 + 0.08j


def decompose(matrix: Array, count: int, symmetric: bool) -> tuple[tuple[Array, ...], Array]:
    """Return ((A, B), σ), the leading `count` terms of M = A diag(σ) Bᵀ; (A,) alone if B = A.

    It has no derivative: `truncate` gives one that holds at repeated and zero singular values.
    """
    values, *sides = _kernel(count, symmetric)(matrix)
    return tuple(sides), values


@functools.cache
def _kernel(count: int, symmetric: bool) -> Kernel:
    by_svd, by_eigh = (functools.partial(f, count, symmetric) for f in (_by_svd, _by_eigh))
    return Kernel(by_svd, 2, on_gpu=by_eigh, on_tpu=by_eigh)


def _by_svd(count: int, symmetric: bool, matrix: Array) -> tuple[Array, ...]:
    a, values, b_transposed = thin_svd(matrix)
    a, values, b = a[:, :count], values[:count], b_transposed[:count].T
    if not symmetric:
        return values, a, b
    # M b̄ = σ a and M ā = σ b, so t = a d + b d̄ is a Takagi vector, M t̄ = σ t, for any d; this d
    # keeps the terms from cancelling. At repeated σ the t overlap, but by real amounts, so QR
    # leaves them Takagi vectors. It is far quicker than the real eigenproblem of twice the size.
    half = jnp.angle((a.conj() * b).sum(0) + _TIE_BREAK) / 2
    d = lax.complex(jnp.cos(half), jnp.sin(half))
    return values, jnp.linalg.qr(a * d + b * d.conj())[0]


def _by_eigh(count: int, symmetric: bool, matrix: Array) -> tuple[Array, ...]:
    """The same from a Hermitian matrix with eigenvalues ±σ, which accelerators batch well."""
    rows, columns = matrix.shape
    if symmetric:
        blocks = [[matrix.real, matrix.imag], [matrix.imag, -matrix.real]]
    else:
        top, bottom = (jnp.zeros((n, n), matrix.dtype) for n in matrix.shape)
        blocks = [[top, matrix], [matrix.conj().T, bottom]]
    values, vectors = jnp.linalg.eigh(jnp.block(blocks))
    count = min(count, rows, columns)
    values, (a, b) = values[::-1][:count], jnp.split(vectors[:, ::-1][:, :count], [rows])
    sides = (lax.complex(a, b),) if symmetric else (a, b.conj())
    # Near σ = 0 a vector mixes with its twin at −σ, which spoils the sides' orthogonality.
    return jnp.maximum(values, 0), *(whiten_fully(side.T).T for side in sides)


@with_rule
def singular_values(matrix: Array) -> Array:
    """σ, falling. It has a first derivative only."""
    return decompose(matrix, min(matrix.shape), symmetric=False)[1]


@singular_values.defjvp
def _singular_values_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (a, b), values = decompose(primals[0], min(primals[0].shape), symmetric=False)
    return values, (a.conj() * matmul(tangents[0], b.conj())).sum(0).real


@with_rule
def pseudoinverse(matrix: Array) -> Array:
    """M⁺, with singular values under eps^(2/3) of the largest taken for zero."""
    (a, b), values = decompose(matrix, min(matrix.shape), symmetric=False)
    counted = values > epsilon(values) ** (2 / 3) * values[0]
    return matmul(b.conj() * divide(counted, values), a.conj().T)


@pseudoinverse.defjvp
def _pseudoinverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (matrix,), (change,) = primals, tangents
    inverse = pseudoinverse(matrix)
    left, right = (change @ inverse).conj().T, (inverse @ change).conj().T
    off_range = left - left @ matrix @ inverse
    off_domain = right - inverse @ matrix @ right
    return inverse, inverse @ (off_range - change @ inverse) + off_domain @ inverse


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
