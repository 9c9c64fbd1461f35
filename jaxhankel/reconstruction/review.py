"""What holds for a fill by any method: it keeps within bounds, and says if it tells little."""

import numpy as np

from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model.observations import rms
from jaxhankel.reconstruction.bounds import WRAPS, bounds, wraps
from jaxhankel.reconstruction.result import Outcome

# A fill tells little if its squared error is this share of the mean's: on the whole, or at this
# share of its points.
_WEAK, _SOME = 0.75, 0.1
# The relative error of an exact fit in single precision, and the most that it strays at a point.
_EXACT, _ROUNDING = 1e-6, 1e-4


def review(outcome: Outcome, samples: Measured, wanted: np.ndarray) -> Outcome:
    """The outcome as the user gets it, when only the `wanted` points are to be filled."""
    scale = rms(samples.values) or 1.0
    errors, error = outcome.standard_error / scale, outcome.error
    if wanted.any() and (wanted == samples.seen).any():
        error *= rms(errors[wanted]) / (rms(errors[~samples.seen]) or 1)
    model, warnings = _bounded(outcome, samples), outcome.warnings
    if wanted.any() and error > _EXACT and outcome.method != "linear":
        warnings = [*warnings, *_weakness(model / scale, errors, samples.scaled(scale), wanted)]
    if wanted.any() and error > _EXACT and wanted.ndim == 1 and wraps(samples.values[samples.seen]):
        warnings = [*warnings, WRAPS]
    return outcome._replace(model=model, error=error, warnings=warnings)


def _bounded(outcome: Outcome, samples: Measured) -> np.ndarray:
    """The model, kept to any floor or ceiling that its samples show."""
    if np.iscomplexobj(outcome.model):
        return outcome.model
    model = outcome.model.copy()
    for place in np.ndindex(samples.stack):
        one = samples[place]
        clipped = np.clip(model[place], *bounds(one.values[one.seen]))
        # An exact fit is believed, rounding apart.
        rounding = abs(clipped - model[place]).max() < _ROUNDING * abs(model[place]).max()
        if outcome.error >= _EXACT or rounding:
            model[place] = clipped
    return model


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
    if not samples.stack and np.mean(ours > _WEAK * theirs) > _SOME:
        return ["In places the fill is little better than the mean: see its standard error."]
    return []
