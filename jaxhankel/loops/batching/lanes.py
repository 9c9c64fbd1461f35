"""The batch strategy for an accelerator: step many lanes at once, and refill finished ones."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.core import Jaxpr

from jaxhankel.linalg.numerics import select
from jaxhankel.loops.batching.queue import Queue, with_operator
from jaxhankel.loops.inputs import Inputs, Prepared, prepare
from jaxhankel.loops.progress import RUNNING, Progress, Stopping, advance, begin, finish
from jaxhankel.loops.solution import Solution
from jaxhankel.operators.measurements import Measurements
from jaxhankel.solvers.protocol import Solver
from jaxhankel.support.settings import own_settings

Lanes = tuple[Prepared, Progress]
_EMPTY = -1
# Lanes are refilled this share at a time, so on average half that share is idle. At the end
# the stragglers move to the same share of the lanes.
SHARE = 8
# The step is compiled once for each width.
_WIDTHS = 3


def run_lanes(queue: Queue, width: int) -> None:
    """Keep `width` lanes busy until the queue is empty, then finish those still running."""
    width = min(width, 1 << max(-(-queue.size // queue.workers) - 1, 0).bit_length())
    group = max(width // SHARE, 1)
    solver, stopping = queue.solver, queue.stopping
    lanes: Any = None
    owners = np.full(width, _EMPTY)  # which problem each lane holds

    def step_until(running: int) -> None:
        nonlocal lanes
        lanes = step_lanes(solver, lanes, stopping, running)
        done = np.flatnonzero((np.asarray(lanes[1].status) != RUNNING) & (owners != _EMPTY))
        for first in range(0, len(done), group):
            slots = done[first : first + group]
            queue.deliver(owners[slots], finish_lanes(solver, lanes, np.resize(slots, group)))
        owners[done] = _EMPTY

    while len(indices := queue.take(group)):
        inputs = queue.inputs(indices, group)
        fresh = begin_lanes(solver, inputs, queue.operator, stopping, queue.key)
        lanes = idle(fresh, width) if lanes is None else lanes
        slots = np.flatnonzero(owners == _EMPTY)[: len(indices)]
        lanes, owners[slots] = place(lanes, np.resize(slots, group), fresh), indices
        if np.count_nonzero(owners == _EMPTY) < group:
            step_until(width - group)

    if lanes is None:
        return
    # Every width is visited, needed or not, so that a second call compiles nothing.
    for fewer in filter(None, (width // SHARE**k for k in range(1, _WIDTHS))):
        step_until(fewer)
        busiest = np.argsort(owners == _EMPTY, kind="stable")[:fewer]
        lanes, owners = _gather(lanes, busiest), owners[busiest]
    step_until(0)


@jax.jit
@own_settings()
def step_lanes(solver: Solver, lanes: Lanes, stopping: Stopping, running: int) -> Lanes:
    """Step every lane until no more than `running` of them are unfinished."""
    problems, progress = lanes

    @jax.vmap
    def step(problem: Prepared, progress: Progress) -> Progress:
        stepped = advance(solver, problem.samples, progress, stopping)
        return select(progress.running, stepped, progress)

    return problems, lax.while_loop(
        lambda p: p.running.sum() > running, functools.partial(step, problems), progress
    )


@jax.jit
@own_settings()
def begin_lanes(
    solver: Solver,
    inputs: Inputs,
    operator: Measurements | None,
    stopping: Stopping,
    key: Array | None,
) -> Lanes:
    def one(inputs: Inputs) -> Lanes:
        problem = prepare(solver, with_operator(inputs, operator))
        return problem, begin(solver, problem, key, stopping)

    return jax.vmap(one)(inputs)


def trace_one_lane(queue: Queue) -> Jaxpr:
    """The program that starts and steps one lane. Nothing is compiled."""
    inputs = queue.inputs(np.arange(1), 1)
    arguments = queue.solver, inputs, queue.operator, queue.stopping, queue.key
    return _begin_and_step.trace(*arguments).jaxpr.jaxpr


@jax.jit
def _begin_and_step(solver: Solver, *problem: Any) -> Lanes:
    inputs, operator, stopping, key = problem
    return step_lanes(solver, begin_lanes(solver, inputs, operator, stopping, key), stopping, 0)


@functools.partial(jax.jit, static_argnames="width")
def idle(example: Lanes, width: int) -> Lanes:
    problems, progress = _gather(example, jnp.zeros(width, int))
    return problems, progress._replace(status=jnp.zeros_like(progress.status))


@jax.jit
def _gather(lanes: Lanes, slots: Array) -> Lanes:
    return jax.tree.map(lambda a: a[slots], lanes)


@functools.partial(jax.jit, donate_argnames="lanes")
def place(lanes: Lanes, slots: Array, fresh: Lanes) -> Lanes:
    return jax.tree.map(lambda a, b: a.at[slots].set(b), lanes, fresh)


@jax.jit
def finish_lanes(solver: Solver, lanes: Lanes, slots: Array) -> Solution:
    return jax.vmap(functools.partial(finish, solver))(*_gather(lanes, slots))
