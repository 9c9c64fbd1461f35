"""Gradient descent on one factor of a symmetric Hankel matrix, after Li, Cui and Zhang."""

from jax.typing import ArrayLike

from jaxhankel.operators.factored_loss import images
from jaxhankel.operators.numerics import divide
from jaxhankel.operators.sampling import Samples
from jaxhankel.operators.tall import combine, inner
from jaxhankel.solvers.factored import Factored, State


class SymmetricGD(Factored):
    """Z ← Z − η (Z Zᵀ Z̄ − (H z) Z̄) / σ_1, for the matrix Z Zᵀ and z = x + P_Ω(y − x) / p.

    Its step is the cheapest of all, and the number of steps grows with the condition number.

    Attributes:
        rank: The number of complex exponentials.
        step_size: η: a number or a schedule. σ_1 is the start's.
    """

    step_size: ArrayLike = 0.6

    def step(self, state: State, samples: Samples) -> State:
        (factor,) = state.matrix.vectors
        (image,) = images(state.signal + samples.correction(state.signal), state.matrix)
        gradient = combine(factor, inner(factor, factor).conj()) - image
        return state.moved_to((factor - divide(self.step_size, state.largest) * gradient,))
