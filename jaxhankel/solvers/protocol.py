"""What every solver is: a small pytree that knows how to start and how to take one step."""

import dataclasses
import inspect
import math
from typing import Any, ClassVar

import jax
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape, power, relative_norm, resize
from jaxhankel.operators.hankel import Pencil, pencil_grids
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.hooks import FixedPoint, LoopHooks
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.networks import boxed_if_network
from jaxhankel.support.pytree import is_static, static
from jaxhankel.support.settings import own_settings

__all__ = ["FixedPoint", "Samples", "Solver", "shared", "static"]


def shared(default: Any = dataclasses.MISSING) -> Any:
    """Mark a field whose arrays serve every layer whole, such as a network's weights."""
    return dataclasses.field(default=default, metadata={"shared": True})


class Solver(LoopHooks):
    """The base of all solvers. A subclass is a frozen dataclass and a pytree.

    Define `init` and `step`; everything else has a default. Mark fields that set shapes with
    `static()`. The others are leaves, which can be trained: a scalar is a constant, and a vector
    is a schedule with one value a step, whose last value holds from then on. The loops pick the
    step's value before they call `step`.

    A state is any pytree with a complex `signal`. It may run past the end of the grid.

    What only the loops ask of a solver, for speed or derivatives, is in `LoopHooks`.
    """

    takes_measurements: ClassVar[bool] = False
    """Whether the solver can work from `Measurements`, with no mask."""

    def init(self, samples: Samples, key: Array) -> Any:
        """The first state."""
        raise NotImplementedError(f"{type(self).__name__} must define init(samples, key)")

    def step(self, state: Any, samples: Samples) -> Any:
        """The next state."""
        raise NotImplementedError(f"{type(self).__name__} must define step(state, samples)")

    def residual(self, state: Any, samples: Samples) -> Array:
        """What `residual_tol` bounds. A solver that keeps the samples exactly overrides this."""
        return samples.residual(state.signal)

    def change(self, previous: Any, state: Any) -> Array:
        """What `tol` bounds: the relative change in the signal."""
        old = resize(previous.signal, state.signal.shape)
        return relative_norm(power(state.signal - old).sum(), power(old).sum())

    def check(self, shape: Shape) -> None:
        """Raise ValueError if the solver cannot work on a signal of this shape."""
        if (rank := getattr(self, "rank", None)) is not None:
            check_rank_fits(rank, shape, getattr(self, "pencil", None))

    @property
    def fewest_samples(self) -> ArrayLike:
        """With fewer samples than this the signal is not determined."""
        return 2 * (getattr(self, "rank", None) or 0)

    @property
    def keeps_best(self) -> bool:
        """Whether `solve` returns the iterate of least residual, not the last."""
        return False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # Called by hand, a solver then behaves as it does in the loops.
        for name in ("init", "step", "update", "residual"):
            if inspect.isfunction(method := vars(cls).get(name)):
                setattr(cls, name, own_settings()(method))

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if field.name == "rank" and value is not field.default:
                vars(self)["rank"] = whole_number("rank", value, least=1)
            elif not is_static(field):
                vars(self)[field.name] = _as_node(value)


def _as_node(value: Any) -> Any:
    """Let a list stand for a schedule, and a plain function or a network pass through `jit`."""
    value = boxed_if_network(value)
    if isinstance(value, list | tuple) and value and all(map(np.isscalar, value)):
        return np.asarray(value, float)
    if callable(value) and jax.tree_util.all_leaves([value]):
        return jax.tree_util.Partial(value)
    return value


def check_rank_fits(rank: int, shape: Shape, pencil: Pencil = None) -> None:
    """Raise ValueError if the rank is more than the Hankel matrix can have."""
    n1, n2 = map(math.prod, pencil_grids(shape, pencil))
    if rank > min(n1, n2):
        raise ValueError(
            f"rank {rank} is past the {n1} × {n2} Hankel matrix of a signal of shape {shape}"
        )
