"""Functions of a Hermitian matrix, with a derivative that stays finite at repeated eigenvalues."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import divide, epsilon
from jaxhankel.linalg.tall import matmul

Function = Callable[[Array], Array]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def map_eigenvalues(function: Function, matrix: Array) -> Array:
    values, vectors = jnp.linalg.eigh(matrix)
    return matmul(vectors * function(values), vectors.conj().T)


@map_eigenvalues.defjvp
def _map_eigenvalues_jvp(
    function: Function, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[Array, Array]:
    # In the eigenbasis each entry is scaled by a divided difference, which at a tie is the slope.
    values, vectors = jnp.linalg.eigh(*primals)
    mapped, slopes = jax.jvp(function, (values,), (jnp.ones_like(values),))
    gaps = values[:, None] - values
    tied = jnp.abs(gaps) <= epsilon(values) ** 0.5 * jnp.abs(values)
    gains = jnp.where(tied, slopes, divide(mapped[:, None] - mapped, gaps))
    adjoint = vectors.conj().T
    change = gains * matmul(matmul(adjoint, *tangents), vectors)
    return matmul(vectors * mapped, adjoint), matmul(matmul(vectors, change), adjoint)


def surviving_share(gram: Array) -> Array:
    """max(1 − G^(−1/2), 0): what a soft threshold of 1 leaves of each singular direction."""
    return map_eigenvalues(lambda squares: 1 - jnp.maximum(squares, 1) ** -0.5, gram)
