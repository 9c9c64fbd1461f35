"""The state of a training run, and the update that advances it."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from jax import Array

from jaxhankel.learning.descent.batches import Task, batch_gradient, fixed_scores
from jaxhankel.learning.examples import Source
from jaxhankel.support.settings import own_settings

# Training gives up after this many steps in a row with no usable problem.
_PATIENCE = 20
# Validation takes this many problems from a function. No step folds its number into the key.
_VALIDATION_PROBLEMS, _VALIDATION_FOLD = 100, 2**31 - 1


class Run(NamedTuple):
    """All that changes in training. An update makes a new one, so none is ever half done."""

    step: int
    parameters: Any
    memory: Any  # the optimiser's
    best: Any  # the parameters that validated best; with no validation, the latest
    history: np.ndarray  # filled in place, and valid up to `step`
    dropped: np.ndarray
    validation: dict[int, float]


class TrainingPlan(NamedTuple):
    """All that stays fixed in training. Each update depends only on this and on the last."""

    task: Task
    sources: Sequence[Source]
    steps: int
    batch: int
    optimizer: optax.GradientTransformation
    key: Array
    validation: Sequence[Source] = ()
    validate_every: int = 1

    def begin(self, parameters: Any) -> Run:
        try:
            memory = self.optimizer.init(parameters)
            jax.eval_shape(lambda: updated(parameters, memory, parameters, self.optimizer))
        except (AttributeError, TypeError) as error:
            raise TypeError(
                "optimizer must be one of optax's that needs only gradients, such as adam(0.01): "
                "a line search cannot follow a loss that changes with each batch"
            ) from error
        history, dropped = np.full(self.steps, np.nan), np.zeros(self.steps, int)
        return Run(0, parameters, memory, parameters, history, dropped, {})

    def advance(self, run: Run) -> Run:
        """One update, on a batch from the source whose turn it is."""
        if self.validation and not run.validation:
            run = self._validated(run)
        step, parameters, memory = run[:3]
        source, key = self.sources[step % len(self.sources)], jax.random.fold_in(self.key, step)
        gradient, scores = jax.device_get(
            batch_gradient(self.task, parameters, source, key, self.batch)
        )
        run.history[step], run.dropped[step] = self.typical(scores), np.isnan(scores).sum()
        if run.dropped[step] < self.batch:
            parameters, memory = updated(parameters, memory, gradient, self.optimizer)
        elif np.isnan(run.history[: step + 1][-_PATIENCE:]).sum() == min(_PATIENCE, self.steps):
            raise ValueError(
                f"no problem gave a finite gradient in the steps up to {step + 1}: the samples "
                "are NaN, infinite or fewer than 2·rank, the solver overflows on all of them, or "
                "the loss is not finite"
            )
        run = run._replace(step=step + 1, parameters=parameters, memory=memory)
        if not self.validation:
            return run._replace(best=parameters)
        due = run.step % self.validate_every == 0 or run.step == self.steps
        return self._validated(run) if due else run

    def _validated(self, run: Run) -> Run:
        key = jax.random.fold_in(self.key, _VALIDATION_FOLD)
        scores = [
            fixed_scores(self.task, run.parameters, source, key, _VALIDATION_PROBLEMS)
            for source in self.validation
        ]
        figure = self.typical(np.concatenate(jax.device_get(scores)))
        if np.isnan(figure):
            raise ValueError(
                "no validation problem is usable: the samples are NaN, infinite or fewer than "
                "2·rank, or the true signals are not finite"
            )
        best = (
            run.parameters if figure <= min(run.validation.values(), default=np.inf) else run.best
        )
        return run._replace(best=best, validation=run.validation | {run.step: figure})

    def typical(self, scores: np.ndarray) -> float:
        usable = scores[~np.isnan(scores)].astype(float)
        return self.task.typical(usable) if usable.size else np.nan


@functools.partial(jax.jit, static_argnames="optimizer")
@own_settings()
def updated(
    parameters: Any, memory: Any, gradient: Any, optimizer: optax.GradientTransformation
) -> tuple[Any, Any]:
    update, memory = optimizer.update(gradient, memory, parameters)
    return optax.apply_updates(parameters, update), memory


@functools.cache  # the same object again compiles nothing
def decaying_adam(rate: float, steps: int) -> optax.GradientTransformation:
    return optax.adam(optax.cosine_decay_schedule(rate, steps))
