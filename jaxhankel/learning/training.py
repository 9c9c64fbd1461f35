"""Train a solver's leaves with optax."""

import os
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.learning.descent.checkpoints import Checkpoint, check_hosts_agree
from jaxhankel.learning.descent.identity import LOCAL_STEPS, identify
from jaxhankel.learning.descent.loop import descend
from jaxhankel.learning.descent.run import Run, TrainingPlan, decaying_adam
from jaxhankel.learning.examples import Example, Problems, as_sources
from jaxhankel.learning.losses import Loss, Objective, weights_of_layers
from jaxhankel.learning.parameters import trainable, with_parameters
from jaxhankel.learning.saving import with_one_rate
from jaxhankel.operators.measurements import Measurements
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.schedules import check_schedules_fit
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.progress_bar import Report

_RATE = 0.02


class _Unpacked(NamedTuple):
    solver: Any
    history: np.ndarray
    dropped: np.ndarray


class Training(_Unpacked):
    """The result of `learn`. It unpacks as (solver, history, dropped).

    Attributes:
        solver: The trained solver; with validation, the one that did best on it.
        history: At each step, the geometric mean of the batch's relative errors after the last
            layer: against the truth, or on the held-out samples. With a `loss`, its mean.
        dropped: At each step, how many problems were left out for bad values or no finite gradient.
        validation: The same figure on the validation problems, by the number of updates made.
    """

    validation: Mapping[int, float] = {}


class Update(NamedTuple):
    """What `learn` tells its callback after each update.

    Attributes:
        step: The number of updates made.
        error: This step's entry in `Training.history`.
        dropped: Its entry in `Training.dropped`.
        validation: Its entry in `Training.validation`, or None if it has none.
        solver: The solver as it is now.
    """

    step: int
    error: float
    dropped: int
    validation: float | None
    solver: Any


def learn(
    solver: Solver,
    problems: Problems,
    *,
    layers: int = 10,
    steps: int = 200,
    batch: int = 16,
    optimizer: optax.GradientTransformation | None = None,
    loss: Loss | None = None,
    layer_weights: ArrayLike | None = None,
    supervised: bool | None = None,
    hold_out: float = 0.1,
    leaves: Collection[str] | None = None,
    settle: bool = True,
    validation: Problems | None = None,
    validate_every: int = 20,
    checkpoint: str | os.PathLike[str] | None = None,
    callback: Callable[[Update], object] | None = None,
    remat: bool = False,
    progress: bool | Report | None = None,
    key: Array | None = None,
) -> Training:
    """Train a solver for the least mean loss, by default the log error after the last layer.

    Each constant becomes a schedule with one value a layer. Leaves may be real or complex. Each
    batch is split over all devices, and over all hosts, which must each make the same call.

    Args:
        solver: Where training starts, such as `FIHT(rank=6)`.
        problems: A traceable function from a key to a `Problem`, (y, mask) or (y, mask, signal);
            or one of those three with a leading axis of problems. The entries of a list of such
            may differ in size, and take turns to supply a batch.
        layers: The number of steps that the solver gets.
        steps: The number of updates.
        batch: The problems in each update.
        optimizer: By default Adam, with a rate that falls from 0.02 to zero.
        loss: A function of one problem's (estimate, truth) that returns a number. Without true
            signals it gets the held-out samples, and zeros elsewhere.
        layer_weights: How much the loss after each layer counts; by default only the last does.
        supervised: Score against the true signal, or if False on samples hidden from the solver.
            By default, against the truth if the problems have it.
        hold_out: The share of the samples to hide, drawn afresh each time.
        leaves: The names of the fields to train; by default all that are not static.
        settle: Also run four layers more, with the last values held as `solve` holds them, and
            penalise iterates that do not settle there. False trains for `unroll` alone.
        validation: Fixed problems, in any form that `problems` takes; a function gives 100. The
            solver that does best on them is returned.
        validate_every: The updates between validations. The start and the end have one too.
        checkpoint: A folder that keeps the run, written every two seconds and on any exit. The
            same call goes on from there to the same result. A finished run goes on too, if it is
            given more `steps`.
        callback: Called with an `Update` after each one.
        remat: As in `unroll`. Even if False, it is used where the layers would hold much memory.
        progress: Whether to show a bar, or a function of (done, total). By default a bar shows
            in a terminal.
        key: Chooses the problems and the hidden samples.

    Raises:
        ValueError: For a wrong argument, a checkpoint of another run, or if no problem gives a
            usable gradient.
    """
    sources, shapes = as_sources(solver, problems)
    fixed, fixed_shapes = ([], []) if validation is None else as_sources(solver, validation)
    steps, batch = whole_number("steps", steps, least=1), whole_number("batch", batch, least=1)
    layers = whole_number("layers", layers, least=1)
    check_schedules_fit(solver, layers)
    for name, function in (("loss", loss), ("callback", callback)):
        if function is not None and not callable(function):
            raise TypeError(f"{name} must be a function, not {function!r}")
    hidden = _share_to_hide(shapes, fixed_shapes, supervised, hold_out)
    weights = weights_of_layers(layers, layer_weights)
    objective = Objective(solver, weights, loss, hidden, bool(settle), bool(remat))
    plan = TrainingPlan(
        objective,
        sources,
        steps,
        batch,
        decaying_adam(_RATE, steps) if optimizer is None else optimizer,
        jax.random.key(0) if key is None else key,
        fixed,
        whole_number("validate_every", validate_every, least=1),
    )

    run, store = plan.begin(trainable(solver, layers, leaves)), None
    if checkpoint is not None or jax.process_count() > 1:
        identity = identify(plan, objective, run)
        check_hosts_agree(identity | {"checkpoint": checkpoint is not None})
        if checkpoint is not None:
            store = Checkpoint(checkpoint, identity)
            run = store.resume(run)
            if LOCAL_STEPS not in store.identity:
                objective, run = with_one_rate((objective, run))
                solver, plan = objective.solver, plan._replace(task=objective)

    def observe(run: Run) -> None:
        if callback is not None:
            figures = float(run.history[run.step - 1]), int(run.dropped[run.step - 1])
            now = with_parameters(solver, run.parameters)
            callback(Update(run.step, *figures, run.validation.get(run.step), now))

    run = descend(plan, run, progress, store, observe)
    training = Training(with_parameters(solver, run.best), run.history, run.dropped)
    training.validation = run.validation
    return training


def _share_to_hide(
    shapes: list[Example], validation: list[Example], supervised: bool | None, hold_out: float
) -> float | None:
    if not 0 < hold_out < 1:
        raise ValueError(f"hold_out must be between 0 and 1, not {hold_out}")
    if supervised is None:
        supervised = any(shape.signal is not None for shape in shapes)
    for shape in shapes + validation:
        if supervised and shape.signal is None:
            raise ValueError(
                "supervised training needs the true signals of all problems, validation's too: "
                "give (y, mask, signal), or supervised=False"
            )
        if not supervised and isinstance(shape.mask, Measurements):
            raise ValueError(
                "samples can be held out of a mask only: give Measurements true signals"
            )
    return None if supervised else hold_out
