"""The early steps of a double-precision solve, taken in single precision."""

import functools
import math

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import epsilon, with_precision
from jaxhankel.loops.inputs import Prepared
from jaxhankel.loops.progress import Progress, Stopping, advance, begin
from jaxhankel.solvers.protocol import Solver
from jaxhankel.support import control

# On shorter signals single precision saves too little to repay its compilation.
_FEWEST_POINTS = 2000
# Single precision hands over at this change or residual, or at its rounding error if that is more.
_HANDOVER = 1e-5


def gains_from_single_precision(solver: Solver, problem: Prepared) -> bool:
    samples = problem.samples
    long = math.prod(samples.shape) >= _FEWEST_POINTS
    return solver.promotes and long and samples.values.dtype == jnp.complex128


def begin_in_single_precision(
    solver: Solver, problem: Prepared, key: Array | None, stopping: Stopping, history: int | None
) -> Progress:
    """Start, and step while single precision is enough, leaving the last step for double."""
    single = with_precision(problem, jnp.complex64)
    step = functools.partial(advance, solver, single.samples, stopping=Stopping(0, 0, 2**31 - 1))
    floor = max(_HANDOVER, epsilon(single.scale) * math.sqrt(math.prod(single.samples.shape)))

    def is_near(now: Array, before: Array, tolerance: Array) -> Array:
        """Whether the next step, at the rate of the last, will meet the tolerance."""
        rate = jnp.where(jnp.isfinite(before), now / before, 1)
        return ~((now > floor) & (now * jnp.minimum(rate, 1) > tolerance))

    def goes_on(carry: tuple[Progress, Array, Array]) -> Array:
        progress, change, residual = carry
        at_noise_floor = (progress.change < 100 * _HANDOVER) & (progress.change > change)
        near = is_near(progress.change, change, jnp.asarray(stopping.tol))
        near |= is_near(progress.residual, residual, jnp.asarray(stopping.residual_tol))
        has_steps = progress.iterations + 1 < stopping.max_iter
        return progress.running & has_steps & ~near & ~at_noise_floor

    first = begin(solver, single, key, stopping, history)
    progress, _, _ = control.while_loop(
        goes_on,
        lambda carry: (step(carry[0]), carry[0].change, carry[0].residual),
        (first, first.change, first.residual),
    )
    progress = with_precision(progress, jnp.complex128)
    return progress._replace(state=solver.promote(progress.state))
