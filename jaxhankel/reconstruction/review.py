"""What holds for a fill by any method: it keeps a floor at zero, and says if it tells little."""

import numpy as np

from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.observations import rms
from jaxhankel.reconstruction.result import Outcome

# This many samples, none of them negative, are no accident.
_LONG = 50
# A fill tells little if its squared error is this share of the mean's.
_WEAK = 0.75
_EXACT = 1e-6


def review(outcome: Outcome, samples: Measured, wanted: np.ndarray) -> Outcome:
    """The outcome as the user gets it, when only the `wanted` points are to be filled."""
    scale = rms(samples.values) or 1.0
    errors, error = outcome.standard_error / scale, outcome.error
    if wanted.any() and (wanted == samples.seen).any():
        error *= rms(errors[wanted]) / (rms(errors[~samples.seen]) or 1)
    model, warnings = _floored(outcome, samples), outcome.warnings
    if wanted.any() and error > _EXACT and outcome.method != "linear":
        warnings = [*warnings, *_weakness(model / scale, errors, samples.scaled(scale), wanted)]
    return outcome._replace(model=model, error=error, warnings=warnings)


def _floored(outcome: Outcome, samples: Measured) -> np.ndarray:
    """No negative values in a long signal that touches zero and never goes below, as rain does."""
    model, grid = outcome.model, samples.grid_axes
    if np.iscomplexobj(model):
        return model
    lowest = samples.values.min(grid, where=samples.seen, initial=np.inf)
    bounded = (lowest == 0) & (samples.counts >= _LONG)
    if outcome.error < _EXACT:  # An exact fit is believed, rounding apart.
        bounded &= model.min(grid) > -100 * _EXACT * model.max(grid)
    return np.where(np.expand_dims(bounded, grid), np.maximum(model, 0), model)


def _weakness(
    model: np.ndarray, errors: np.ndarray, samples: Measured, wanted: np.ndarray
) -> list[str]:
    grid, seen = samples.grid_axes, samples.seen
    counts = np.expand_dims(np.maximum(samples.counts, 1), grid)
    mean = samples.values.sum(grid, keepdims=True) / counts
    variance = np.mean(abs(samples.values - mean)[seen] ** 2)
    ours = errors[wanted] ** 2
    # The mean misses by the samples' spread, or by more where the fill lies far from it.
    theirs = np.maximum(variance, ours + abs(model - mean)[wanted] ** 2)
    if ours.sum() > _WEAK * theirs.sum():
        return ["The fill is little better than the mean of the samples."]
    if not samples.stack and np.mean(ours > _WEAK * theirs) > 0.1:
        return ["In places the fill is little better than the mean: see its standard error."]
    return []
