"""The base of the solvers that hold factors of a given rank."""

import dataclasses
from typing import Any, Self

from jax.typing import ArrayLike

from jaxhankel.solvers.protocol import Solver, static


class LowRank(Solver):
    """A solver whose factors have `rank` columns, of which `padded` may leave some at zero."""

    rank: int = static()
    true_rank: ArrayLike | None = dataclasses.field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(pencil := getattr(self, "pencil", None), list):
            vars(self)["pencil"] = tuple(pencil)  # static fields must be hashable

    @property
    def modes(self) -> Any:
        """The number of columns in use, which is traced if the solver is padded."""
        return self.rank if self.true_rank is None else self.true_rank

    @property
    def fewest_samples(self) -> ArrayLike:
        return 2 * self.modes

    def rank_of(self, state: Any) -> ArrayLike:
        return self.modes

    def padded(self, width: int) -> Self:
        if width < self.rank:
            raise ValueError(f"cannot pad rank {self.rank} to {width}")
        return self.replace(rank=width, true_rank=self.modes)
