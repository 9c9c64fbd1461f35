"""Which modes to report, in which noise, and how probable each is."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from jaxhankel.estimation import diagnostics
from jaxhankel.estimation.background import alternation
from jaxhankel.estimation.background.colour import FEWEST_SAMPLES, may_have_memory
from jaxhankel.estimation.bayes.posterior import Posterior, in_doubt, sample_modes
from jaxhankel.estimation.bounds import standard_errors
from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.least_squares import Fit
from jaxhankel.estimation.model.observations import Observations
from jaxhankel.estimation.pursuit import moves
from jaxhankel.estimation.pursuit.aliasing import has_aliases, lowest_aliases, settle_aliases
from jaxhankel.estimation.pursuit.search import find_modes

# A sharp resonance can take up a tone and pay less for its frequency, so each lag pays this more.
_FOR_A_LAG = 1.5
_WEAK_LINES = 4.0  # the log evidence that lines too weak for a pursuit may add to a poor fit
# A mode is listed from the first probability up, if any reaches the second. Pure noise would
# otherwise get one in every sixth draw.
_LISTED, _FIRST_LISTED = 0.4, 0.9
_FINAL_STEPS = 60
_GROWTH = 3.0  # standard errors, by which the samples must demand that a mode grows
_MOST_REFITTED = 24  # modes; of more, the rest stand still while one is tried without


class Selection(NamedTuple):
    fit: Fit
    data: Observations  # with the colour of the noise
    probabilities: np.ndarray
    warnings: list[str]


def select_modes(data: Observations, rank: int | None, damped: bool) -> Selection:
    """Exactly `rank` exponentials, or else those that are probable."""
    kind = None if damped else False
    fit = moves.polish(find_modes(data, rank, kind), data)
    warnings, posterior = list[str](), None
    if may_have_memory(fit, data):
        fit, data, warnings = _in_likeliest_noise(fit, data, rank, kind)
    # The sampler would share a mode out among its aliases.
    if data.freedom >= FEWEST_SAMPLES and in_doubt(fit, data) and not has_aliases(data):
        posterior = sample_modes(data, fit, np.random.default_rng(0), damped=damped)
        fit = _likeliest(posterior, fit, rank)
    while (left := (rank or 0) - evidence.rank_of(fit, data)) > 0:
        if evidence.is_exact(fit, data):
            break
        fit = moves.add(fit, data, only_unpaired=data.real and left == 1, steps=moves.SETTLED)
    fit, aliases = settle_aliases(lowest_aliases(fit, data), data)

    probabilities = _probabilities(fit, data, posterior)
    fit = moves.refit(fit.exponents, damped, fit.misfit, data, _FINAL_STEPS)
    fit = _without_needless_growth(fit, data)
    warnings = aliases + (warnings or diagnostics.unsteady_noise(fit, data))
    warnings += diagnostics.unresolved_modes(fit, data, probabilities)
    return Selection(fit, data, probabilities, warnings)


def _in_likeliest_noise(
    white: Fit, data: Observations, rank: int | None, damped: bool | None
) -> tuple[Fit, Observations, list[str]]:
    """The modes on a background, if that beats them in white noise, and any warning about it."""
    if alternation.is_dear(white, data):
        joint = alternation.with_background(white, data)
    else:
        firsts = alternation.first_modes(white, data, rank, damped)
        starts = (alternation.start_from(exponents, data) for exponents in firsts)
        ends = (alternation.alternate(start, rank, damped) for start in starts)
        joint = min(ends, key=lambda end: end.length + _FOR_A_LAG * len(end.colour.process.angles))
    to_beat = evidence.description_length(white, data) - _WEAK_LINES * evidence.is_poor(white)
    fit, noisy = (white, data) if to_beat <= joint.length else joint[:2]
    warnings = diagnostics.unsteady_noise(fit, noisy)
    # What a wrong model or too low a rank leaves is no noise, and must not move the modes.
    if warnings and (rank or diagnostics.burst(fit, noisy)):
        own = alternation.with_background(white, data).data
        return white, data, diagnostics.unsteady_noise(white, own) or warnings
    return *(alternation.with_noise_at_the_modes(joint) if noisy.colour else (fit, data)), warnings


def _likeliest(posterior: Posterior, fit: Fit, rank: int | None) -> Fit:
    """The fit's significant modes, and the posterior's likeliest beside them."""
    data, sure = posterior.data, evidence.significant(fit, posterior.data)
    exponents, probabilities = posterior.likely(fit.exponents[sure])
    least = 0 if rank else _LISTED if sure.any() or any(probabilities > _FIRST_LISTED) else 1
    order = np.argsort(-probabilities)[: np.sum(probabilities > least)]
    if rank:
        order = order[: (rank - evidence.multiplicities(fit, data)[sure].sum()) // (1 + data.real)]
    fit = moves.refit(
        np.vstack([fit.exponents[sure], exponents[order]]), fit.damped, fit.misfit, data
    )
    # To the sampler an offset is a slow tone.
    return min(
        [fit, *moves.flatten_slow_tones(fit, data)],
        key=lambda f: evidence.description_length(f, data),
    )


def _probabilities(fit: Fit, data: Observations, posterior: Posterior | None) -> np.ndarray:
    """From the posterior's draws if there are any, or from the evidence with and without a mode."""
    sure = evidence.significant(fit, data)
    if posterior:
        return np.where(sure, 1.0, posterior.probability(fit.exponents))
    probabilities, length = np.ones(len(sure)), evidence.description_length(fit, data)
    steps = moves.QUICK * (len(sure) <= _MOST_REFITTED)
    for k in np.flatnonzero(~sure):
        without = moves.refit(np.delete(fit.exponents, k, 0), fit.damped, fit.misfit, data, steps)
        probabilities[k] = expit(evidence.description_length(without, data) - length)
    return probabilities


def _without_needless_growth(fit: Fit, data: Observations) -> Fit:
    """Hold at zero each damping that is negative only within its error."""
    variance = max(evidence.noise_variance(fit, data), data.tolerance**2)
    errors, held = (
        standard_errors(fit, data, math.sqrt(variance))[1],
        np.zeros(fit.exponents.shape, bool),
    )
    while (more := (fit.exponents.real > 0) & (fit.exponents.real < _GROWTH * errors)).any():
        held |= more
        trial = moves.refit(fit.exponents, ~held, fit.misfit, data, moves.SETTLED)
        # Modes that cancel have large errors each, and yet may be needed together.
        if (trial.misfit - fit.misfit) * data.freedom > _GROWTH**2 * more.sum() * variance:
            break
        fit = trial._replace(damped=fit.damped)
    return fit
