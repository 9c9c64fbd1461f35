"""Functions of a Hermitian matrix, with a derivative that stays finite at repeated eigenvalues."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg import lapack
from jaxhankel.linalg.numerics import divide, epsilon
from jaxhankel.linalg.tall import matmul
from jaxhankel.support.rules import with_rule

Function = Callable[[Array], Array]


@with_rule
def map_eigenvalues(matrix: Array, *, function: Function) -> Array:
    values, vectors = lapack.eigh(matrix)
    return matmul(vectors * function(values), vectors.conj().T)


@map_eigenvalues.defjvp
def _map_eigenvalues_jvp(
    primals: tuple[Array], tangents: tuple[Array], function: Function
) -> tuple[Array, Array]:
    # In the eigenbasis each entry is scaled by a divided difference, which at a tie is the slope.
    values, vectors = lapack.eigh(*primals)
    mapped, slopes = jax.jvp(function, (values,), (jnp.ones_like(values),))
    gaps = values[:, None] - values
    tied = jnp.abs(gaps) <= epsilon(values) ** 0.5 * jnp.abs(values)
    gains = jnp.where(tied, slopes, divide(mapped[:, None] - mapped, gaps))
    adjoint = vectors.conj().T
    change = gains * matmul(matmul(adjoint, *tangents), vectors)
    return matmul(vectors * mapped, adjoint), matmul(matmul(vectors, change), adjoint)


def surviving_share(gram: Array) -> Array:
    """max(1 − G^(−1/2), 0): what a soft threshold of 1 leaves of each singular direction."""
    return map_eigenvalues(gram, function=_surviving)


def _surviving(squares: Array) -> Array:
    return 1 - jnp.maximum(squares, 1) ** -0.5
