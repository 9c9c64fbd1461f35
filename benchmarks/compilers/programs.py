"""Every traced path, by name. Most are a batch at 127 points and rank 8."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import ShapeDtypeStruct

import jaxhankel as jh
from jaxhankel.learning.descent.batches import batch_gradient
from jaxhankel.learning.examples import Stream
from jaxhankel.learning.losses import Objective, weights_of_layers
from jaxhankel.learning.parameters import trainable
from jaxhankel.loops.batching import lanes as wide
from jaxhankel.loops.inputs import Inputs
from jaxhankel.loops.progress import Stopping
from jaxhankel.nmr.completion import methods

POINTS, RANK, SAMPLES = 127, 8, 64
# The solvers that are made for wide batches get one.
LANES, MANY_LANES = 256, 1024
# A prime a device, so that no other loop has a multiple of their number of passes.
NMR_LANES, DENSE_LANES = 4 * 11, 4 * 67
KEYS = ShapeDtypeStruct((LANES, 2), jnp.uint32)


class Program(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]  # shapes; those that lead with `lanes` are sharded
    lanes: int = LANES
    layers: int | None = None  # the passes of its main loop, unless the data decide


def problems(*shape):
    return ShapeDtypeStruct(shape, jnp.complex64), ShapeDtypeStruct(shape, bool)


def batch(function, lanes=LANES, layers=None):
    return Program(jax.vmap(function), problems(lanes, POINTS), lanes, layers)


def solve(solver, lanes=LANES, **options):
    return batch(partial(jh.solve, solver, **options), lanes)


def unroll(solver, layers, lanes=LANES):
    return batch(partial(jh.unroll, solver, layers=layers), lanes, layers)


def one_solve(solver, *shape):
    return Program(partial(jh.solve, solver), problems(*shape), lanes=1)


def gradient(loop, layers=None):
    return batch(jax.grad(lambda y, mask: loop(y, mask).signal.real.sum()), layers=layers)


def mixed(rank=RANK):
    return jh.Anderson(jh.PowerFIHT(rank))


def wide_steps():
    """All that `solve_batch` runs on a device: start, place, step, and finish some lanes."""
    solver, stopping = mixed(), Stopping(1e-5, 0.0, 500)

    def run(ys, masks, slots):
        fresh = wide.begin_lanes(solver, Inputs(ys, masks), None, stopping, None)
        lanes = wide.place(wide.idle(fresh, LANES), slots, fresh)
        return wide.finish_lanes(solver, wide.step_lanes(solver, lanes, stopping, 0), slots)

    group = LANES // wide.SHARE
    return Program(run, (*problems(group, POINTS), ShapeDtypeStruct((group,), jnp.int32)))


def draw(key, **options):
    return jh.random_problem(key, POINTS, RANK, SAMPLES, noise=0.1, **options)


def random_problems():
    def both(key):
        return draw(key), draw(key, replace=True, outliers=0.1, separation=1 / POINTS)

    return Program(jax.vmap(both), (KEYS,))


def training_update(layers=10):
    solver = jh.SoftFIHT(RANK)
    task = Objective(solver, weights_of_layers(layers, None), hold_out=0.1)
    parameters, optimizer = trainable(solver, layers, None), optax.adam(0.02)

    def update(parameters, memory, key):
        slopes, _ = batch_gradient(task, parameters, Stream(draw), key, LANES)
        return optimizer.update(slopes, memory)

    arguments = parameters, optimizer.init(parameters), jax.random.PRNGKey(0)
    return Program(update, arguments, layers=layers)


def fit_modes():
    return batch(lambda y, _: jh.fit_modes(y, RANK), MANY_LANES)


def nmr_windows(method, grid, pathways, samples, *shared, **sizes):
    """A batch of windows of 9 columns, as completion sends them."""
    values = ShapeDtypeStruct((NMR_LANES, 1, pathways, samples, 9), jnp.complex64)
    windows = methods.Window(values, jnp.ones(NMR_LANES))
    times, senses = jnp.ones((1, samples, len(grid)), int), jnp.ones((len(grid), len(grid)))
    schedule = methods.Schedule(times, jnp.ones((1, samples)), senses)
    fit = partial(methods.fit_windows, method, grid=grid, **sizes)
    return Program(fit, (windows, schedule, *shared), NMR_LANES)


def nmr_phased():
    prior = methods.Prior(jnp.eye(9), jnp.ones(3 * 96, jnp.complex64), jnp.ones(()))
    return nmr_windows(methods.by_sbl, (96,), 1, 38, prior)


PROGRAMS: dict[str, Callable[[], Program]] = {
    "Anderson": lambda: solve(mixed(), MANY_LANES),
    "PowerFIHT": lambda: solve(jh.PowerFIHT(RANK), history=True, max_iter=100),
    "FIHT": lambda: solve(jh.FIHT(RANK)),
    "FIHT-options": lambda: solve(
        jh.FIHT(RANK, pencil=50, safeguard=True, grow=True, start=jh.Resampled())
    ),
    "IHT": lambda: solve(jh.IHT(RANK)),
    "SoftFIHT": lambda: solve(jh.SoftFIHT(RANK)),
    "pretrained": lambda: unroll(jh.learning.pretrained(24), 40, MANY_LANES),
    "Robust": lambda: solve(jh.Robust(jh.PowerFIHT(RANK), 0.1)),
    "PWGD": lambda: solve(jh.PWGD(RANK)),
    "PGD": lambda: solve(jh.PGD(RANK)),
    "ScaledGD": lambda: solve(jh.ScaledGD(RANK)),
    "SymmetricGD": lambda: solve(jh.SymmetricGD(RANK)),
    "WirtingerGD": lambda: solve(jh.WirtingerGD(RANK, optax.adam(0.1))),
    "EMaC": lambda: solve(jh.EMaC(), DENSE_LANES),
    "ANM": lambda: solve(jh.ANM(), DENSE_LANES),
    "IRLS": lambda: solve(jh.IRLS(RANK)),
    "ModePursuit": lambda: solve(jh.ModePursuit(RANK)),
    "ModeSampler": lambda: unroll(jh.ModeSampler(16), 300),
    "solve_batch": wide_steps,
    "grad-solve": lambda: gradient(partial(jh.solve, mixed())),
    "grad-unroll": lambda: gradient(partial(jh.unroll, jh.FIHT(RANK), layers=10), 10),
    "fit_modes": fit_modes,
    "random_problem": random_problems,
    "training": training_update,
    "NMR-pursuit": lambda: nmr_windows(methods.by_pursuit, (32, 32), 2, 100, slots=8),
    "NMR-sbl": lambda: nmr_windows(methods.by_sbl, (128,), 1, 32, None),
    "NMR-phased": nmr_phased,
    "long": lambda: one_solve(mixed(30), 7999),
    "3-D": lambda: one_solve(mixed(10), 31, 31, 511),
}
