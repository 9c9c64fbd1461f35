"""Which modes to report, in which noise, and how probable each is."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from jaxhankel.estimation import diagnostics
from jaxhankel.estimation.background import likelihood
from jaxhankel.estimation.background.colour import (
    FEWEST_SAMPLES,
    Coloured,
    as_series,
    fitted_terms,
    may_have_memory,
)
from jaxhankel.estimation.bayes.posterior import Posterior, in_doubt, sample_modes
from jaxhankel.estimation.bounds import standard_errors
from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.least_squares import Fit
from jaxhankel.estimation.model.observations import Observations
from jaxhankel.estimation.pursuit import moves
from jaxhankel.estimation.pursuit.aliasing import has_aliases, lowest_aliases, settle_aliases
from jaxhankel.estimation.pursuit.search import Search, find_modes

_ORDERS, _SAMPLES_AN_ORDER = [1, 2, 3, 5], 8  # of the background; a higher one would take up lines
_COLOUR_ROUNDS = 4
_FEW = 7  # exponentials, an offset and three tones, sought against a first and crude background
_SAMPLES_A_MODE = 12  # with fewer, too little is left to tell the noise at the modes' frequencies
_WEAK_LINES = 4.0  # the log evidence that lines too weak for a pursuit may add to a poor fit
# A mode is listed from the first probability up, if any reaches the second. Pure noise would
# otherwise get one in every sixth draw.
_LISTED, _FIRST_LISTED = 0.4, 0.9
_MOST_COLOURED_WORK = 2e7  # samples × signals × modes², past which the modes are not sought again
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
    warnings, posterior = [], None
    if may_have_memory(fit, data):
        other, noisy = _in_likeliest_noise(fit, data, rank, kind)
        warnings = diagnostics.unsteady_noise(other, noisy)
        # What a wrong model or too low a rank leaves is no noise, and must not move the modes.
        if warnings and (rank or diagnostics.burst(other, noisy)):
            own = _likeliest_colour(fit, data, _ORDERS)[0]
            warnings = diagnostics.unsteady_noise(fit, own) or warnings
        elif noisy.colour:
            fit, data = _with_noise_at_the_modes(other, noisy)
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
) -> tuple[Fit, Observations]:
    """Fit modes and a background in turn, and keep them if they beat modes in white noise.

    Modes may have taken up a background's memory, or it theirs, so this starts from both ends.
    """
    tried = [(white, data, -_WEAK_LINES * evidence.is_poor(white))]
    if data.values.size * len(white.exponents) ** 2 > _MOST_COLOURED_WORK:
        noisy, price = _likeliest_colour(white, data, _ORDERS)
        tried.append((moves.polish(white, noisy, 0), noisy, price))
    else:
        sure = white.exponents[evidence.significant(white, data)]
        # A low order lets the strongest tones stand out, and a high one takes up a resonance.
        starts = [(sure[:0], _ORDERS[:1]), (sure[:0], _ORDERS), (sure, _ORDERS)]
        for exponents, first in starts[: 2 + bool(len(sure))]:
            fit = moves.refit(exponents, bool(white.damped and len(exponents)), white.misfit, data)
            for turn in range(_COLOUR_ROUNDS):
                noisy, price = _likeliest_colour(fit, data, _ORDERS if turn else first)
                start = moves.polish(fit, noisy, moves.CAREFUL)
                limit = rank if turn or first is _ORDERS else min(rank or _FEW, _FEW)
                fit = Search(noisy, limit, damped).greedy(start, patience=2)
                tried.append((fit, noisy, price))
                if len(fit.exponents) == len(start.exponents):
                    break
    return min(tried, key=lambda one: evidence.description_length(*one[:2]) + one[2])[:2]


def _likeliest_colour(
    fit: Fit, data: Observations, orders: list[int]
) -> tuple[Observations, float]:
    """The samples in the colour of this fit's residual, and the price of stating that colour."""
    carriers, orders = {0.0: 0.0}, [p for p in orders if p * _SAMPLES_AN_ORDER <= data.count]
    if not data.real:  # complex noise may gather about any frequency
        lags = np.diff(data.times[0])
        near = (lags > 0) & (lags <= np.median(lags))
        if turn := (fit.residual[..., 1:] * fit.residual[..., :-1].conj())[..., near].sum():
            carriers.setdefault(np.angle(turn) / lags[near].mean(), math.log(data.count) / 2)
    options = [
        (background.cost + extra, background.price + extra, background.process, carrier)
        for carrier, extra in carriers.items()
        for background in likelihood.fit_orders(
            as_series(fit.residual, data, carrier), likelihood.SHORT_MEMORY, orders
        )
    ]
    _, price, process, carrier = min(options, key=lambda option: option[0])
    noisy = data._replace(colour=Coloured(process, data, carrier))
    return noisy, price + likelihood.COLOUR_SURCHARGE


def _with_noise_at_the_modes(fit: Fit, data: Observations) -> tuple[Fit, Observations]:
    """Allow for the noise that modes take at their own frequencies, where it sets their errors."""
    if (
        isinstance(colour := data.colour, Coloured)
        and len(fit.exponents) * _SAMPLES_A_MODE <= data.count
    ):
        series, terms = (
            as_series(fit.residual, data, colour.carrier),
            fitted_terms(fit, data, colour.carrier),
        )
        process = likelihood.fit_background(colour.process, series, terms=terms).process
        data = data._replace(colour=Coloured(process, data, colour.carrier))
    return moves.polish(fit, data, 0), data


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
