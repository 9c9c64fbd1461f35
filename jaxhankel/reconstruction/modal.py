"""Modes in white noise: ask a second method, and judge both on held-out samples."""

import math

import numpy as np

from jaxhankel.estimation import fitting, moves
from jaxhankel.estimation.bounds import fit_variance
from jaxhankel.estimation.fitting import Fit, Observations
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.observations import subset
from jaxhankel.estimation.search import Search
from jaxhankel.reconstruction.holdout import Holdout, estimate_error, plan_holdout, points_of
from jaxhankel.reconstruction.result import BADLY_PREDICTED, Outcome
from jaxhankel.reconstruction.rivals import choose_rival, rival_weight
from jaxhankel.reconstruction.uncertainty import needed_multiple, smooth_on_grid


def fill_with_modes(
    samples: Measured,
    fit: Fit,
    data: Observations,
    rank: int | None,
    rng: np.random.Generator,
    hasty: bool,
) -> Outcome:
    """Fill a signal of unit RMS, from its best modes."""
    seen = samples.seen
    holdout = plan_holdout(seen, 1 if hasty or moves.is_exact(fit, data) else 5, rng)

    # The first of each list is the fit to all the samples, and the others leave out a fold each.
    fits = [fit, *(_refit_without(fold, fit, data, rank) for fold in holdout.folds)]
    grid = np.indices(data.shape, np.int32).reshape(len(data.shape), -1)
    models = [moves.evaluate(each, data, grid).reshape(data.shape) for each in fits]
    method, found, discord = "pursuit", moves.rank_of(fit, data), np.zeros(())

    if (rival := choose_rival(samples, fit, data, rank, hasty)) and holdout.folds:
        trials = [rival.fill(samples.without(points_of(fold, seen)))[0] for fold in holdout.folds]
        ours, theirs = (holdout.errors(each, samples) for each in (models[1:], trials))
        # Our trials began from the full fit, which flatters them if it has many modes.
        flattery = 2.5 if moves.is_crowded(fit, data) else 1.0
        if weight := rival_weight(flattery * ours, theirs, holdout.shares, rival.favoured):
            second, second_rank = rival.fill(samples)
            discord = weight * (1 - weight) * abs(second - models[0]) ** 2
            pairs = zip(models, [second, *trials], strict=True)
            models = [(1 - weight) * one + weight * other for one, other in pairs]
            if weight >= 0.5:
                # Modes that only approximate a signal go astray first where they extrapolate.
                first, last = data.times.min(1, keepdims=True), data.times.max(1, keepdims=True)
                outside = ((grid < first) | (grid > last)).any(0).reshape(data.shape)
                models[0] = np.where(outside, second, models[0])
            method = rival.name if weight == 1 else f"pursuit+{rival.name}"
            found = second_rank if weight == 1 or not found else found

    model, noise = models[0], fitting.noise_variance(fit, data)
    # Where no sample is near, only disagreement shows how unsure the fill is.
    discord = discord + sum(abs(trial - model) ** 2 for trial in models[1:]) / max(len(fits) - 1, 1)
    misses = holdout.errors(models[1:], samples)
    error = estimate_error(holdout, misses, model, discord, samples)
    variance = np.maximum(_model_variance(fits, holdout, misses, data), discord)
    overshoot = abs(model).max() / (abs(samples.values).max() or 1)
    warnings = _doubts(fit, data, found, error, overshoot)
    errors = np.sqrt(variance + noise * ~seen)
    return Outcome(
        model, errors, found, method, bool(fit.damped), math.sqrt(noise), error, warnings
    )


def _model_variance(
    fits: list[Fit], holdout: Holdout, misses: np.ndarray, data: Observations
) -> np.ndarray:
    """What noise does to the modes at each point, enlarged if held-out samples ask for it."""
    noise = fitting.noise_variance(fits[0], data)
    if not holdout.folds:
        return np.ones(data.shape)
    if moves.is_exact(fits[0], data):
        return np.full(data.shape, np.mean(abs(misses) ** 2))
    trials = [
        fit_variance(
            trial, subset(data, np.delete(np.arange(data.count), fold)), data.times[:, fold]
        )
        for trial, fold in zip(fits[1:], holdout.folds, strict=True)
    ]
    pattern = noise * (np.concatenate(trials) + 1 / data.count)
    held = noise / data.root_weights[np.concatenate(holdout.folds)] ** 2
    multiple = 1 + needed_multiple(misses, held + pattern, pattern)
    on_grid = smooth_on_grid(lambda times: fit_variance(fits[0], data, times), data.shape)
    return multiple * noise * (on_grid + 1 / data.count)


def _refit_without(fold: np.ndarray, fit: Fit, data: Observations, rank: int | None) -> Fit:
    """Fit again without some samples.

    A mode that owes much to those samples would flatter the error estimate. So the trial keeps
    only the modes that are beyond doubt, and has to find the others again.
    """
    others = np.delete(np.arange(data.count), fold)
    if len(others) > len(fit.residual):  # the fit itself used only some of very many samples
        others = others[np.linspace(0, len(others) - 1, len(fit.residual)).astype(int)]
    rest, sure = subset(data, others), moves.beyond_doubt(fit, data)
    trial = moves.refit(fit.exponents[sure], fit.damped, fit.misfit, rest, steps=12)
    return trial if sure.all() else Search(rest, rank, bool(fit.damped)).extend(trial)


def _doubts(fit: Fit, data: Observations, rank: int, error: float, overshoot: float) -> list[str]:
    spare = data.freedom - fitting.parameter_counts(fit, data).sum()
    doubts = []
    if not rank and fit.misfit > 0:
        doubts.append(
            "No mode stands out: the samples are noise, or too few for the modes that they hold."
        )
    elif error > 0.6:
        doubts.append(BADLY_PREDICTED)
    if spare < (3 if moves.is_exact(fit, data) else max(24, data.freedom / 3)):
        doubts.append("There are too few samples to check the fit, so it may be wrong.")
    if overshoot > 10:
        doubts.append("The fill is over ten times as large as any sample; check it before use.")
    return doubts
