"""Enhanced matrix completion (Chen and Chi): the least nuclear norm of H x with x = y on Ω."""

import math

from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape
from jaxhankel.operators.hankel import hankel, hankel_average, pencil_grids
from jaxhankel.operators.interpolation import keep_samples
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.convex.admm import ADMM
from jaxhankel.solvers.convex.proximal import soft_threshold


class EMaC(ADMM):
    """Nuclear-norm completion of the Hankel matrix. It is convex and needs no rank.

    The matrix is dense and as near square as can be, so a step takes O(n³) work.

    Attributes:
        threshold: ADMM's first step, as a mode's amplitude over the data's RMS. It sets the speed
            of convergence, not the optimum.
    """

    threshold: ArrayLike = 0.02

    def embed(self, signal: Array) -> Array:
        return hankel(signal).dense()

    def shrink(self, matrix: Array, scale: Array) -> Array:
        return soft_threshold(matrix, scale * self.threshold * math.sqrt(matrix.size))

    def project(self, matrix: Array, samples: Samples) -> tuple[Array, Array]:
        signal = keep_samples(hankel_average(matrix, samples.shape), samples)
        return self.embed(signal), signal

    def check(self, shape: Shape) -> None:
        self.check_rows(max(map(math.prod, pencil_grids(shape))))
