"""Run a solver until it converges."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxhankel.arguments import whole_number
from jaxhankel.loops.blas import single_threaded_blas
from jaxhankel.loops.compilation import quick_jit
from jaxhankel.loops.implicit import differentiable
from jaxhankel.loops.inputs import Inputs, Prepared, check_shapes, check_values, prepare
from jaxhankel.loops.progress import Progress, Stopping, advance, begin, finish
from jaxhankel.loops.solution import Solution
from jaxhankel.operators.measurements import Measurements
from jaxhankel.operators.numerics import epsilon, with_precision
from jaxhankel.solvers.protocol import Solver

# On shorter signals single precision saves too little to repay its compilation.
_MIXED_PRECISION_POINTS = 2000
# Single precision hands over at this change or residual, or at its rounding error if that is more.
_HANDOVER = 1e-5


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

    With `IHT` and `FIHT` the result has derivatives with respect to `y`, positive weights in
    `mask` and the solver's leaves. They are those of the fixed point, so solve to a tight `tol`.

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
    run = functools.partial(_solve, solver, inputs, stopping, key, length, mixed_precision)
    if not solver.promotes or jax.default_backend() != "cpu":
        return run()
    with single_threaded_blas():  # FIHT gives LAPACK only small matrices
        return jax.block_until_ready(run())


def solve_checked(
    solver: Solver,
    inputs: Inputs,
    stopping: Stopping,
    key: Array | None,
    history: int | None = None,
    mixed_precision: bool = True,
) -> Solution:
    """`solve`, for inputs whose shapes are known to be right."""
    with jax.default_matmul_precision("highest"):
        problem = prepare(solver, inputs)
        frozen = lax.stop_gradient((solver, problem))  # derivatives come from the fixed point
        if mixed_precision and _gains_from_single_precision(solver, problem):
            progress = _begin_in_single_precision(*frozen, key, stopping, history)
        else:
            progress = begin(*frozen, key, stopping, history)
        progress = lax.while_loop(
            lambda progress: progress.running,
            lambda progress: advance(frozen[0], frozen[1].samples, progress, stopping),
            progress,
        )
        return differentiable(finish(*frozen, progress), solver, problem, progress)


_solve = quick_jit(solve_checked, static_argnames=("history", "mixed_precision"))


def _gains_from_single_precision(solver: Solver, problem: Prepared) -> bool:
    samples = problem.samples
    long = math.prod(samples.shape) >= _MIXED_PRECISION_POINTS
    return solver.promotes and long and samples.values.dtype == jnp.complex128


def _begin_in_single_precision(
    solver: Solver, problem: Prepared, key: Array | None, stopping: Stopping, history: int | None
) -> Progress:
    """Start, and step while single precision is enough, leaving at least one step for double."""
    single = with_precision(problem, jnp.complex64)
    step = functools.partial(advance, solver, single.samples, stopping=Stopping(0, 0, 2**31 - 1))
    rounding = epsilon(single.scale) * math.sqrt(math.prod(single.samples.shape))
    tol, residual_tol = (jnp.maximum(2 * t, max(_HANDOVER, rounding)) for t in stopping[:2])

    def enough(carry: tuple[Progress, Any]) -> Array:
        progress, earlier_change = carry
        at_noise_floor = (progress.change < 100 * _HANDOVER) & (progress.change > earlier_change)
        far = (progress.change > tol) & (progress.residual > residual_tol) & ~at_noise_floor
        return progress.running & far & (progress.iterations + 1 < stopping.max_iter)

    first = begin(solver, single, key, stopping, history)
    progress, _ = lax.while_loop(enough, lambda c: (step(c[0]), c[0].change), (first, first.change))
    progress = with_precision(progress, jnp.complex128)
    return progress._replace(state=solver.promote(progress.state))
