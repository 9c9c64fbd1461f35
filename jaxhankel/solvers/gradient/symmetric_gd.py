"""Gradient descent on one factor of a symmetric Hankel matrix, after Li, Cui and Zhang."""

from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import divide
from jaxhankel.linalg.tall import combine, inner
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.gradient.factored import Factored, State
from jaxhankel.solvers.gradient.factored_loss import images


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
