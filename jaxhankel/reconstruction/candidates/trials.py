"""Judge a fill by modes on its trials, each of which is a fill without some of the samples."""

import math
from typing import NamedTuple

import numpy as np

from jaxhankel.estimation.holdout import Holdout
from jaxhankel.estimation.model import evidence
from jaxhankel.reconstruction.candidates.case import Case
from jaxhankel.reconstruction.result import Outcome, poor_prediction
from jaxhankel.reconstruction.uncertainty import needed_multiple

# Chance does not give an exact fit with this many real numbers to spare. A noisy fit needs enough
# to tell the noise to a seventh, and a third of all that were measured.
SPARE_IF_EXACT, _SPARE_IF_NOISY, _SPARE_SHARE = 3, 24, 1 / 3
_OVERSHOOT = 10


class Tried(NamedTuple):
    """A fill and its trials, on the whole grid."""

    method: str
    rank: int
    noise: float  # its variance
    model: np.ndarray
    variance: np.ndarray  # that the noise gives the model, in theory
    holdout: Holdout
    trials: list[np.ndarray]  # one a fold
    trial_variance: np.ndarray  # the same as `variance`, of each trial at its own fold
    disagreement: np.ndarray | float = 0.0  # the variance among methods, or among draws


def judged(tried: Tried, case: Case) -> Outcome:
    """The outcome, with errors enlarged until they account for the held-out samples."""
    samples, holdout, model = case.samples, tried.holdout, tried.model
    misses = holdout.errors(tried.trials, samples)
    # Where no sample is near, only disagreement shows how unsure the fill is.
    spread = sum(abs(trial - model) ** 2 for trial in tried.trials) / max(len(tried.trials), 1)
    spread = np.broadcast_to(spread + tried.disagreement, model.shape)
    variance, error = np.ones_like(spread), 1.0
    if holdout.folds:
        error = _relative_error(tried, misses, spread, case)
        variance = _calibrated(tried, misses, case)
    errors = np.sqrt(np.maximum(variance, spread) + tried.noise * ~samples.seen)
    noise, warnings = math.sqrt(tried.noise), _warnings(tried, error, case)
    damped = bool(case.fit.damped)
    return Outcome(model, errors, tried.rank, tried.method, damped, noise, error, warnings)


def _calibrated(tried: Tried, misses: np.ndarray, case: Case) -> np.ndarray:
    if case.exact:
        return np.full(tried.model.shape, np.mean(abs(misses) ** 2))
    weights = case.data.root_weights[0, np.concatenate(tried.holdout.folds)] ** 2
    expected = tried.noise / weights + tried.trial_variance
    return (1 + needed_multiple(misses, expected, tried.trial_variance)) * tried.variance


def _relative_error(tried: Tried, misses: np.ndarray, spread: np.ndarray, case: Case) -> float:
    """The error to expect at the missing points, from the misses at held-out ones."""
    seen, holdout = case.samples.seen, tried.holdout
    error = np.average(abs(misses) ** 2, weights=holdout.shares)
    size = np.average(abs(case.samples.values[seen]) ** 2, weights=holdout.importance)
    if not seen.all():
        error = max(error, spread[~seen].mean())
        # The samples suggest one size for the missing points and the fill another: take the less.
        size = min(size, np.mean(abs(tried.model[~seen]) ** 2) + error)
    return math.sqrt(error / size) if size else 0.0


def _warnings(tried: Tried, error: float, case: Case) -> list[str]:
    warnings = poor_prediction(error)
    if not tried.rank and tried.noise > 0:
        warnings = [
            "No mode stands out: the samples are noise, or too few for the modes that they hold."
        ]
    needed = max(_SPARE_IF_NOISY, _SPARE_SHARE * case.data.freedom)
    if evidence.spare_numbers(case.fit, case.data) < (SPARE_IF_EXACT if case.exact else needed):
        warnings.append("There are too few samples to check the fit, so it may be wrong.")
    if abs(tried.model).max() > _OVERSHOOT * (abs(case.samples.values).max() or 1):
        warnings.append("The fill is over ten times as large as any sample; check it before use.")
    return warnings
