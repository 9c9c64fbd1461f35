"""How the latest weights of `pretrained` are made from the first."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxhankel.learning.controller import Controller
from jaxhankel.learning.shipped.first_recipe import LAYERS, RANK
from jaxhankel.learning.shipped.simulations import problems as kinds
from jaxhankel.learning.shipped.weights import pretrained
from jaxhankel.learning.training import learn
from jaxhankel.linalg.numerics import Shape, epsilon, relative_error
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.thresholding.soft_fiht import SoftFIHT
from jaxhankel.solvers.wrappers.base import Wrapped, Wrapper

STEPS, BATCH, WIDTH = 2800, 6, 96


class Grid(NamedTuple):
    """A shape, which costs one compilation, and the solver's settings for it."""

    shape: Shape
    rank: int = RANK
    shared_axes: int = 0
    window: int | None = None


SHORT, MEDIUM, LONG = Grid((60,)), Grid((127,)), Grid((767,))
NARROW = Grid((95,), 8)
PLANE, VOLUME = Grid((35, 13)), Grid((7, 9, 13), 12)
CHANNELS = Grid((3, 63), 10, 1)
COILS, WIDE_COILS = Grid((6, 32, 32), 48, 1, 5), Grid((5, 52, 52), 32, 1, 4)

# How many turns each kind of problem gets in a round. The large ones cost many times as much.
TURNS = {
    (MEDIUM, kinds.sparse): 17,
    (MEDIUM, kinds.ideal): 3,
    (MEDIUM, kinds.noisy): 2,
    (MEDIUM, kinds.decaying): 2,
    (MEDIUM, kinds.lasting): 2,
    (SHORT, kinds.ideal): 2,
    (SHORT, kinds.noisy): 5,
    (NARROW, kinds.ideal): 2,
    (NARROW, kinds.noisy): 1,
    (NARROW, kinds.decaying): 1,
    (LONG, kinds.ideal): 1,
    (LONG, kinds.decaying): 3,
    (PLANE, kinds.ideal): 1,
    (PLANE, kinds.noisy): 1,
    (PLANE, kinds.lasting): 6,
    (VOLUME, kinds.ideal): 1,
    (VOLUME, kinds.lasting): 1,
    (CHANNELS, kinds.any_channels): 3,
    (COILS, kinds.imaging): 1,
    (WIDE_COILS, kinds.imaging): 1,
}
_GRIDS = {grid.shape: grid for grid, _ in TURNS}
# Problems drawn for each turn. Equally many, so that the kinds on one grid share a compilation.
POOL = 300


class OnEachGrid(Wrapper):
    """One set of weights, with the settings of whichever grid the samples lie on."""

    def _for(self, shape: Shape) -> Solver:
        _, rank, shared_axes, window = _GRIDS[shape]
        # With no cap, so that the network learns what overshoots. In use the cap is a backstop.
        return self.solver.replace(
            rank=rank, shared_axes=shared_axes, window=window, longest_step=np.inf
        )

    def init(self, samples: Samples, key: Array) -> Wrapped:
        return Wrapped(self._for(samples.shape).init(samples, key))

    def step(self, state: Wrapped, samples: Samples) -> Wrapped:
        return Wrapped(self._for(samples.shape).step(state.inner, samples))


def first_solver() -> SoftFIHT:
    """Version 1, with room for more: the new inputs, units and outputs change nothing yet."""
    old, new = pretrained(RANK, version=1), Controller.untrained(WIDTH, extended=True)
    assert isinstance(old.network, Controller)
    (units, inputs), outputs = old.network.hidden.shape, len(old.network.readout)
    hidden = new.hidden.at[:units].set(0).at[:units, -1].set(old.network.hidden[:, -1])
    hidden = hidden.at[:units, : inputs - 1].set(old.network.hidden[:, :-1])
    readout = new.readout.at[:outputs, :units].set(old.network.readout * WIDTH / units)
    return old.replace(network=Controller(hidden, readout), extended=True)


def problems() -> list[Any]:
    """One round of turns, with those of each kind spread evenly through it."""
    rng, turns = np.random.default_rng(0), []
    for index, ((grid, kind), count) in enumerate(TURNS.items()):
        places = (np.arange(count) + index / len(TURNS)) / count
        turns += [(place, kinds.draw(kind, rng, grid.shape, grid.rank, POOL)) for place in places]
    return [stack for _, stack in sorted(turns, key=lambda turn: turn[0])]


def scored_error(estimate: Array, truth: Array) -> Array:
    """The log of the relative error on the points that are scored."""
    error = relative_error(jnp.where(truth == 0, 0, estimate), truth)
    return jnp.log(error + 10 * epsilon(error))


def _unit_length(gradient: Any, _: Any) -> Any:
    """Or the hard ideal problems, whose gradients are by far the longest, would drown the rest."""
    length = optax.tree.norm(gradient) + 1e-12
    return jax.tree.map(lambda leaf: leaf / length, gradient)


def train(steps: int = STEPS, **options: Any) -> Solver:
    """The trained solver. The options are `learn`'s."""
    # At 0.008 the problems with coils, which have few turns, begin to diverge.
    rate = optax.warmup_cosine_decay_schedule(0.0005, 0.003, steps // 20, steps)
    training = learn(
        OnEachGrid(first_solver()),
        problems(),
        layers=LAYERS,
        steps=steps,
        batch=BATCH,
        optimizer=optax.chain(optax.stateless(_unit_length), optax.adam(rate)),
        loss=scored_error,
        settle=False,
        **options,
    )
    return training.solver.solver
