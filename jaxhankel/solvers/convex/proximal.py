"""Proximal maps of dense matrices."""

import jax
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.small import decompose
from jaxhankel.linalg.spectral import map_eigenvalues, surviving_share
from jaxhankel.linalg.tall import matmul
from jaxhankel.support.rules import with_rule


@with_rule
def soft_threshold(matrix: Array, threshold: ArrayLike) -> Array:
    """Lower each singular value by `threshold`, down to zero: the nuclear norm's proximal map."""
    (left, right), values = decompose(matrix, min(matrix.shape), symmetric=False)
    return matmul(left * jax.nn.relu(values - threshold), right.T)


@soft_threshold.defjvp
def _soft_threshold_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    # The same map as a function of M* M, which is too inexact for the value in single precision.
    def through_gram(matrix: Array, threshold: Array) -> Array:
        gram = matmul(matrix.conj().T, matrix) / threshold**2
        return matmul(matrix, surviving_share(gram))

    return soft_threshold(*primals), jax.jvp(through_gram, primals, tangents)[1]


def positive_part(matrix: Array) -> Array:
    """The positive semidefinite matrix nearest to a Hermitian one."""
    return map_eigenvalues(matrix, function=jax.nn.relu)
