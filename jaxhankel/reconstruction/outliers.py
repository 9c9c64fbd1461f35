"""Find corrupt samples: fit without the suspects, judge every sample by that fit, and repeat."""

import math

import numpy as np

from jaxhankel.estimation import fitting, moves
from jaxhankel.estimation.fitting import Observations
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.observations import observe, rms, subset
from jaxhankel.estimation.search import find_modes

_ROUNDS = 8


def mark_outliers(
    samples: Measured, share: float, rank: int | None
) -> tuple[np.ndarray, list[str]]:
    """Where the signals are corrupt, and any warning about it."""
    corrupt, at_limit = np.zeros(samples.values.shape, bool), False
    for place in np.ndindex(samples.stack):
        if (seen := samples[place].seen).any():
            found = find_outliers(observe(samples[place])[0], share, rank)
            corrupt[place][seen] = found
            at_limit |= found.sum() > max(share * len(found) - 1, 0) + 1e-9
    warning = "As many outliers were found as were allowed, so more may remain."
    return corrupt, [warning] if at_limit else []


def find_outliers(data: Observations, share: float, rank: int | None) -> np.ndarray:
    """Which samples are corrupt, given that at most this share of them is."""
    most = math.floor(share * data.count + 1e-9)
    # Gross outliers show in the raw values; but so does the start of a decay, so try both ways.
    gross = _suspects(abs(data.values - np.median(data.values.real)), most, 4.0, 0.0)
    first = _settle(data, gross, most, rank)
    if first[2] or not gross.any():
        return first[1]
    second = _settle(data, np.zeros(data.count, bool), most, rank)
    return min(first, second, key=lambda outcome: outcome[0])[1]


def _suspects(errors: np.ndarray, most: int, threshold: float, floor: float) -> np.ndarray:
    """The largest errors, if their squares are past this multiple of the robust mean square."""
    suspects = np.zeros(len(errors), bool)
    suspects[np.argsort(-errors)[:most]] = True
    return suspects & (errors > max(math.sqrt(threshold / math.log(2)) * np.median(errors), floor))


def _settle(
    data: Observations, bad: np.ndarray, most: int, rank: int | None
) -> tuple[float, np.ndarray, bool]:
    """From some first suspects: a description length, the outliers, and if the fit is exact."""
    # Noise alone passes the last threshold in about one signal of a hundred.
    strict = (math.log(data.count) + 5) * (3 if data.real else 1)
    for turn in range(_ROUNDS):
        clean = subset(data, ~bad)
        scale = rms(clean.values) or 1.0
        clean = clean._replace(values=clean.values / scale)
        fit = find_modes(clean, rank, hasty=turn != 1)
        model = scale * moves.evaluate(fit, clean, data.times) * data.root_weights
        errors, floor = abs(data.values - model), 100 * scale * data.tolerance
        # Errors at fitted samples are smaller than the noise, and those at the others larger.
        inflation = fitting.noise_variance(fit, clean) / fit.misfit if fit.misfit else 1.0
        outliers = _suspects(errors, most, strict * inflation**2, floor)
        exact = moves.is_exact(fit, clean)
        suspects = outliers if turn >= 2 else _suspects(errors, most, 4.0, floor)
        if exact or (turn >= 2 and (suspects == bad).all()):
            break
        bad = suspects

    # A rejected sample costs its place in the list, and its value stated against its own size.
    variance = max(fit.misfit, data.tolerance**2) * scale**2
    half = 0.5 if data.real else 1.0
    price = math.log(data.count) + half * np.log(np.maximum(errors[bad] ** 2, variance))
    length = fitting.description_length(fit, clean) + clean.freedom * math.log(scale)
    return float(length + price.sum()), outliers, exact
