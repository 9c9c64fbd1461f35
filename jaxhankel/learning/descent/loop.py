"""Take a run to its end."""

import warnings
from collections.abc import Callable

from tqdm import tqdm

from jaxhankel.learning.descent.checkpoints import Checkpoint
from jaxhankel.learning.descent.devices import on_every_device
from jaxhankel.learning.descent.run import Run, TrainingPlan
from jaxhankel.support.blas import single_threaded_blas
from jaxhankel.support.progress_bar import Report

# Training warns if it leaves out more than this share of the problems.
_MOST_DROPPED = 0.1


def descend(
    plan: TrainingPlan,
    run: Run,
    progress: bool | Report | None,
    checkpoint: Checkpoint | None = None,
    observe: Callable[[Run], object] | None = None,
) -> Run:
    """Make the updates that remain. However this ends, the checkpoint holds the last of them."""
    sources, validation = on_every_device((plan.sources, plan.validation))
    plan = plan._replace(sources=sources, validation=validation)
    hidden = None if progress is None else progress is not True
    bar = tqdm(total=plan.steps, initial=run.step, desc="training", disable=hidden)
    try:
        with single_threaded_blas(), bar:
            while run.step < plan.steps:
                run = plan.advance(run)
                if checkpoint:
                    checkpoint.write_if_due(run)
                bar.set_postfix_str(f"error {run.history[run.step - 1]:.1e}", refresh=False)
                bar.update()
                if observe:
                    observe(run)
                if callable(progress):
                    progress(run.step, plan.steps)
    finally:
        if checkpoint:
            checkpoint.write(run)
    if (share := run.dropped.mean() / plan.batch) > _MOST_DROPPED:
        warnings.warn(f"{share:.0%} of the problems had bad values or overflowed", stacklevel=3)
    return run
