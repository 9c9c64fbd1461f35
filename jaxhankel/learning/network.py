"""A step size and momentum that a tiny network computes from the iterate."""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.learning.plane_search import search_plane
from jaxhankel.linalg.numerics import divide, power
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.protocol import shared
from jaxhankel.solvers.thresholding.base import State, Thresholding
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.pytree import Pytree, static

# The search sees the tangent space alone, so far from a solution it can ask for too much.
_LOWEST, _HIGHEST = (0.1, -0.5), (2.5, 0.9)
_PAPER = (1.0, 0.0)
_FEATURES = 4

S = TypeVar("S", bound=Thresholding)


class StepNetwork(Pytree):
    """The step size or the momentum of `IHT` or `FIHT`, as a function of the iterate.

    It starts from the pair (α, β) that would lower the loss most in this one step, and corrects it:
    value + offset + gain · (value − the paper's) + one hidden layer on α, β and the residual.
    The correction fades once the iterate moves by less than the residual, as it does on noisy data.

    Attributes:
        output: 0 for the step size, 1 for the momentum.
        hidden: The hidden layer's weights, shared by all layers.
        readout: The weights of its outputs, shared too.
        offset: A number or a schedule.
        gain: A number or a schedule.
    """

    output: int = static()
    hidden: Array = shared()
    readout: Array = shared()
    offset: ArrayLike = 0.0
    gain: ArrayLike = 0.0

    def __call__(self, state: State, samples: Samples) -> Array:
        best = search_plane(state.signal, state.previous, state.factors, samples)
        lowest, highest, paper = jnp.array([_LOWEST, _HIGHEST, _PAPER], best.dtype)
        best = jnp.clip(best, lowest, highest)
        change = best - paper
        residual = samples.residual(state.signal)
        nearness = 1 / (1 + 10 * residual)
        features = jnp.stack([*(3 * change), 2 * nearness - 1, jnp.ones_like(nearness)])
        network = jnp.tanh(self.hidden @ features) @ self.readout / len(self.readout)
        correction = self.offset + self.gain * change[self.output] + network
        # At a noise floor a correction would keep the iterate circling the search's fixed point.
        moved = divide(power(state.signal - state.previous).sum(), power(state.signal).sum())
        return best[self.output] + divide(moved, moved + residual**2) * correction


def adaptive(solver: S, *, width: int = 8, key: Array | None = None) -> S:
    """`IHT` or `FIHT` with a `StepNetwork` of `width` hidden units for its step and its momentum.

    Untrained, the networks return the best single step unchanged.
    """
    if not isinstance(solver, Thresholding):
        raise TypeError(f"adaptive steps are for IHT and FIHT, not {type(solver).__name__}")
    shape = (2, whole_number("width", width, least=1), _FEATURES)
    hidden = jax.random.normal(jax.random.key(0) if key is None else key, shape) / _FEATURES**0.5
    step_size, momentum = (StepNetwork(k, hidden[k], jnp.zeros(width)) for k in range(2))
    return solver.replace(step_size=step_size, momentum=momentum)
