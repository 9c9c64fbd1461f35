"""What training minimises on one problem."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxhankel.learning.examples import Example
from jaxhankel.learning.parameters import held
from jaxhankel.linalg.numerics import epsilon, relative_error
from jaxhankel.loops.solution import Status
from jaxhankel.loops.unroll import unroll
from jaxhankel.solvers.protocol import Solver

# Layers run past the last to see whether the iterates settle, and how fast their steps must shrink.
_OVERRUN, _CONTRACTION = 4, 0.8


class Objective(NamedTuple):
    """The settings of `learn` that decide one problem's loss."""

    layers: int
    hold_out: float | None  # None for supervised training
    settle: bool
    remat: bool

    def __call__(self, solver: Solver, example: Example, key: Array) -> tuple[Array, Array]:
        """The loss, and the error after the last layer; both NaN if the layers failed."""
        if self.hold_out is None:
            mask, score = example.mask, lambda signal: relative_error(signal, example.signal)
        else:
            mask, score = hold_out(example, self.hold_out, key)
        extra = _OVERRUN if self.settle else 0
        result = unroll(
            held(solver, extra),
            example.y,
            mask,
            layers=self.layers + extra,
            every_layer=True,
            remat=self.remat,
        )
        error = score(result.signals[self.layers - 1])
        loss = _log(error) + (_unrest(result.signals[-_OVERRUN:]) if self.settle else 0)
        usable = (result.status != Status.BAD_INPUT) & jnp.isfinite(loss)
        return jnp.where(usable, loss, jnp.nan), jnp.where(usable, error, jnp.nan)


def hold_out(example: Example, share: float, key: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Hide some samples: the mask of the rest, and a signal's relative error on the hidden ones."""
    y, mask, _ = example
    weights = ~jnp.isnan(y) if mask is None else jnp.broadcast_to(mask, y.shape)
    observed = weights > 0
    draws = jnp.where(observed, jax.random.uniform(key, y.shape), 2)
    count = jnp.maximum(jnp.round(share * observed.sum()).astype(int), 1)
    hidden = observed & (draws <= jnp.sort(draws, axis=None)[count - 1])
    truth = jnp.where(hidden, y, 0)
    return weights * ~hidden, lambda signal: relative_error(signal * hidden, truth)


def _unrest(signals: Array) -> Array:
    """Zero if four iterates are settling, and otherwise how far they are from it."""
    early, late = relative_error(signals[0], signals[1]), relative_error(signals[2], signals[3])
    return jax.nn.relu(_log(late / _CONTRACTION**2) - _log(early))


def _log(error: Array) -> Array:
    """The logarithm, levelling off where rounding takes over."""
    return jnp.log(error + 10 * epsilon(error))
