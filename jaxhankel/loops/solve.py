"""Run a solver until it converges."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxhankel.linalg.accelerators.platform import on_cpu
from jaxhankel.loops.compilation import quick_jit
from jaxhankel.loops.implicit import differentiable
from jaxhankel.loops.inputs import Inputs, Prepared, check_shapes, check_values, prepare
from jaxhankel.loops.meshes import sharded_by_compiler
from jaxhankel.loops.mixed_precision import begin_in_single_precision, gains_from_single_precision
from jaxhankel.loops.progress import Stopping, advance, begin, finish
from jaxhankel.loops.solution import Solution
from jaxhankel.operators.measurements import Measurements
from jaxhankel.solvers.protocol import Solver
from jaxhankel.support import control
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.blas import single_threaded_blas
from jaxhankel.support.closures import with_open_closure
from jaxhankel.support.settings import own_settings


@own_settings()
def solve(
    solver: Solver,
    y: ArrayLike,
    mask: ArrayLike | Measurements | None = None,
    *,
    tol: ArrayLike = 1e-5,
    residual_tol: ArrayLike = 0.0,
    max_iter: int = 500,
    start: ArrayLike | None = None,
    history: bool = False,
    mixed_precision: bool = True,
    key: Array | None = None,
) -> Solution:
    """Rebuild a signal from its samples. Works under `jit` and `vmap`.

    With `IHT`, `FIHT` and their kin the result has first and second derivatives with respect to
    `y`, the weights in `mask`, the solver's leaves and whatever its functions close over. They are
    those of the fixed point, so solve to a tight `tol`.

    Args:
        solver: The method, such as `FIHT(rank=4)`.
        y: The data on the full grid, with any number of axes. Values off the mask are not used.
        mask: Booleans, counts or weights that broadcast to `y`; or `Measurements`, with `y` their
            values; or None if NaN marks the gaps.
        tol: Stop when a step changes the signal by less than this share. 0 turns it off.
        residual_tol: Stop when the relative residual on the samples is under this. If given,
            only it counts as convergence, and meeting `tol` first is a stall.
        max_iter: The most steps to take.
        start: A signal to start from, in place of the solver's own start.
        history: Record the residual after each step.
        mixed_precision: Let FIHT take its early steps in single precision on double-precision
            data of 2000 points or more. It always ends in double precision.
        key: For starts that need randomness. The default is fixed, so a solve is repeatable.

    Raises:
        ValueError: For a wrong shape or argument, and for bad values if they are concrete. Under
            a trace bad values give `Status.BAD_INPUT`.
    """
    inputs = check_shapes(solver, y, mask, start)
    stopping = Stopping.checked(tol, residual_tol, max_iter)
    check_values(solver, inputs)
    length = whole_number("max_iter", max_iter, least=0) if history else None
    options = {"mixed_precision": mixed_precision, "nan_is_error": jax.debug_nans.value}
    loop = functools.partial(_solve, history=length, **options)
    run = functools.partial(sharded_by_compiler, loop, solver, inputs, stopping, key)
    if not solver.promotes or not on_cpu():
        return run()
    with single_threaded_blas():  # FIHT gives LAPACK only small matrices
        return jax.block_until_ready(run())


@own_settings()
def solve_checked(
    solver: Solver,
    inputs: Inputs,
    stopping: Stopping,
    key: Array | None,
    history: int | None = None,
    mixed_precision: bool = True,
    nan_is_error: bool = False,
) -> Solution:
    """`solve`, for inputs whose shapes are known to be right."""

    def run(solver: Solver, problem: Prepared, stopping: Stopping, key: Array | None) -> Any:
        early = mixed_precision and gains_from_single_precision(solver, problem)
        start = begin_in_single_precision if early else begin
        progress = control.while_loop(
            lambda progress: progress.running,
            lambda progress: advance(solver, problem.samples, progress, stopping),
            start(solver, problem, key, stopping, history),
        )
        return finish(solver, problem, progress), progress

    problem = prepare(solver, inputs)
    given = solver, problem, stopping, key
    # Derivatives come from the fixed point, so none may enter the steps, not even by a closure.
    steps = with_open_closure(run, *given)
    solution, progress = lax.stop_gradient(steps)(*lax.stop_gradient(given))
    if history and nan_is_error:
        taken = jnp.arange(history) < solution.iterations
        solution = solution.replace(history=jnp.where(taken, solution.history, solution.residual))
    return differentiable(solution, solver, problem, progress, stopping.max_iter, steps)


_solve = quick_jit(solve_checked, static_argnames=("history", "mixed_precision", "nan_is_error"))
