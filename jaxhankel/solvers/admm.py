"""What EMaC and ANM share: ADMM between a convex cost and the matrices that fit the samples."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxhankel.operators.interpolation import keep_samples
from jaxhankel.operators.numerics import power, relative_norm
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.anderson import History, empty_history, extrapolate
from jaxhankel.solvers.protocol import Solver, static, whole_number

# A step takes the eigenvectors of a dense matrix, and the history holds two dozen such matrices.
_MOST_ROWS = 2048


class State(NamedTuple):
    signal: Array
    point: Array  # the feasible matrix plus the scaled multiplier
    gap: Array  # the relative distance between the cheap matrix and the feasible one
    history: History


class ADMM(Solver):
    """ADMM in its one-variable (Douglas-Rachford) form, with Anderson acceleration.

    The samples are kept exactly, so weights count only as zero or not. The residual is the gap
    between the two half steps, which bounds ADMM's primal and dual residuals together.

    Attributes:
        memory: How many past steps Anderson acceleration mixes; 1 is plain ADMM.
    """

    memory: int = static(12, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("memory", self.memory, least=1)
        threshold = getattr(self, "threshold", None)
        if isinstance(threshold, int | float) and not 0 < threshold < jnp.inf:
            raise ValueError(f"threshold must be positive, not {threshold}")

    def embed(self, signal: Array) -> Array:
        """A matrix of the right structure that holds the signal."""
        raise NotImplementedError

    def shrink(self, matrix: Array) -> Array:
        """The proximal map of the cost."""
        raise NotImplementedError

    def project(self, matrix: Array, samples: Samples) -> tuple[Array, Array]:
        """The nearest matrix of the right structure that holds the samples, and its signal."""
        raise NotImplementedError

    def init(self, samples: Samples, key: Array) -> State:
        signal = samples.values
        if samples.guess is not None:
            signal = keep_samples(samples.guess, samples)
        point = self.embed(signal)
        return State(signal, point, jnp.ones_like(samples.rate), empty_history(point, self.memory))

    def step(self, state: State, samples: Samples) -> State:
        cheap = self.shrink(state.point)
        feasible, signal = self.project(2 * cheap - state.point, samples)
        move = feasible - cheap
        gap = relative_norm(power(move).sum(), power(feasible).sum())
        point, history, accepted = extrapolate(state.history, state.point, move)
        signal = jnp.where(accepted, signal, state.signal)
        return State(signal, point, jnp.where(accepted, gap, state.gap), history)

    def residual(self, state: State, samples: Samples) -> Array:
        return state.gap

    def change(self, previous: State, state: State) -> Array:
        # The signal can stand still while the multiplier is far from settled.
        return jnp.maximum(super().change(previous, state), state.gap)

    def check_rows(self, rows: int) -> None:
        """Raise ValueError if a dense matrix of this many rows is past the limit."""
        if rows > _MOST_ROWS:
            raise ValueError(
                f"{type(self).__name__} would decompose a dense matrix of {rows} rows at every "
                f"step, and the limit is {_MOST_ROWS}: use FIHT or IRLS"
            )
