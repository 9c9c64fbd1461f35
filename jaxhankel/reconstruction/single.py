"""One signal: fit its modes, and test the fit on held-out samples."""

import math
from typing import NamedTuple

import numpy as np

from jaxhankel.reconstruction.holdout import Holdout, plan_holdout, relative_error
from jaxhankel.signals import fitting, moves
from jaxhankel.signals.aliasing import aliasing_warning
from jaxhankel.signals.fitting import Fit, Observations
from jaxhankel.signals.observations import observe, rms, subset
from jaxhankel.signals.search import Search, find_modes


class Outcome(NamedTuple):
    """One signal's share of a `Reconstruction`."""

    model: np.ndarray  # on the whole grid, denoised
    rank: int
    method: str
    damped: bool
    noise: float
    error: float  # relative
    size: float  # the norm of the missing points, which weighs `error` among several signals
    warnings: list[str]


def fill_one(
    values: np.ndarray, weights: np.ndarray, rank: int | None, rng: np.random.Generator, hasty: bool
) -> Outcome:
    """Fill one signal. `hasty` spends less on the search and on the error estimate."""
    data, scale = observe(values, weights)
    seen = weights > 0
    fit = find_modes(data, rank, hasty=hasty)
    grid = np.indices(data.shape, np.int32).reshape(len(data.shape), -1)
    model = moves.evaluate(fit, data, grid).reshape(data.shape)

    exact = moves.is_exact(fit, data)
    holdout = plan_holdout(seen, 1 if exact else 2 if hasty else 5, rng)
    held = np.concatenate([np.zeros(0, int), *holdout.folds])
    samples = data.values / data.root_weights
    errors = _held_out_predictions(fit, data, holdout, rank) - samples[held]
    method = "pursuit"

    error = 1.0
    if len(held):
        error = relative_error(
            np.average(abs(errors) ** 2, weights=holdout.importance[held]),
            np.average(abs(samples) ** 2, weights=holdout.importance),
            None if seen.all() else rms(model[~seen]) ** 2,
        )
    found = moves.rank_of(fit, data)
    warnings = _doubts(fit, data, error, abs(model).max() / (abs(samples).max() or 1))
    if aliasing := aliasing_warning(data.times, data.shape):
        # Held-out samples lie on the same lattice, so they cannot see this error.
        warnings, error = [aliasing, *warnings], max(error, 1.0)
    noise = scale * math.sqrt(fitting.noise_variance(fit, data))
    size = math.hypot(scale * rms(model[~seen]), noise) * math.sqrt((~seen).sum() or 1e-6)
    return Outcome(scale * model, found, method, bool(fit.damped), noise, error, size, warnings)


def _held_out_predictions(
    fit: Fit, data: Observations, holdout: Holdout, rank: int | None
) -> np.ndarray:
    """Predict each fold from the rest.

    A mode that the held-out samples might have talked the fit into would flatter the estimate,
    so each trial keeps only those that are beyond doubt, and has to find the others again.
    """
    variance = max(fitting.noise_variance(fit, data), data.tolerance**2)
    threshold = 3 * (math.log(math.prod(data.shape)) + 5) * (1 + data.real)
    sure = fit.exponents[moves.usefulness(fit, data) > threshold * variance]
    predictions = [np.zeros(0)]
    for fold in holdout.folds:
        # As many samples as the fit itself used, which is all of them unless they are very many.
        others = np.delete(np.arange(data.count), fold)
        rest = subset(
            data,
            others[
                np.linspace(0, len(others) - 1, min(len(others), len(fit.residual))).astype(int)
            ],
        )
        trial = moves.refit(sure, fit.damped, fit.misfit, rest)
        if len(sure) < len(fit.exponents):
            trial = Search(rest, rank, bool(fit.damped)).greedy(trial, patience=2)
        predictions.append(moves.evaluate(trial, rest, data.times[:, fold]))
    return np.concatenate(predictions)


def _doubts(fit: Fit, data: Observations, error: float, overshoot: float) -> list[str]:
    spare = data.freedom - fitting.parameter_counts(fit, data).sum()
    doubts = []
    if not len(fit.exponents) and fit.misfit > 0:
        doubts.append(
            "No mode stands out: the samples are noise, or too few for the modes that they hold."
        )
    elif error > 0.6:
        doubts.append(
            "Held-out samples are predicted badly: there is much noise, too few samples, too low "
            "a rank, or a signal that is no sum of a few sinusoids."
        )
    if spare < (3 if moves.is_exact(fit, data) else max(24, data.freedom / 3)):
        doubts.append("There are too few samples to check the fit, so it may be wrong.")
    if overshoot > 10:
        doubts.append("The fill is over ten times as large as any sample; check it before use.")
    return doubts
