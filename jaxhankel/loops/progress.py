"""One solve under way: how it begins, advances, and knows that it has ended."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.accelerators.indexing import put
from jaxhankel.linalg.numerics import epsilon, with_precision
from jaxhankel.loops.inputs import Prepared, is_traced
from jaxhankel.loops.solution import Solution, Status
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.protocol import Solver
from jaxhankel.support.arguments import whole_number

RUNNING = -1
DIVERGED_RESIDUAL = 1e3


class Stopping(NamedTuple):
    tol: ArrayLike
    residual_tol: ArrayLike
    max_iter: ArrayLike

    @classmethod
    def checked(cls, tol: Any, residual_tol: Any, max_iter: Any) -> "Stopping":
        """The rule, after checking whichever of its values are concrete."""
        tolerances = []
        for name, value in (("tol", tol), ("residual_tol", residual_tol)):
            if not is_traced(value) and not 0 <= (value := float(value)) < math.inf:
                raise ValueError(f"{name} must be zero or positive, not {value}")
            tolerances.append(value)
        if not is_traced(max_iter):
            max_iter = whole_number("max_iter", max_iter, least=0)
        return cls(tolerances[0], tolerances[1], max_iter)


class Progress(NamedTuple):
    state: Any
    iterations: Array
    change: Array
    residual: Array
    status: Array
    best_signal: Array
    best_residual: Array
    history: Array | None

    @property
    def running(self) -> Array:
        return self.status == RUNNING


def for_step(solver: Solver, layer: ArrayLike, samples: Samples) -> Solver:
    """The solver as one step sees it: constants only, in the samples' precision."""
    return with_precision(solver.at_layer(layer), samples.values.dtype)


def first_state(solver: Solver, samples: Samples, key: Array | None) -> tuple[Any, Array]:
    """The solver's start and its residual. With no key the start is the same each time."""
    solver = for_step(solver, 0, samples)
    state = solver.init(samples, jax.random.key(0) if key is None else key)
    return state, jnp.asarray(solver.residual(state, samples), samples.weights.dtype)


def begin(
    solver: Solver,
    problem: Prepared,
    key: Array | None,
    stopping: Stopping,
    history: int | None = None,
) -> Progress:
    state, residual = first_state(solver, problem.samples, key)
    real = residual.dtype
    finite = jnp.isfinite(state.signal).all()
    status = _first_true(
        (~problem.valid, Status.BAD_INPUT),
        (~finite, Status.DIVERGED),
        (stopping.max_iter == 0, Status.OUT_OF_STEPS),
    )
    return Progress(
        state,
        iterations=jnp.zeros((), jnp.int32),
        change=jnp.array(jnp.inf, real),
        residual=residual,
        status=status,
        best_signal=jnp.where(finite, state.signal, 0),
        best_residual=jnp.where(finite & ~jnp.isnan(residual), residual, jnp.inf),
        history=None if history is None else jnp.full(history, jnp.nan, real),
    )


def advance(solver: Solver, samples: Samples, progress: Progress, stopping: Stopping) -> Progress:
    """Take one step and judge it."""
    solver = for_step(solver, progress.iterations, samples)
    state = solver.step(progress.state, samples)
    real = progress.residual.dtype
    residual = jnp.asarray(solver.residual(state, samples), real)
    change = jnp.asarray(solver.change(progress.state, state), real)
    iterations = progress.iterations + 1

    tol, residual_tol, max_iter = stopping
    finite = jnp.isfinite(state.signal).all()
    wants_residual = jnp.asarray(residual_tol) > 0
    status = _first_true(
        (~(finite & (residual < DIVERGED_RESIDUAL)), Status.DIVERGED),
        (jnp.where(wants_residual, residual < residual_tol, change < tol), Status.CONVERGED),
        (wants_residual & (change < jnp.maximum(tol, 4 * epsilon(change))), Status.STALLED),
        (iterations >= max_iter, Status.OUT_OF_STEPS),
    )
    better = finite & (residual <= progress.best_residual)
    history = progress.history
    return Progress(
        state,
        iterations,
        change,
        residual,
        status,
        best_signal=jnp.where(better, state.signal, progress.best_signal),
        best_residual=jnp.where(better, residual, progress.best_residual),
        history=history if history is None else put(history, iterations - 1, residual),
    )


def finish(solver: Solver, problem: Prepared, progress: Progress) -> Solution:
    use_best = solver.keeps_best | (progress.status == Status.DIVERGED)
    signal = jnp.where(use_best, progress.best_signal, progress.state.signal)
    residual = jnp.where(use_best, progress.best_residual, progress.residual)
    rank = solver.rank_of(progress.state)
    doubtful = (progress.status == Status.CONVERGED) & solver.undetermined(
        progress.state, problem.samples
    )
    return Solution(
        signal=problem.restore(jnp.where(problem.valid, signal, 0)),
        iterations=progress.iterations,
        residual=jnp.where(problem.valid, residual, 1),
        status=jnp.where(doubtful, int(Status.UNDETERMINED), progress.status),
        rank=None if rank is None else jnp.asarray(rank, jnp.int32),
        history=progress.history,
        rejected=solver.rejected(progress.state, problem.samples),
    )


def _first_true(*cases: tuple[ArrayLike, Status]) -> Array:
    status = jnp.array(RUNNING, jnp.int32)
    for condition, code in reversed(cases):
        status = jnp.where(condition, int(code), status)
    return status
