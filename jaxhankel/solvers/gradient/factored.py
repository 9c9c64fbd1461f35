"""What the gradient solvers share: the matrix as a product L Rᵀ, and its start."""

from typing import Any, ClassVar, NamedTuple

from jax import Array

from jaxhankel.linalg.numerics import root
from jaxhankel.linalg.tall import scale
from jaxhankel.operators.factors import Factors
from jaxhankel.operators.hankel import hankel_average
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.gradient.factored_loss import Sides, product
from jaxhankel.solvers.low_rank import LowRank
from jaxhankel.solvers.starts import one_step


class State(NamedTuple):
    signal: Array  # H†(L Rᵀ)
    matrix: Factors  # L Rᵀ; on a square matrix R = L at every step, and only L is held
    largest: Array  # σ_1 of the start
    extra: Any = None  # what one method needs besides

    def moved_to(self, sides: Sides) -> "State":
        matrix = product(sides)
        return self._replace(signal=hankel_average(matrix), matrix=matrix)


def split(factors: Factors) -> State:
    """The state with L = U Σ^½ and R = W Σ^½."""
    matrix = product(tuple(scale(side, root(factors.values)) for side in factors.vectors))
    return State(hankel_average(matrix), matrix, factors.values[0])


class Factored(LowRank):
    """The base of the solvers that move the factors of L Rᵀ, from the one-step start."""

    takes_measurements: ClassVar[bool] = True

    def first_factors(self, samples: Samples, key: Array) -> Factors:
        return one_step(samples, self.rank, key, self.layout, self.true_rank)

    def init(self, samples: Samples, key: Array) -> State:
        return split(self.first_factors(samples, key))
