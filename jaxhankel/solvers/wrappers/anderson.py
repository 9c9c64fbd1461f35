"""Anderson mixing of the signal, around any solver whose step is a map of it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxhankel.operators.hankel import reweight
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.anderson import History, empty_history, mixture, remember
from jaxhankel.solvers.convex.admm import ADMM
from jaxhankel.solvers.gradient.factored import Factored
from jaxhankel.solvers.protocol import static
from jaxhankel.solvers.pursuit import ModePursuit
from jaxhankel.solvers.sampler import ModeSampler
from jaxhankel.solvers.thresholding.pwgd import PWGD
from jaxhankel.solvers.wrappers.base import Wrapped, Wrapper, with_signal
from jaxhankel.support.arguments import whole_number

_RIDGE = 1e-4
# These step from variables of their own, and the signal only reports them.
_NOT_MAPS_OF_THE_SIGNAL = (ADMM, Factored, ModePursuit, ModeSampler, PWGD)


class Mixing(NamedTuple):
    history: History
    change: Array  # what the held solver made of its last step


class Anderson(Wrapper):
    """Take each step from the mixture of the last few signals that would have moved least.

    The fixed points are the held solver's, and so is every signal that is returned. The history
    is dropped whenever a step moves further than the one before.

    Attributes:
        solver: One whose step is a map of the signal, such as `PowerFIHT` or `FIHT`.
        memory: How many earlier steps are mixed with the last.
    """

    memory: int = static(default=3)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["memory"] = whole_number("memory", self.memory, least=1)
        held = self.solver
        while isinstance(held, Wrapper):
            held = held.solver
        if isinstance(held, _NOT_MAPS_OF_THE_SIGNAL):
            raise TypeError(
                f"Anderson mixes signals, and {type(held).__name__} does not step from its signal: "
                "use PowerFIHT, FIHT or IHT"
            )

    def init(self, samples: Samples, key: Array) -> Wrapped:
        inner = self.solver.init(samples, key)
        history = empty_history(inner.signal, self.memory + 1)
        return Wrapped(inner, Mixing(history, jnp.array(jnp.inf, history.gram.dtype)))

    def step(self, state: Wrapped, samples: Samples) -> Wrapped:
        history = state.own.history
        mixed = with_signal(state.inner, mixture(history, state.signal, _RIDGE))
        inner = self.solver.step(mixed, samples)
        # In the norm of the Hankel matrix, the one in which the step contracts.
        move = reweight(inner.signal - mixed.signal, self.layout)
        history, grew = remember(history, inner.signal, move)
        history = history._replace(length=jnp.where(grew, 1, history.length))
        change = jnp.asarray(self.solver.change(mixed, inner), history.gram.dtype)
        return Wrapped(inner, Mixing(history, change))

    def change(self, previous: Wrapped, state: Wrapped) -> Array:
        return state.own.change
