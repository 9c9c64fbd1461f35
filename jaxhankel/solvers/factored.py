"""What the gradient solvers share: the matrix as a product L Rᵀ, and its start."""

import dataclasses
from typing import Any, ClassVar, NamedTuple, Self

from jax import Array
from jax.typing import ArrayLike

from jaxhankel.operators.factored_loss import Sides, product
from jaxhankel.operators.factors import Factors
from jaxhankel.operators.hankel import hankel_average
from jaxhankel.operators.numerics import root
from jaxhankel.operators.sampling import Samples
from jaxhankel.operators.tall import scale
from jaxhankel.solvers.protocol import Solver, static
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


class Factored(Solver):
    """The base of the solvers that move the factors of L Rᵀ, from the one-step start."""

    rank: int = static()
    true_rank: ArrayLike | None = dataclasses.field(default=None, repr=False, kw_only=True)

    takes_measurements: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(pencil := getattr(self, "pencil", None), list):
            vars(self)["pencil"] = tuple(pencil)

    def first_factors(self, samples: Samples, key: Array) -> Factors:
        return one_step(samples, self.rank, key, getattr(self, "pencil", None), self.true_rank)

    def init(self, samples: Samples, key: Array) -> State:
        return split(self.first_factors(samples, key))

    def rank_of(self, state: State | None) -> Any:
        return self.rank if self.true_rank is None else self.true_rank

    @property
    def fewest_samples(self) -> ArrayLike:
        return 2 * self.rank_of(None)

    def padded(self, width: int) -> Self:
        # Columns that start at zero have no gradient, and stay there.
        if width < self.rank:
            raise ValueError(f"cannot pad rank {self.rank} to {width}")
        return self.replace(rank=width, true_rank=self.rank_of(None))
