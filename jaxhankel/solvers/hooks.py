"""What the loops ask of a solver beyond its steps. A new solver needs none of it."""

from collections.abc import Callable
from typing import Any, Self

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.schedules import map_schedules
from jaxhankel.support.pytree import Pytree

# (variables, map): a fixed point, whose first variable is the signal, and
# map(solver, variables, samples) -> variables.
FixedPoint = tuple[tuple[Any, ...], Callable[[Any, tuple[Any, ...], Samples], tuple[Any, ...]]]


class LoopHooks(Pytree):
    """The methods of every `Solver` that serve the loops' reports, speed and derivatives."""

    def rank_of(self, state: Any) -> ArrayLike | None:
        """The rank of the iterate, if the solver has one."""
        return getattr(self, "rank", None)

    def undetermined(self, state: Any, samples: Samples) -> ArrayLike:
        """Whether a state that met its tolerance is still not pinned down by the samples."""
        return False

    def rejected(self, state: Any, samples: Samples) -> Array | None:
        """The samples that the solver takes for corrupt, if it looks for any."""
        return None

    def at_layer(self, layer: ArrayLike) -> Self:
        """The solver with each schedule replaced by its value at this step, counted from 0."""
        return map_schedules(lambda s: jnp.asarray(s)[jnp.minimum(layer, len(s) - 1)], self)

    def padded(self, width: int) -> Self:
        """An equivalent solver whose static rank is `width`, so that ranks share a compilation."""
        return self

    @property
    def promotes(self) -> bool:
        """Whether early steps may run in single precision, to be followed by `promote`."""
        return False

    def promote(self, state: Any) -> Any:
        """Mend a state that was just cast from single to double precision."""
        return state

    def fixed_point(self, state: Any) -> FixedPoint | None:
        """The equation that a converged state solves, which makes `solve` differentiable."""
        return None

    def has_derivative(self, state: Any) -> ArrayLike:
        """False at a state where the step is not smooth, so that derivatives there are NaN."""
        return True

    @property
    def weighs_samples(self) -> bool:
        """False if a sample counts in full at any positive weight, so that zero is a jump."""
        return True
