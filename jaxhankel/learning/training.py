"""Train a solver's leaves with optax."""

import functools
import warnings
from collections.abc import Collection
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax
from tqdm import tqdm

from jaxhankel.learning.examples import Example, Problems, Source, as_source
from jaxhankel.learning.losses import Objective
from jaxhankel.learning.parameters import Parameters, trainable, with_parameters
from jaxhankel.operators.measurements import Measurements
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.schedules import check_schedules_fit
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.blas import single_threaded_blas
from jaxhankel.support.progress_bar import Report

# No problem's gradient counts for more than this many times the batch's median.
_LONGEST_GRADIENT = 3.0
# Training gives up after this many steps in a row with no usable problem.
_PATIENCE = 20
# Training warns if it leaves out more than this share of the problems.
_MOST_DROPPED = 0.1


class Training(NamedTuple):
    """The result of `learn`.

    Attributes:
        solver: The trained solver.
        history: At each step, the geometric mean of the batch's relative errors: against the
            truth, or on the held-out samples.
        dropped: At each step, how many problems were left out for bad values or no finite gradient.
    """

    solver: Any
    history: np.ndarray
    dropped: np.ndarray


def learn(
    solver: Solver,
    problems: Problems,
    *,
    layers: int = 10,
    steps: int = 200,
    batch: int = 16,
    optimizer: optax.GradientTransformation | None = None,
    supervised: bool | None = None,
    hold_out: float = 0.1,
    leaves: Collection[str] | None = None,
    settle: bool = True,
    remat: bool = False,
    progress: bool | Report | None = None,
    key: Array | None = None,
) -> Training:
    """Train a solver for the least mean log error after `layers` layers.

    Each constant becomes a schedule with one value a layer. Leaves may be real or complex.

    Args:
        solver: Where training starts, such as `FIHT(rank=6)`.
        problems: A traceable function from a key to a `Problem`, (y, mask) or (y, mask, signal);
            or one of those three with a leading axis of problems.
        layers: The number of steps that the solver gets.
        steps: The number of updates.
        batch: The problems in each update.
        optimizer: By default Adam, with a rate that falls from 0.02 to zero.
        supervised: Score against the true signal, or if False on samples hidden from the solver.
            By default, against the truth if the problems have it.
        hold_out: The share of the samples to hide, drawn afresh each time.
        leaves: The names of the fields to train; by default all that are not static.
        settle: Also run four layers more, with the last values held as `solve` holds them, and
            penalise iterates that do not settle there. False trains for `unroll` alone.
        remat: As in `unroll`.
        progress: Whether to show a bar, or a function of (done, total). By default a bar shows
            in a terminal.
        key: Chooses the problems and the hidden samples.

    Raises:
        ValueError: For a wrong argument, or if no problem gives a usable gradient.
    """
    source, shapes = as_source(solver, problems)
    steps, batch = whole_number("steps", steps, least=1), whole_number("batch", batch, least=1)
    layers = whole_number("layers", layers, least=1)
    check_schedules_fit(solver, layers)
    objective = Objective(layers, _share_to_hide(shapes, supervised, hold_out), settle, remat)
    optimizer = _default_optimizer(steps) if optimizer is None else optimizer
    key = jax.random.key(0) if key is None else key

    parameters = trainable(solver, layers, leaves)
    memory = _first_memory(optimizer, parameters)
    history, dropped = np.full(steps, np.nan), np.zeros(steps, int)
    hidden = None if progress is None else progress is not True
    with single_threaded_blas(), tqdm(total=steps, desc="training", disable=hidden) as bar:
        for step in range(steps):
            gradient, history[step], dropped[step] = _batch_gradient(
                parameters, solver, source, jax.random.fold_in(key, step), objective, batch
            )
            if dropped[step] < batch:
                parameters, memory = _update(parameters, memory, gradient, optimizer)
            elif np.isnan(history[: step + 1][-_PATIENCE:]).sum() == min(_PATIENCE, steps):
                raise ValueError(
                    f"no problem gave a finite gradient in the steps up to {step + 1}: the samples "
                    "are NaN, infinite or fewer than 2·rank, or the solver overflows on all of them"
                )
            bar.set_postfix_str(f"error {history[step]:.1e}", refresh=False)
            bar.update()
            if callable(progress):
                progress(step + 1, steps)
    if (share := dropped.mean() / batch) > _MOST_DROPPED:
        warnings.warn(f"{share:.0%} of the problems had bad values or overflowed", stacklevel=2)
    return Training(with_parameters(solver, parameters), history, dropped)


def _share_to_hide(shapes: Example, supervised: bool | None, hold_out: float) -> float | None:
    if not 0 < hold_out < 1:
        raise ValueError(f"hold_out must be between 0 and 1, not {hold_out}")
    if supervised and shapes.signal is None:
        raise ValueError("supervised training needs the true signals: (y, mask, signal)")
    if supervised or (supervised is None and shapes.signal is not None):
        return None
    if isinstance(shapes.mask, Measurements):
        raise ValueError("samples can be held out of a mask only: give Measurements true signals")
    return hold_out


def _first_memory(optimizer: optax.GradientTransformation, parameters: Parameters) -> Any:
    try:
        memory = optimizer.init(parameters)
        jax.eval_shape(optimizer.update, parameters, memory, parameters)
    except (AttributeError, TypeError) as error:
        raise TypeError(
            "optimizer must be one of optax's that needs only gradients, such as adam(0.01): "
            "a line search cannot follow a loss that changes with each batch"
        ) from error
    return memory


@functools.cache  # the same object again compiles nothing
def _default_optimizer(steps: int) -> optax.GradientTransformation:
    return optax.adam(optax.cosine_decay_schedule(0.02, steps))


@functools.partial(jax.jit, static_argnames=("objective", "batch"))
def _batch_gradient(
    parameters: Parameters,
    solver: Solver,
    source: Source,
    key: Array,
    objective: Objective,
    batch: int,
) -> tuple[Parameters, Array, Array]:
    """A mean gradient that no one problem can sway, the typical error, and the number dropped."""

    def one(draw: tuple[Array, Array]) -> tuple[Parameters, Array]:
        example = source.example(draw[0])

        def loss(parameters: Parameters) -> tuple[Array, Array]:
            return objective(with_parameters(solver, parameters), example, draw[1])

        return jax.grad(loss, has_aux=True)(parameters)

    choice_key, loss_key = jax.random.split(key)
    draws = source.choose(choice_key, batch), jax.random.split(loss_key, batch)
    # On a CPU, batched LAPACK calls gain nothing, and two at once can deadlock.
    on_cpu = jax.default_backend() == "cpu"
    gradients, errors = lax.map(one, draws) if on_cpu else jax.vmap(one)(draws)

    lengths = jax.vmap(optax.tree.norm)(gradients)
    usable = jnp.isfinite(lengths) & jnp.isfinite(errors)
    limit = _LONGEST_GRADIENT * jnp.nanmedian(jnp.where(usable, lengths, jnp.nan))
    shares = jnp.where(lengths > limit, limit / lengths, 1) / usable.sum()

    def mean(leaf: Array) -> Array:
        terms = jnp.where(usable, jnp.moveaxis(leaf, 0, -1) * shares, 0)
        return terms.sum(-1).conj().astype(leaf.dtype)  # jax.grad gives the ascent's conjugate

    typical = jnp.exp(jnp.nanmean(jnp.where(usable, jnp.log(errors), jnp.nan)))
    return jax.tree.map(mean, gradients), typical, batch - usable.sum()


@functools.partial(jax.jit, static_argnames="optimizer")
def _update(
    parameters: Parameters,
    memory: Any,
    gradient: Parameters,
    optimizer: optax.GradientTransformation,
) -> tuple[Parameters, Any]:
    update, memory = optimizer.update(gradient, memory, parameters)
    return optax.apply_updates(parameters, update), memory
