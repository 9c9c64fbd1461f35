"""Derivatives of a converged solve, from its fixed point rather than its steps.

If v = F(v, θ) then dv = (I − ∂F/∂v)⁻¹ (∂F/∂θ) dθ. The inverse is a Krylov solve, which stores
nothing of the solver's steps. The geometric series would not do: a weak mode can put eigenvalues of
∂F/∂v near 1 or outside the unit circle. The rule uses v with its own derivative, so it can be
differentiated in its turn.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jax.tree_util import Partial
from jax.typing import ArrayLike

from jaxhankel.linalg.krylov import bicgstab
from jaxhankel.linalg.numerics import epsilon, relative_error, select
from jaxhankel.linalg.undefined import without_derivative
from jaxhankel.loops.inputs import Prepared, is_traced
from jaxhankel.loops.progress import Progress, for_step
from jaxhankel.loops.solution import Solution, Status
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.wrappers.base import Wrapper, with_signal
from jaxhankel.support.closures import with_open_closure
from jaxhankel.support.rules import with_rule

# A signal that is further than this from the fixed point does not have its derivative.
_NEAR = 1e-3
# The linear solve ends at the solve's last change, and has failed above this.
_ROUGHEST_RESIDUAL = 1e-4
# It may take twice the solve's `max_iter` products, and at least this many.
_FEWEST_PRODUCTS = 150


class _Limits(NamedTuple):
    tolerance: Array
    most_products: Array


def differentiable(
    solution: Solution,
    solver: Solver,
    problem: Prepared,
    progress: Progress,
    max_iter: ArrayLike,
    closed_over: Any,
) -> Solution:
    """The solution, with the derivative of its fixed point.

    That is zero if the solve diverged or its input was bad, and NaN if it reached no fixed point.
    `closed_over` holds the values that the solver's code uses besides its fields.
    """
    failed = (progress.status == Status.DIVERGED) | (progress.status == Status.BAD_INPUT)
    state = select(failed, jax.tree.map(jnp.zeros_like, progress.state), progress.state)
    if (equation := solver.fixed_point(state)) is None:
        return _refuse(solution, (solver, problem, closed_over), name=type(solver).__name__)

    given = solver, problem.samples, state, jnp.maximum(progress.iterations - 1, 0)
    step = Partial(_step)
    if is_traced(closed_over):
        step = with_open_closure(_step, equation[0], *given)
    exists = failed | _has_settled(solver, progress) & solver.has_derivative(state)
    tolerance = jnp.clip(progress.change, epsilon(progress.change) ** 0.7, _ROUGHEST_RESIDUAL / 2)
    products = jnp.maximum(2 * jnp.asarray(max_iter, float), _FEWEST_PRODUCTS)
    limits = _Limits(tolerance, jnp.where(exists & ~failed, products, 0))
    signal = _fixed(equation[0], step, given, limits, order=1)[0]

    def derived(value: Array, like: Array, exists: ArrayLike = exists) -> Array:
        like = without_derivative(jnp.where(failed, 0, like), ~jnp.asarray(exists))
        return _with_derivative_of(value, jnp.broadcast_to(like, value.shape))

    residual, history = _residual(solver, state, signal, problem.samples), solution.history
    return solution.replace(
        signal=derived(solution.signal, problem.restore(signal)),
        residual=derived(solution.residual, residual),
        history=None if history is None else derived(history, residual, exists=failed),
    )


def _residual(solver: Solver, state: Any, signal: Array, samples: Samples) -> Array:
    if isinstance(solver, Wrapper):  # it may count only some of the samples
        return solver.residual(with_signal(state, signal), samples)
    return samples.residual(signal)


def _has_settled(solver: Solver, progress: Progress) -> Array:
    """Whether the signal that the solve returns is a fixed point, to the accuracy asked for."""
    settled = (progress.status == Status.CONVERGED) | (progress.change < _NEAR)
    if solver.keeps_best:
        settled &= relative_error(progress.best_signal, progress.state.signal) < _NEAR
    return settled


def _step(variables: tuple, solver: Solver, samples: Samples, state: Any, layer: Array) -> tuple:
    _, iterate = solver.fixed_point(state)  # type: ignore[misc]
    return iterate(for_step(solver, layer, samples), variables, samples)


@with_rule
def _fixed(variables: tuple, step: Partial, given: tuple, limits: _Limits, *, order: int) -> tuple:
    """Variables for which step(variables, *given) = variables, with the derivative that follows."""
    return variables


@_fixed.defjvp
def _fixed_jvp(primals: tuple, tangents: tuple, order: int) -> tuple[tuple, tuple]:
    if order > 2:
        raise NotImplementedError("solve has first and second derivatives only: use unroll")
    variables = _fixed(*primals, order=order + 1)
    _, step, (solver, samples, *frozen), limits = primals

    def from_given(step: Partial, solver: Solver, samples: Samples) -> tuple:
        return step(variables, solver, samples, *frozen)

    _, push = jax.jvp(from_given, (step, solver, samples), (tangents[1], *tangents[2][:2]))
    _, jacobian = jax.linearize(lambda v: step(v, solver, samples, *frozen), variables)
    flat, unravel = ravel_pytree(push)
    solve = functools.partial(_invert, limits)
    moved = lax.custom_linear_solve(
        lambda v: v - ravel_pytree(jacobian(unravel(v)))[0], flat, solve, solve
    )
    return variables, unravel(moved)


def _invert(limits: _Limits, apply: Callable[[Array], Array], b: Array) -> Array:
    """Solve apply(v) = b. NaN if that fails."""
    v, miss = bicgstab(apply, b, *limits)
    return jnp.where((miss <= _ROUGHEST_RESIDUAL) | (limits.most_products == 0), v, jnp.nan)


@with_rule
def _with_derivative_of(value: Array, like: Array) -> Array:
    return value


_with_derivative_of.defjvp(lambda primals, tangents: (_with_derivative_of(*primals), tangents[1]))


@with_rule
def _refuse(solution: Solution, depends_on: Any, *, name: str) -> Solution:
    return solution


@_refuse.defjvp
def _refuse_jvp(primals: tuple, tangents: tuple, name: str) -> tuple[Solution, Solution]:
    raise TypeError(f"solve has no derivative with {name}: use IHT, FIHT or their kin, or unroll")
