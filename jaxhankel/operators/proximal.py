"""Proximal maps of dense matrices, with derivatives that stay finite at repeated eigenvalues."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.operators.numerics import divide, epsilon
from jaxhankel.operators.tall import matmul

Function = Callable[[Array], Array]


@jax.custom_jvp
def soft_threshold(matrix: Array, threshold: ArrayLike) -> Array:
    """Lower each singular value by `threshold`, down to zero: the nuclear norm's proximal map."""
    left, values, right = jnp.linalg.svd(matrix, full_matrices=False)
    return matmul(left * jax.nn.relu(values - threshold), right)


@soft_threshold.defjvp
def _soft_threshold_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # The same map as a function of M* M, which is too inexact for the value in single precision.
    def through_gram(matrix: Array, threshold: Array) -> Array:
        gram = matmul(matrix.conj().T, matrix) / threshold**2
        return matmul(matrix, _map_eigenvalues(lambda s2: 1 - jnp.maximum(s2, 1) ** -0.5, gram))

    return soft_threshold(*primals), jax.jvp(through_gram, primals, tangents)[1]


def positive_part(matrix: Array) -> Array:
    """The positive semidefinite matrix nearest to a Hermitian one."""
    return _map_eigenvalues(jax.nn.relu, matrix)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _map_eigenvalues(function: Function, matrix: Array) -> Array:
    values, vectors = jnp.linalg.eigh(matrix)
    return matmul(vectors * function(values), vectors.conj().T)


@_map_eigenvalues.defjvp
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
