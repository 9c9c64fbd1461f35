"""Hermitian Toeplitz matrices in the basis that makes them real.

With J the reversal, Q = (I + iJ) / √2 is unitary, and Q* T Q = Re T − (Im T) J is real and
symmetric: a symmetric Toeplitz matrix plus a Hankel matrix that changes sign under reversal.
"""

import math

import jax.numpy as jnp
from jax import Array
from jaxtyping import Complex, Float

from jaxhankel.operators.hankel import hankel, hankel_average


def to_real_basis(signal: Complex[Array, " n"]) -> Float[Array, "n 2"]:
    """The real and imaginary parts of Q* x, as two columns."""
    turned = (signal - 1j * signal[::-1]) / math.sqrt(2)
    return jnp.stack([turned.real, turned.imag], axis=1)


def from_real_basis(columns: Float[Array, "n 2"]) -> Complex[Array, " n"]:
    """The inverse of `to_real_basis`."""
    turned = columns[:, 0] + 1j * columns[:, 1]
    return (turned + 1j * turned[::-1]) / math.sqrt(2)


def nearest_toeplitz(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The nearest Q* T Q to a real symmetric matrix, over Hermitian Toeplitz T."""
    shape = (2 * len(matrix) - 1,)
    along, across = hankel_average(matrix[::-1], shape), hankel_average(matrix, shape)
    even, odd = (along + along[::-1]) / 2, (across - across[::-1]) / 2
    return hankel(even).dense()[::-1] + hankel(odd).dense()
