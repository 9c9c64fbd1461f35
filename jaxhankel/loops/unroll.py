"""Run a solver for a fixed number of differentiable layers."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxhankel.loops.compilation import quick_jit
from jaxhankel.loops.inputs import Inputs, check_shapes, check_values, prepare
from jaxhankel.loops.progress import DIVERGED_RESIDUAL, first_state, for_step
from jaxhankel.loops.solution import Solution, Status
from jaxhankel.operators.measurements import Measurements
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.schedules import check_schedules_fit
from jaxhankel.support.arguments import whole_number


def unroll(
    solver: Solver,
    y: ArrayLike,
    mask: ArrayLike | Measurements | None = None,
    *,
    layers: int,
    every_layer: bool = False,
    remat: bool = False,
    start: ArrayLike | None = None,
    key: Array | None = None,
) -> Solution:
    """Take exactly `layers` steps, differentiably in the data, the weights and the solver's leaves.

    No tolerance is tested, so the status is `OUT_OF_STEPS` unless the input was bad or the layers
    diverged. `history` holds each layer's residual. Other arguments are as in `solve`.

    Args:
        layers: The number of steps. Each leaf of the solver is a constant or has this many values.
        every_layer: Return each layer's signal too, as `signals`.
        remat: Recompute each layer in the backward pass, so that only its state is stored.
    """
    inputs = check_shapes(solver, y, mask, start)
    layers = whole_number("layers", layers, least=0)
    check_schedules_fit(solver, layers)
    check_values(solver, inputs)
    return _unroll(solver, inputs, key, layers, every_layer, remat)


@functools.partial(quick_jit, static_argnames=("layers", "every_layer", "remat"))
@jax.default_matmul_precision("highest")
def _unroll(
    solver: Solver, inputs: Inputs, key: Array | None, layers: int, every_layer: bool, remat: bool
) -> Solution:
    problem = prepare(solver, inputs)
    samples = problem.samples

    def layer(state: Any, index: Array) -> tuple[Any, Any]:
        current = for_step(solver, index, samples)
        state = current.step(state, samples)
        signal = problem.restore(state.signal) if every_layer else None
        return state, (current.residual(state, samples), signal)

    state, first_residual = first_state(solver, samples, key)
    if remat:
        layer = jax.checkpoint(layer, prevent_cse=False)
    state, (history, signals) = lax.scan(layer, state, jnp.arange(layers))

    residual = history[-1] if layers else first_residual
    finite = jnp.isfinite(state.signal).all()
    status = jnp.where(
        finite & (residual < DIVERGED_RESIDUAL), int(Status.OUT_OF_STEPS), int(Status.DIVERGED)
    )
    return Solution(
        signal=problem.restore(jnp.where(finite & problem.valid, state.signal, 0)),
        iterations=jnp.array(layers, jnp.int32),
        residual=residual,
        status=jnp.where(problem.valid, status, int(Status.BAD_INPUT)).astype(jnp.int32),
        rank=solver.rank_of(state),
        history=history,
        signals=signals,
    )
