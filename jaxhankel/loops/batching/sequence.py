"""The batch strategy for a CPU: each worker solves its problems one after another."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhankel.loops.batching.queue import Queue, with_operator
from jaxhankel.loops.compilation import quick_jit
from jaxhankel.loops.inputs import Inputs
from jaxhankel.loops.progress import Stopping
from jaxhankel.loops.solution import Solution
from jaxhankel.loops.solve import solve_checked
from jaxhankel.operators.measurements import Measurements
from jaxhankel.solvers.protocol import Solver

_LONGEST_SHORT_SIGNAL = 512


def run_in_sequence(queue: Queue, chunk: int) -> None:
    """Take chunks until none are left. They shrink near the end, so workers finish together."""
    solve_chunk = _solve_short if math.prod(queue.shape) <= _LONGEST_SHORT_SIGNAL else _solve_long
    while len(indices := queue.take(int(np.clip(queue.waiting // (2 * queue.workers), 1, chunk)))):
        inputs = queue.inputs(indices, chunk)
        solutions = solve_chunk(
            queue.solver, inputs, queue.operator, queue.stopping, queue.key, len(indices)
        )
        queue.deliver(indices, solutions)


def _solve_chunk(
    solver: Solver,
    inputs: Inputs,
    operator: Measurements | None,
    stopping: Stopping,
    key: Array | None,
    count: int,
) -> Solution:
    """Solve the first `count` problems. It is traced, so one compilation serves any batch."""

    @jax.jit
    def solve_one(index: Array) -> Solution:
        problem = with_operator(jax.tree.map(lambda a: a[index], inputs), operator)
        return solve_checked(solver, problem, stopping, key)

    def fill(index: Array, stack: Solution) -> Solution:
        return jax.tree.map(lambda a, b: a.at[index].set(b), stack, solve_one(index))

    first = jnp.zeros_like(count)
    empty = jax.tree.map(
        lambda a: jnp.zeros((len(inputs.y), *a.shape), a.dtype), solve_one.eval_shape(first)
    )
    return lax.fori_loop(first, count, fill, empty)


_solve_short, _solve_long = quick_jit(_solve_chunk, small_arrays=True), quick_jit(_solve_chunk)
