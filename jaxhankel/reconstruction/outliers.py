"""Find corrupt samples: fit without the suspects, judge every sample by that fit, and repeat."""

import math

import numpy as np

from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.least_squares import evaluate
from jaxhankel.estimation.model.observations import Observations, observe, rms, subset
from jaxhankel.estimation.pursuit.search import find_modes

_ROUNDS = 8
# In the first rounds, which only clear the way for a good fit, a sample is suspect if its squared
# error is this many times the usual one.
_LOOSE_ROUNDS, _LOOSE = 2, 4.0
# Later it takes log(samples) and this much, which noise passes in about one signal of a hundred.
_STRICT_MARGIN = 5
_REAL_TAILS = 3  # a real error's square needs this many times the threshold of a complex one's
_ABOVE_ROUNDING = 100  # times the tolerance of an exact fit: a smaller error is never an outlier


def mark_outliers(
    samples: Measured, share: float, rank: int | None
) -> tuple[np.ndarray, list[str]]:
    """Where the signals are corrupt, and any warning about it."""
    corrupt, at_limit = np.zeros(samples.values.shape, bool), False
    for place in np.ndindex(samples.stack):
        if (seen := samples[place].seen).any():
            found = find_outliers(observe(samples[place])[0], share, rank)
            corrupt[place][seen] = found
            at_limit |= 0 < found.sum() == _quota(share, len(found))
    warning = "As many outliers were found as were allowed, so more may remain."
    return corrupt, [warning] if at_limit else []


def find_outliers(data: Observations, share: float, rank: int | None) -> np.ndarray:
    """Which samples are corrupt, given that at most this share of them is."""
    most = _quota(share, data.count)
    # Gross outliers show in the raw values; but so does the start of a decay, so try both ways.
    gross = _suspects(abs(data.values - np.median(data.values.real)).ravel(), most, _LOOSE, 0.0)
    first = _settle(data, gross, most, rank)
    if first[2] or not gross.any():
        return first[1]
    second = _settle(data, np.zeros(data.count, bool), most, rank)
    return min(first, second, key=lambda outcome: outcome[0])[1]


def _quota(share: float, count: int) -> int:
    return math.floor(share * count + math.ulp(count))  # 0.29 × 100 falls just short of 29


def _suspects(errors: np.ndarray, most: int, threshold: float, floor: float) -> np.ndarray:
    """The largest errors, if their squares are past this multiple of the robust mean square."""
    suspects = np.zeros(len(errors), bool)
    suspects[np.argsort(-errors)[:most]] = True
    return suspects & (errors > max(math.sqrt(threshold / math.log(2)) * np.median(errors), floor))


def _settle(
    data: Observations, bad: np.ndarray, most: int, rank: int | None
) -> tuple[float, np.ndarray, bool]:
    """From some first suspects: a description length, the outliers, and if the fit is exact."""
    strict = (math.log(data.count) + _STRICT_MARGIN) * (_REAL_TAILS if data.real else 1)
    for turn in range(_ROUNDS):
        clean = subset(data, ~bad)
        scale = rms(clean.values) or 1.0
        clean = clean._replace(values=clean.values / scale)
        fit = find_modes(clean, rank, hasty=turn != _LOOSE_ROUNDS - 1)
        model = scale * evaluate(fit, clean, data.times) * data.root_weights
        errors, floor = abs(data.values - model).ravel(), _ABOVE_ROUNDING * scale * data.tolerance
        # Errors at fitted samples are smaller than the noise, and those at the others larger.
        inflation = evidence.noise_variance(fit, clean) / fit.misfit if fit.misfit else 1.0
        outliers = _suspects(errors, most, strict * inflation**2, floor)
        exact = evidence.is_exact(fit, clean)
        suspects = outliers if turn >= _LOOSE_ROUNDS else _suspects(errors, most, _LOOSE, floor)
        if exact or (turn >= _LOOSE_ROUNDS and (suspects == bad).all()):
            break
        bad = suspects

    # A rejected sample costs its place in the list, and its value stated against its own size.
    variance = max(fit.misfit, data.tolerance**2) * scale**2
    price = math.log(data.count) + np.log(np.maximum(errors[bad] ** 2, variance)) / (1 + data.real)
    length = evidence.description_length(fit, clean) + clean.freedom * math.log(scale)
    return float(length + price.sum()), outliers, exact
