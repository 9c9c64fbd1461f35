"""A solver that holds a solver, and passes on to it whatever it does not change."""

import dataclasses
from typing import Any, NamedTuple, Self

from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.protocol import FixedPoint, Solver


class Wrapped(NamedTuple):
    """A wrapper's state: the held solver's, and whatever the wrapper adds."""

    inner: Any
    own: Any = None

    @property
    def signal(self) -> Array:
        return self.inner.signal


def with_signal(state: Any, signal: Array) -> Any:
    """A state with another signal, through any number of wrappers."""
    if isinstance(state, Wrapped):
        return state._replace(inner=with_signal(state.inner, signal))
    if dataclasses.is_dataclass(state):
        return dataclasses.replace(state, signal=signal)  # type: ignore[type-var]
    return state._replace(signal=signal)


class Wrapper(Solver):
    """The held solver, unchanged. A subclass overrides what it changes; its state is `Wrapped`."""

    solver: Solver

    def __post_init__(self) -> None:
        if not isinstance(self.solver, Solver):
            raise TypeError(
                f"{type(self).__name__} takes a Solver such as FIHT(rank=4), not {self.solver!r}"
            )
        super().__post_init__()

    @property
    def rank(self) -> int | None:
        return getattr(self.solver, "rank", None)

    @property
    def layout(self) -> Any:
        return getattr(self.solver, "layout", getattr(self.solver, "pencil", None))

    @property
    def shared_axes(self) -> int:
        return getattr(self.solver, "shared_axes", 0)

    @property
    def start(self) -> Any:
        return getattr(self.solver, "start", None)

    @property
    def takes_measurements(self) -> bool:  # type: ignore[override]
        return self.solver.takes_measurements

    def init(self, samples: Samples, key: Array) -> Wrapped:
        return Wrapped(self.solver.init(samples, key))

    def step(self, state: Wrapped, samples: Samples) -> Wrapped:
        return state._replace(inner=self.solver.step(state.inner, samples))

    def residual(self, state: Wrapped, samples: Samples) -> Array:
        return self.solver.residual(state.inner, samples)

    def change(self, previous: Wrapped, state: Wrapped) -> Array:
        return self.solver.change(previous.inner, state.inner)

    def check(self, shape: Shape) -> None:
        self.solver.check(shape)

    @property
    def fewest_samples(self) -> ArrayLike:
        return self.solver.fewest_samples

    @property
    def keeps_best(self) -> bool:
        return self.solver.keeps_best

    def undetermined(self, state: Wrapped, samples: Samples) -> ArrayLike:
        return self.solver.undetermined(state.inner, samples)

    def rank_of(self, state: Wrapped) -> ArrayLike | None:
        return self.solver.rank_of(state.inner)

    def rejected(self, state: Wrapped, samples: Samples) -> Array | None:
        return self.solver.rejected(state.inner, samples)

    def padded(self, width: int) -> Self:
        return self.replace(solver=self.solver.padded(width))

    @property
    def promotes(self) -> bool:
        return self.solver.promotes

    def promote(self, state: Wrapped) -> Wrapped:
        return state._replace(inner=self.solver.promote(state.inner))

    def has_derivative(self, state: Wrapped) -> ArrayLike:
        return self.solver.has_derivative(state.inner)

    @property
    def weighs_samples(self) -> bool:
        return self.solver.weighs_samples

    def fixed_point(self, state: Wrapped) -> FixedPoint | None:
        if (held := self.solver.fixed_point(state.inner)) is None:
            return None
        variables, iterate = held
        return variables, lambda wrapper, *rest: iterate(wrapper.solver, *rest)
