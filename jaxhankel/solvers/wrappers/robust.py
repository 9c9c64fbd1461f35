"""Leaving corrupt samples out, around any solver of low rank (after H. Cai and others)."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import power
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.low_rank import LowRank
from jaxhankel.solvers.protocol import FixedPoint, static
from jaxhankel.solvers.wrappers.base import Wrapped, Wrapper

# γ, the multiple of the stated share that may be left out, falls from this to 1 at this rate.
_FIRST_ALLOWANCE, _DECAY = 1.5, 0.8
# A sample is left out only if it misses by this many times the median, so that good ones all count.
_SUSPECT = 3.0
# It is reported if it misses by this many medians, and by this share of the data's median size.
_CORRUPT, _MATTERS = 5.0, 1e-3


class Screen(NamedTuple):
    left_out: Array
    allowance: Array


class Robust(Wrapper):
    """Leave the samples that fit worst out of each step, up to a share of them.

    The solution's `rejected` marks the corrupt ones, and its `residual` is that of the rest.

    Attributes:
        solver: `IHT`, `FIHT` or one of their kin, or a gradient solver.
        outliers: The largest share of the samples that may be corrupt, under one half.
    """

    outliers: float = static(default=0.2)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.outliers < 0.5:
            raise ValueError(f"outliers must be a share from 0 to under 0.5, not {self.outliers}")
        if not isinstance(held := _innermost(self.solver), LowRank) and not held.weighs_samples:
            raise TypeError(
                f"{type(held).__name__} fits every sample that it is given, so none stands out: "
                "give Robust IHT, FIHT, one of their kin or a gradient solver"
            )

    def init(self, samples: Samples, key: Array) -> Wrapped:
        left_out = _worst(power(samples.values), samples, self.outliers, _SUSPECT)
        inner = self.solver.init(_without(left_out, samples), key)
        return Wrapped(inner, Screen(left_out, jnp.full_like(samples.rate, _FIRST_ALLOWANCE)))

    def step(self, state: Wrapped, samples: Samples) -> Wrapped:
        allowance = state.own.allowance
        left_out = _worst(_misfit(state, samples), samples, allowance * self.outliers, _SUSPECT)
        inner = self.solver.step(state.inner, _without(left_out, samples))
        return Wrapped(inner, Screen(left_out, 1 + _DECAY * (allowance - 1)))

    def residual(self, state: Wrapped, samples: Samples) -> Array:
        return super().residual(state, _without(state.own.left_out, samples))

    def undetermined(self, state: Wrapped, samples: Samples) -> ArrayLike:
        return super().undetermined(state, _without(state.own.left_out, samples))

    def rejected(self, state: Wrapped, samples: Samples) -> Array:
        misfit = _misfit(state, samples)
        size = _ranked(power(samples.values), samples, 0.5)[0]
        return _worst(misfit, samples, self.outliers, _CORRUPT) & (misfit > _MATTERS**2 * size)

    def fixed_point(self, state: Wrapped) -> FixedPoint | None:
        if (held := super().fixed_point(state)) is None:
            return None
        variables, iterate = held
        left_out = state.own.left_out
        return variables, lambda solver, at, given: iterate(solver, at, _without(left_out, given))

    @property
    def takes_measurements(self) -> bool:  # type: ignore[override]
        return False


def _innermost(node: Any) -> Any:
    while isinstance(node, Wrapper | Wrapped):
        node = node.solver if isinstance(node, Wrapper) else node.inner
    return node


def _misfit(state: Wrapped, samples: Samples) -> Array:
    """|y − x|². A solver whose signal holds the samples keeps its fit to them as `model`."""
    fit = getattr(_innermost(state), "model", state.signal)
    return power(samples.values - samples.measure(fit))


def _ranked(squares: Array, samples: Samples, *shares: ArrayLike) -> list[Array]:
    """For each share, the value that so many of the samples exceed."""
    observed = samples.weights > 0
    falling = -jnp.sort(-jnp.where(observed, lax.stop_gradient(squares), 0), axis=None)
    count, places = observed.sum(dtype=squares.dtype), jnp.arange(falling.size)
    return [jnp.where(places >= share * count - 1e-3, falling, 0).max() for share in shares]


def _worst(squares: Array, samples: Samples, share: ArrayLike, medians: float) -> Array:
    """The samples among the worst `share` that also miss by so many times the median."""
    cut, median = _ranked(squares, samples, share, 0.5)
    return (samples.weights > 0) & (squares > jnp.maximum(cut, medians**2 * median))


def _without(left_out: Array, samples: Samples) -> Samples:
    values, weights = (jnp.where(left_out, 0, a) for a in (samples.values, samples.weights))
    return samples.replace(values=values, weights=weights)
