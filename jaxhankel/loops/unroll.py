"""Run a solver for a fixed number of differentiable layers."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.undefined import without_derivative
from jaxhankel.loops.compilation import quick_jit
from jaxhankel.loops.inputs import Inputs, check_shapes, check_values, prepare
from jaxhankel.loops.meshes import sharded_by_compiler
from jaxhankel.loops.progress import DIVERGED_RESIDUAL, first_state, for_step
from jaxhankel.loops.solution import Solution, Status
from jaxhankel.operators.measurements import Measurements
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.schedules import check_schedules_fit
from jaxhankel.support import control
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.settings import own_settings


@own_settings()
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
    loop = functools.partial(_unroll, layers=layers, every_layer=every_layer, remat=remat)
    return sharded_by_compiler(loop, solver, inputs, key)


@functools.partial(quick_jit, static_argnames=("layers", "every_layer", "remat"))
@own_settings()
def _unroll(
    solver: Solver, inputs: Inputs, key: Array | None, layers: int, every_layer: bool, remat: bool
) -> Solution:
    problem = prepare(solver, inputs)
    samples = problem.samples

    def restore(signal: Array, state: Any) -> Array:
        smooth = solver.has_derivative(state) | ~problem.valid
        return without_derivative(problem.restore(signal), ~smooth)

    def layer(state: Any, index: Array) -> tuple[Any, Any]:
        current = for_step(solver, index, samples)
        state = current.step(state, samples)
        signal = restore(state.signal, state) if every_layer else None
        return state, (current.residual(state, samples), signal)

    state, first_residual = first_state(solver, samples, key)
    if remat:
        layer = jax.checkpoint(layer, prevent_cse=False)
    state, (history, signals) = control.scan(layer, state, jnp.arange(layers))

    residual = history[-1] if layers else first_residual
    finite = jnp.isfinite(state.signal).all()
    status = jnp.where(
        finite & (residual < DIVERGED_RESIDUAL), int(Status.OUT_OF_STEPS), int(Status.DIVERGED)
    )
    return Solution(
        signal=restore(jnp.where(finite & problem.valid, state.signal, 0), state),
        iterations=jnp.array(layers, jnp.int32),
        residual=residual,
        status=jnp.where(problem.valid, status, int(Status.BAD_INPUT)).astype(jnp.int32),
        rank=solver.rank_of(state),
        history=history,
        signals=signals,
        rejected=solver.rejected(state, samples),
        unrolled=True,
    )
