"""Atomic norm minimisation (Tang, Bhaskar, Shah and Recht), for undamped signals in 1-D.

It minimises tr T / (2n) + t / 2 with [[T, x], [x*, t]] positive semidefinite, T Hermitian Toeplitz
and x = y on Ω. In the basis that makes T real, x becomes two real columns X, and the same problem
is the least trace of a real semidefinite [[T, √n X], [√n Xᵀ, W]], for a third of the work.
"""

import math

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape
from jaxhankel.operators.interpolation import keep_samples
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.convex.admm import ADMM
from jaxhankel.solvers.convex.proximal import positive_part
from jaxhankel.solvers.convex.toeplitz import from_real_basis, nearest_toeplitz, to_real_basis


class ANM(ADMM):
    """The signal of least Σ|d_k| over all sums of undamped modes that fit the samples.

    It is convex and needs no rank, but does need frequencies about 1/n apart or more. A step takes
    O(n³) work.

    Attributes:
        threshold: ADMM's first step, as a mode's amplitude over the data's RMS. It sets the speed
            of convergence, not the optimum.
    """

    threshold: ArrayLike = 0.04

    def embed(self, signal: Array) -> Array:
        n, real = len(signal), signal.real.dtype
        return _assemble(jnp.zeros((n, n), real), signal, jnp.zeros((2, 2), real))

    def shrink(self, matrix: Array, scale: Array) -> Array:
        n = len(matrix) - 2
        threshold = scale * self.threshold * n
        return positive_part(matrix - threshold * jnp.eye(n + 2, dtype=matrix.dtype))

    def project(self, matrix: Array, samples: Samples) -> tuple[Array, Array]:
        (n,) = samples.shape
        signal = keep_samples(from_real_basis(matrix[:n, n:]) / math.sqrt(n), samples)
        return _assemble(nearest_toeplitz(matrix[:n, :n]), signal, matrix[n:, n:]), signal

    def check(self, shape: Shape) -> None:
        if len(shape) != 1:
            raise ValueError(f"ANM takes 1-D signals, not shape {shape}: use EMaC or FIHT")
        self.check_rows(shape[0])


def _assemble(toeplitz: Array, signal: Array, corner: Array) -> Array:
    # The factor √n gives the two diagonal blocks equal traces, which ADMM needs to be quick.
    columns = math.sqrt(len(signal)) * to_real_basis(signal)
    return jnp.block([[toeplitz, columns], [columns.T, corner]])
