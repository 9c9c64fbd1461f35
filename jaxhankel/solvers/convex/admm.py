"""What EMaC and ANM share: ADMM between a convex cost and the matrices that fit the samples."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import power, relative_norm, select
from jaxhankel.operators.interpolation import keep_samples
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.anderson import History, empty_history, extrapolate
from jaxhankel.solvers.protocol import Solver, static
from jaxhankel.support.arguments import whole_number

# A step takes the eigenvectors of a dense matrix, and the history holds two dozen such matrices.
_MOST_ROWS = 2048
# The step is reconsidered this often. Each change costs Anderson acceleration its history.
_BALANCE_EVERY = 25
# With a smaller step than this allows, a small gap would say too little about the dual residual.
_SCALE_RANGE = (1 / 32, 4.0)


class State(NamedTuple):
    signal: Array
    point: Array  # the feasible matrix plus the scaled multiplier
    gap: Array  # the relative distance between the cheap matrix and the feasible one
    history: History
    scale: Array  # the step, in units of the solver's threshold
    imbalance: Array  # the sum of log(dual residual / primal residual) since the last balancing
    steps: Array


class ADMM(Solver):
    """ADMM in its one-variable (Douglas-Rachford) form, with Anderson acceleration.

    The step is rescaled now and then to keep the primal and dual residuals alike, which saves
    most where a mode is weak or two are close.

    The samples are kept exactly, so weights count only as zero or not. The residual is the gap
    between the two half steps, which bounds ADMM's primal and dual residuals together.

    Attributes:
        memory: How many past steps Anderson acceleration mixes; 1 is plain ADMM.
    """

    memory: int = static(default=12, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("memory", self.memory, least=1)
        threshold = getattr(self, "threshold", None)
        if isinstance(threshold, int | float) and not 0 < threshold < jnp.inf:
            raise ValueError(f"threshold must be positive, not {threshold}")

    def embed(self, signal: Array) -> Array:
        """A matrix of the right structure that holds the signal."""
        raise NotImplementedError

    def shrink(self, matrix: Array, scale: Array) -> Array:
        """The proximal map of the cost, at `scale` times the solver's threshold."""
        raise NotImplementedError

    def project(self, matrix: Array, samples: Samples) -> tuple[Array, Array]:
        """The nearest matrix of the right structure that holds the samples, and its signal."""
        raise NotImplementedError

    def init(self, samples: Samples, key: Array) -> State:
        signal = samples.values
        if samples.guess is not None:
            signal = keep_samples(samples.guess, samples)
        point = self.embed(signal)
        one, history = jnp.ones_like(samples.rate), empty_history(point, self.memory)
        return State(signal, point, one, history, one, 0 * one, jnp.zeros((), jnp.int32))

    def step(self, state: State, samples: Samples) -> State:
        cheap = self.shrink(state.point, state.scale)
        feasible, signal = self.project(2 * cheap - state.point, samples)
        move = feasible - cheap
        gap = relative_norm(power(move).sum(), power(feasible).sum())
        point, history, accepted = extrapolate(state.history, state.point, move)
        signal, gap = select(accepted, (signal, gap), (state.signal, state.gap))

        nearest, _ = self.project(cheap, samples)
        imbalance = state.imbalance + _log_ratio(feasible - nearest, nearest - cheap)
        new = State(signal, point, gap, history, state.scale, imbalance, state.steps + 1)
        return _balance(new, cheap, multiplier=state.point - cheap)

    @property
    def weighs_samples(self) -> bool:
        return False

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


def _log_ratio(a: Array, b: Array) -> Array:
    tiny = jnp.finfo(a.dtype).tiny
    above, below = (jnp.log(jnp.where(s > tiny, s, tiny)) for s in (power(a).sum(), power(b).sum()))
    return (above - below) / 2


def _balance(state: State, cheap: Array, multiplier: Array) -> State:
    """If it is time, and one residual has been well above the other, rescale the step."""
    due = state.steps % _BALANCE_EVERY == 0
    wanted = jnp.clip(jnp.exp(state.imbalance / (2 * _BALANCE_EVERY)), 1 / 4, 4)
    factor = jnp.clip(state.scale * wanted, *_SCALE_RANGE) / state.scale
    rescale = due & (jnp.maximum(factor, 1 / factor) > 5 / 3)
    return state._replace(
        point=jnp.where(rescale, cheap + factor * multiplier, state.point),
        history=state.history._replace(length=jnp.where(rescale, 0, state.history.length)),
        scale=jnp.where(rescale, state.scale * factor, state.scale),
        imbalance=jnp.where(due, 0, state.imbalance),
    )
