"""What training minimises on one problem."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.learning.examples import Example, grid_of
from jaxhankel.learning.parameters import Parameters, held, with_parameters
from jaxhankel.linalg.numerics import epsilon, relative_error
from jaxhankel.loops.solution import Status
from jaxhankel.loops.unroll import unroll
from jaxhankel.solvers.protocol import Solver
from jaxhankel.support.pytree import Pytree, static

Loss = Callable[[Array, Array], ArrayLike]

# Layers run past the last to see whether the iterates settle, and how fast their steps must shrink.
_OVERRUN, _CONTRACTION = 4, 0.8
# The backward pass stores some hundreds of bytes for each layer, point and mode, up to this many.
_MOST_STORED = 2**20


class Objective(Pytree):
    """A solver, and the settings of `learn` that decide its loss on one problem."""

    solver: Solver
    weights: tuple[float, ...] = static()  # of each layer's loss
    loss: Loss | None = static(default=None)
    hold_out: float | None = static(default=None)  # None for supervised training
    settle: bool = static(default=False)
    remat: bool = static(default=False)

    @property
    def layers(self) -> int:
        return len(self.weights)

    def __call__(self, parameters: Parameters, example: Example, key: Array) -> tuple[Array, Array]:
        """The loss, and the last layer's score: NaN for a bad problem, infinite for a failure."""
        if self.hold_out is None:
            mask, scored, truth = example.mask, jnp.array(True), example.signal
        else:
            mask, scored, truth = hold_out(example, self.hold_out, key)
        extra = _OVERRUN if self.settle else 0
        result = unroll(
            held(with_parameters(self.solver, parameters), extra),
            example.y,
            mask,
            layers=self.layers + extra,
            every_layer=True,
            remat=self.remat or self._is_large(example),
        )
        counted = np.union1d(np.flatnonzero(self.weights), self.layers - 1)
        scores = jax.vmap(lambda x: self.measure(x * scored, truth))(result.signals[counted])
        loss = scores @ jnp.asarray(np.take(self.weights, counted), scores.dtype)
        if self.settle:
            # The penalty is a logarithm, like the default loss. Any other has units of its own.
            unit = 1 if self.loss is None else jax.lax.stop_gradient(jnp.abs(loss))
            loss += unit * _unrest(result.signals[-_OVERRUN:])
        bad = (result.status == Status.BAD_INPUT) | ~jnp.isfinite(truth).all()
        return loss, jnp.where(bad, jnp.nan, jnp.where(jnp.isfinite(loss), scores[-1], jnp.inf))

    def score(self, parameters: Parameters, example: Example, key: Array) -> Array:
        return self.replace(settle=False)(parameters, example, key)[1]

    def typical(self, scores: np.ndarray) -> float:
        """The geometric mean of the errors, or the mean of the user's loss."""
        return float(np.exp(scores.mean()) if self.loss is None else scores.mean())

    def measure(self, estimate: Array, truth: Array) -> Array:
        if self.loss is None:
            return _log(relative_error(estimate, truth))
        value = jnp.asarray(self.loss(estimate, truth))
        if value.shape or not jnp.issubdtype(value.dtype, jnp.floating):
            raise TypeError(
                "loss must return one real number for one problem, not an array of type "
                f"{value.dtype} and shape {value.shape}"
            )
        return value

    def _is_large(self, example: Example) -> bool:
        points = math.prod(grid_of(example))
        return self.layers * points * (getattr(self.solver, "rank", None) or points) > _MOST_STORED


def weights_of_layers(layers: int, given: ArrayLike | None = None) -> tuple[float, ...]:
    """Weights that sum to one; by default all is on the last layer."""
    weights = np.asarray(np.arange(layers) == layers - 1 if given is None else given, float)
    if weights.shape != (layers,):
        raise ValueError(f"layer_weights must hold {layers} values, not shape {weights.shape}")
    if not ((weights >= 0).all() and 0 < weights.sum() < math.inf):
        raise ValueError("layer_weights must be finite, not negative, and not all zero")
    return tuple((weights / weights.sum()).tolist())


def hold_out(example: Example, share: float, key: Array) -> tuple[Array, Array, Array]:
    """Hide some samples: the mask of the rest, where the hidden ones are, and their values."""
    y, mask, _ = example
    weights = ~jnp.isnan(y) if mask is None else jnp.broadcast_to(mask, y.shape)
    observed = weights > 0
    draws = jnp.where(observed, jax.random.uniform(key, y.shape), 2)
    count = jnp.maximum(jnp.round(share * observed.sum()).astype(int), 1)
    hidden = observed & (draws <= jnp.sort(draws, axis=None)[count - 1])
    return weights * ~hidden, hidden, jnp.where(hidden, y, 0)


def _unrest(signals: Array) -> Array:
    """Zero if four iterates are settling, and otherwise how far they are from it."""
    early, late = relative_error(signals[0], signals[1]), relative_error(signals[2], signals[3])
    return jax.nn.relu(_log(late / _CONTRACTION**2) - _log(early))


def _log(error: Array) -> Array:
    """The logarithm, levelling off where rounding takes over."""
    return jnp.log(error + 10 * epsilon(error))
