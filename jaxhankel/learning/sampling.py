"""Learning where to sample."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax

from jaxhankel.learning.descent.batches import fixed_scores
from jaxhankel.learning.descent.loop import descend
from jaxhankel.learning.descent.run import TrainingPlan, decaying_adam
from jaxhankel.learning.examples import Example, Problems, Source, as_sources
from jaxhankel.learning.losses import Loss, Objective, weights_of_layers
from jaxhankel.linalg.numerics import divide
from jaxhankel.operators.measurements import Measurements
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.schedules import check_schedules_fit
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.progress_bar import Report
from jaxhankel.support.pytree import Pytree, static
from jaxhankel.support.settings import own_settings

_RATE = 0.3
# A point near the cut is in as often as out, so a narrow sigmoid weighs both slopes alike.
_TEMPERATURE = 0.3
# Rounding tries this many schedules, each on this many batches.
_CANDIDATES, _BATCHES = 12, 4
_DRAWS = 1000


class Sampling(NamedTuple):
    """The result of `learn_sampling`.

    Attributes:
        mask: The schedule: booleans on the grid, of which exactly `samples` are true.
        probabilities: The relaxed mask: how often training ended up drawing each point.
        history: As in `Training`, for the masks that each step drew.
    """

    mask: np.ndarray
    probabilities: np.ndarray
    history: np.ndarray


def learn_sampling(
    solver: Solver,
    problems: Problems,
    samples: int,
    *,
    layers: int = 10,
    steps: int = 200,
    batch: int = 16,
    optimizer: optax.GradientTransformation | None = None,
    loss: Loss | None = None,
    progress: bool | Report | None = None,
    key: Array | None = None,
) -> Sampling:
    """Find the points from which a solver's layers best rebuild a family of signals.

    Each point has a priority. Each problem is solved from the points that are highest after
    random noise is added, and the gradient goes to the priorities through a relaxed mask. The
    schedule is the best of a few such draws, with less and less noise.

    Args:
        solver: It is not changed.
        problems: As for `learn`, all of one shape and sampled at every point. Without true
            signals, `y` is taken for them.
        samples: The number of points to choose.
        optimizer: By default Adam, with a rate that falls from 0.3 to zero.

    The other arguments are as in `learn`.
    """
    sources, shapes = as_sources(solver, problems)
    grid = _common_grid(sources, shapes)
    samples = whole_number("samples", samples, least=max(int(solver.fewest_samples), 1))  # type: ignore[arg-type]
    if samples >= math.prod(grid):
        raise ValueError(f"samples must be fewer than the {math.prod(grid)} points, not {samples}")
    steps, batch = whole_number("steps", steps, least=1), whole_number("batch", batch, least=1)
    check_schedules_fit(solver, whole_number("layers", layers, least=1))
    task = _Choice(Objective(solver, weights_of_layers(layers), loss), samples)
    optimizer = decaying_adam(_RATE, steps) if optimizer is None else optimizer
    train_key, round_key = jax.random.split(jax.random.key(0) if key is None else key)

    plan = TrainingPlan(task, sources, steps, batch, optimizer, train_key)
    run = descend(plan, plan.begin(jnp.zeros(grid)), progress)
    return Sampling(*_rounded(plan, samples, np.asarray(run.best), round_key), run.history)


class _Choice(Pytree):
    """An objective, as a function of the points' priorities."""

    objective: Objective
    samples: int = static()

    def __call__(self, priorities: Array, example: Example, key: Array) -> tuple[Array, Array]:
        drawn = priorities + jax.random.gumbel(key, priorities.shape, priorities.dtype)
        return self._solve(_relaxed_top(drawn, self.samples), example, key)

    def score(self, priorities: Array, example: Example, key: Array) -> Array:
        return self._solve(_relaxed_top(priorities, self.samples), example, key)[1]

    def typical(self, scores: np.ndarray) -> float:
        return self.objective.typical(scores)

    def _solve(self, weights: Array, example: Example, key: Array) -> tuple[Array, Array]:
        y, mask, signal = example
        weights = weights if mask is None else weights * mask
        return self.objective({}, Example(y, weights, y if signal is None else signal), key)


def _relaxed_top(priorities: Array, count: int) -> Array:
    """One at the highest priorities and zero elsewhere, with the derivative of a sigmoid.

    The values stay hard because a solver that gets every point at some weight sees them all.
    """
    flat = priorities.ravel()
    fixed = lax.stop_gradient(flat)
    highest, places = lax.top_k(fixed, count + 1)
    soft = jax.nn.sigmoid((fixed - highest[-2:].mean()) / _TEMPERATURE)
    slopes, change = soft * (1 - soft) / _TEMPERATURE, flat - fixed
    change = slopes * (change - divide(slopes @ change, slopes.sum()))  # the sum stays fixed
    return (jnp.zeros_like(fixed).at[places[:-1]].set(1) + change).reshape(priorities.shape)


def _rounded(
    plan: TrainingPlan, samples: int, priorities: np.ndarray, key: Array
) -> tuple[Any, Any]:
    """The best of some schedules, and each point's chance of being drawn.

    The highest priorities alone can make a poor schedule: they tend to lie in one clump.
    """
    rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))

    def draw(noise: float) -> np.ndarray:
        drawn = priorities.ravel() + noise * rng.gumbel(size=priorities.size)
        return (np.argsort(np.argsort(-drawn)) < samples).reshape(priorities.shape)

    def figure(mask: np.ndarray) -> float:
        count, chosen = _BATCHES * plan.batch, mask.astype(priorities.dtype)
        scores = [fixed_scores(plan.task, chosen, source, key, count) for source in plan.sources]
        return plan.typical(np.concatenate(jax.device_get(scores)))

    best = min(map(draw, np.linspace(1, 0, _CANDIDATES)), key=figure)
    return best, sum(draw(1) for _ in range(_DRAWS)) / _DRAWS


@own_settings()
def _common_grid(sources: list[Source], shapes: list[Example]) -> tuple[int, ...]:
    if any(isinstance(shape.mask, Measurements) for shape in shapes):
        raise ValueError("samples are points of a grid: give masks, not Measurements")
    if len(grids := {shape.y.shape for shape in shapes}) > 1:
        raise ValueError(f"one schedule cannot serve the shapes {sorted(grids)}")
    for source in sources:
        y, mask, _ = jax.device_get(_first(source))
        if not np.all(~np.isnan(y) if mask is None else mask > 0):
            raise ValueError("the problems must be sampled at every point, to choose among them")
    return grids.pop()


@jax.jit
def _first(source: Source) -> Example:
    return source.example(source.every(jax.random.key(0), 1)[0])
