"""Scaled gradient descent, after Tong, Ma and Chi."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape, epsilon
from jaxhankel.linalg.tall import combine, matmul
from jaxhankel.linalg.whitening import whitener
from jaxhankel.operators.hankel import Pencil
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.gradient.factored import Factored, State
from jaxhankel.solvers.gradient.factored_loss import grams, images
from jaxhankel.solvers.protocol import static


class ScaledGD(Factored):
    """L ← (1 − η) L + η (H z) R̄ (Rᵀ R̄)⁻¹, and the like for R, with z = x + P_Ω(y − x) / p.

    The scaling makes its rate independent of the condition number, and a step has no SVD.

    Attributes:
        rank: The number of complex exponentials.
        step_size: η: a number or a schedule.
        pencil: The Hankel matrix's rows along each axis, as for `FIHT`.
        window: Its columns, in place of `pencil`.
        shared_axes: This many leading axes count channels that share their modes.
    """

    step_size: ArrayLike = 0.5
    pencil: Pencil = static(default=None, kw_only=True)
    window: int | Shape | None = static(default=None, kw_only=True)
    shared_axes: int = static(default=0, kw_only=True)

    def step(self, state: State, samples: Samples) -> State:
        eta, matrix = self.step_size, state.matrix
        z = state.signal + samples.correction(state.signal)
        terms = zip(matrix.vectors, images(z, matrix), grams(matrix)[::-1], strict=True)
        return state.moved_to(
            tuple(
                (1 - eta) * side + eta * combine(image, _inverse(other_gram.conj()))
                for side, image, other_gram in terms
            )
        )


def _inverse(gram: Array) -> Array:
    """The inverse, with a ridge at rounding level for columns that a high rank leaves empty."""
    size = jnp.trace(gram).real
    ridge = jnp.where(size > 0, 4 * epsilon(size) * size, 1)
    root = whitener(gram + ridge * jnp.eye(len(gram), dtype=size.dtype))
    return matmul(root, root.conj().T)
