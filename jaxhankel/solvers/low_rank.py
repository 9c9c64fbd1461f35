"""The base of the solvers that hold factors of a given rank."""

import dataclasses
from typing import Any, Self

import numpy as np
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape
from jaxhankel.operators.hankel import Pencil, SideBySide, Window
from jaxhankel.solvers.protocol import Solver, check_rank_fits, static
from jaxhankel.support.arguments import whole_number

# A channel's own amplitudes rest on its few samples alone, and a full step overshoots them.
_STEP_WITH_CHANNELS = 2 / 3


class LowRank(Solver):
    """A solver whose factors have `rank` columns, of which `padded` may leave some at zero."""

    rank: int = static()
    true_rank: ArrayLike | None = dataclasses.field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(pencil := getattr(self, "pencil", None), list):
            vars(self)["pencil"] = tuple(pencil)  # static fields must be hashable
        if (window := getattr(self, "window", None)) is not None:
            if pencil is not None:
                raise ValueError("give window or pencil, not both: each sets the other")
            lengths = tuple(whole_number("window", k, least=1) for k in np.ravel(window).tolist())
            vars(self)["window"] = lengths if np.ndim(window) else lengths[0]
        whole_number("shared_axes", getattr(self, "shared_axes", 0), least=0)

    @property
    def layout(self) -> Pencil:
        """The pencil, for as many channels as share their modes."""
        pencil, shared_axes = getattr(self, "pencil", None), getattr(self, "shared_axes", 0)
        if (window := getattr(self, "window", None)) is not None:
            pencil = Window(window)
        return SideBySide(shared_axes, pencil) if shared_axes else pencil

    @property
    def step_unit(self) -> float:
        """What a `step_size` of 1 stands for in IHT and its kin, in units of 1/p."""
        return _STEP_WITH_CHANNELS if getattr(self, "shared_axes", 0) else 1.0

    def check(self, shape: Shape) -> None:
        check_rank_fits(self.rank, shape, self.layout)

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
