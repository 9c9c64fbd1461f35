"""One signal: fit its modes, ask a second method, and judge both on held-out samples."""

import math
from collections.abc import Callable

import numpy as np

from jaxhankel.estimation import fitting, moves
from jaxhankel.estimation.aliasing import aliasing_warning
from jaxhankel.estimation.fitting import Fit, Observations
from jaxhankel.estimation.observations import observe, rms, subset
from jaxhankel.estimation.samples import Samples
from jaxhankel.estimation.search import Search, find_modes
from jaxhankel.reconstruction.holdout import estimate_error, plan_holdout, points_of
from jaxhankel.reconstruction.result import BADLY_PREDICTED, Outcome
from jaxhankel.reconstruction.rivals import choose_rival, rival_weight

STAGES = 3


def fill_one(
    samples: Samples,
    rank: int | None,
    rng: np.random.Generator,
    hasty: bool,
    advance: Callable[[], None],
) -> Outcome:
    """Fill one signal, calling `advance` after each stage. `hasty` searches and tests less."""
    data, scale = observe(samples)
    samples, seen = samples.scaled(scale), samples.seen
    fit = find_modes(data, rank, hasty=hasty)
    advance()
    holdout = plan_holdout(seen, 1 if hasty or moves.is_exact(fit, data) else 5, rng)

    # The first of each list is the fit to all the samples, and the others leave out a fold each.
    fits = [fit, *(_refit_without(fold, fit, data, rank) for fold in holdout.folds)]
    grid = np.indices(data.shape, np.int32).reshape(len(data.shape), -1)
    models = [moves.evaluate(each, data, grid).reshape(data.shape) for each in fits]
    method, found, discord = "pursuit", moves.rank_of(fit, data), 0.0
    advance()

    if (rival := choose_rival(samples, fit, data, rank, hasty)) and holdout.folds:
        trials = [rival.fill(samples.without(points_of(fold, seen)))[0] for fold in holdout.folds]
        ours, theirs = (holdout.errors(each, samples) for each in (models[1:], trials))
        # Our trials began from the full fit, which flatters them if it has many modes.
        flattery = 2.5 if moves.is_crowded(fit, data) else 1.0
        if weight := rival_weight(flattery * ours, theirs, holdout.shares, rival.favoured):
            second, second_rank = rival.fill(samples)
            discord = weight * (1 - weight) * rms((second - models[0])[~seen]) ** 2
            pairs = zip(models, [second, *trials], strict=True)
            models = [(1 - weight) * one + weight * other for one, other in pairs]
            if weight >= 0.5:
                # Modes that only approximate a signal go astray first where they extrapolate.
                first, last = data.times.min(1, keepdims=True), data.times.max(1, keepdims=True)
                outside = ((grid < first) | (grid > last)).any(0).reshape(data.shape)
                models[0] = np.where(outside, second, models[0])
            method = rival.name if weight == 1 else f"pursuit+{rival.name}"
            found = second_rank if weight == 1 or not found else found

    model, error = models[0], estimate_error(holdout, models[0], models[1:], discord, samples)
    overshoot = abs(model).max() / (abs(samples.values).max() or 1)
    warnings = _doubts(fit, data, found, error, overshoot)
    if aliasing := aliasing_warning(data.times, data.shape):
        # Held-out samples lie on the same lattice, so they cannot see this error.
        warnings, error = [aliasing, *warnings], max(error, 1.0)
    noise = scale * math.sqrt(fitting.noise_variance(fit, data))
    size = math.hypot(scale * rms(model[~seen]), noise) * math.sqrt((~seen).sum() or 1e-6)
    advance()
    return Outcome(scale * model, found, method, bool(fit.damped), noise, error, size, warnings)


def _refit_without(fold: np.ndarray, fit: Fit, data: Observations, rank: int | None) -> Fit:
    """Fit again without some samples.

    A mode that owes much to those samples would flatter the error estimate. So the trial keeps
    only the modes that are beyond doubt, and has to find the others again.
    """
    others = np.delete(np.arange(data.count), fold)
    if len(others) > len(fit.residual):  # the fit itself used only some of very many samples
        others = others[np.linspace(0, len(others) - 1, len(fit.residual)).astype(int)]
    rest, sure = subset(data, others), np.ones(len(fit.exponents), bool)
    if not moves.is_exact(fit, data):
        threshold = 3 * (math.log(math.prod(data.shape)) + 5) * (1 + data.real)
        sure = fitting.usefulness(fit, data) > threshold * fitting.noise_variance(fit, data)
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
