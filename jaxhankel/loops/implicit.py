"""Derivatives of a converged solve, from its fixed point rather than its steps.

If v = F(v, θ) then dv = (I − ∂F/∂v)⁻¹ (∂F/∂θ) dθ. The inverse is summed as a geometric series,
which converges as fast as the solver did and stores nothing of its steps.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxhankel.linalg.numerics import epsilon, power, select
from jaxhankel.loops.inputs import Prepared
from jaxhankel.loops.progress import Progress, for_step
from jaxhankel.loops.solution import Solution, Status
from jaxhankel.solvers.protocol import Solver

_MAX_TERMS = 2000


@jax.custom_jvp
def differentiable(
    solution: Solution, solver: Solver, problem: Prepared, progress: Progress
) -> Solution:
    """The solution, with the derivative of its fixed point; zero if the solve diverged."""
    return solution


@differentiable.defjvp
def _differentiable_jvp(primals: tuple, tangents: tuple) -> tuple[Solution, Solution]:
    solution, solver, problem, progress = primals
    if solver.fixed_point(progress.state) is None:
        raise TypeError(
            f"solve has no derivative with {type(solver).__name__}: use IHT or FIHT, or unroll"
        )
    failed = (progress.status == Status.DIVERGED) | (progress.status == Status.BAD_INPUT)
    harmless = jax.tree.map(jnp.zeros_like, progress.state)
    variables, iterate = solver.fixed_point(select(failed, harmless, progress.state))

    def step(variables: tuple, solver: Solver, problem: Prepared) -> tuple:
        last = for_step(solver, jnp.maximum(progress.iterations - 1, 0), problem.samples)
        return iterate(last, variables, problem.samples)

    def results(signal: Array, problem: Prepared) -> tuple[Array, Array]:
        return problem.restore(signal), problem.samples.residual(signal)

    with jax.default_matmul_precision("highest"):
        _, push = jax.jvp(lambda *given: step(variables, *given), (solver, problem), tangents[1:3])
        _, jacobian = jax.linearize(lambda v: step(v, solver, problem), variables)
        flat, unravel = ravel_pytree(push)
        moved = lax.custom_linear_solve(
            lambda v: v - ravel_pytree(jacobian(unravel(v)))[0], flat, _sum_series, _sum_series
        )
        _, changes = jax.jvp(results, (variables[0], problem), (unravel(moved)[0], tangents[2]))
    signal, residual = (jnp.where(failed, 0, change) for change in changes)
    return solution, tangents[0].replace(signal=signal, residual=residual)


def _sum_series(apply: Callable[[Array], Array], b: Array) -> Array:
    """Solve apply(v) = b by Richardson's iteration. NaN if the fixed point repels it."""

    def add_term(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        v, _, terms = carry
        term = b - apply(v)
        return v + term, power(term).sum(), terms + 1

    size = power(b).sum()
    target = epsilon(size) ** 1.4 * size
    v, left, _ = lax.while_loop(
        lambda carry: (carry[1] > target) & (carry[2] < _MAX_TERMS),
        add_term,
        (b, size, jnp.array(0)),
    )
    return jnp.where(left <= size, v, jnp.nan)
