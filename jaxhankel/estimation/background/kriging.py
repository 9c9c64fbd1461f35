"""Fit lines and background in turn, and krige the gaps with backgrounds of several orders."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from jaxhankel.estimation.background import likelihood
from jaxhankel.estimation.background.autoregression import Autoregression, Smoother
from jaxhankel.estimation.background.colour import Coloured, as_series
from jaxhankel.estimation.background.likelihood import (
    QUICK,
    SHORT_MEMORY,
    Background,
    fit_background,
)
from jaxhankel.estimation.background.lines import Lines, Regression, less_lines, revise_lines
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model.atoms import basis_of
from jaxhankel.estimation.model.observations import Observations, observe, rms

# The last two reach over a year of months and a day of hours.
_ORDERS = (1, 2, 3, 5, 9, 14, 27)
# Lines are sought against this order. A lower one takes a broad cycle for lines, and a higher one
# takes lines for background.
_SEARCH_ORDER = 5
_MOST_ROUNDS, _MOST_LINES, _SAMPLES_A_LINE = 14, 80, 12
_LARGEST_ARRAY = 2**24
# Other orders seldom make up more than this on the one that the lines were sought against.
_HOPELESS = 15.0
# Taking a line out of a random walk seldom gains this much, or leaves only this share of its RMS.
_TREND_PRICE, _DETRENDED = 8.0, 0.7
# A record with this many lines, such as a tide, has fainter ones too. They pay a lower surcharge.
_MANY_LINES, _FAINT_SURCHARGE, _FAINT_ROUNDS = 10, 1.0, 3
_LEAST_ODDS = 0.02  # against the best background, to share in the fill
# Kriging takes the background and the lines as known. Their errors cost about this many samples.
_FOR_BACKGROUND, _FOR_A_LINE = 16, 4
_SPELL, _SPELL_PRIOR = 61, 15  # the samples of a calm or stormy spell, and the worth of the mean
_HEAVIEST_TAILS = 4.0


class Kriged(NamedTuple):
    mean: np.ndarray
    errors: np.ndarray  # in the gaps they include the noise
    noise: float  # the RMS of what the lines leave
    rank: int


def krige(samples: Measured, rank: int | None, to_beat: float) -> Kriged | None:
    """Fill a real series, unless its background is white or its description is the longer one.

    `to_beat` is the description length of the samples as modes in white noise.
    """
    seen, count, length = samples.seen, int(samples.counts), len(samples.values)
    mean, spread = samples.values[seen].mean(), samples.values[seen].std()
    data, scale = observe(replace(samples, values=(samples.values - mean) * seen / spread))
    data = data._replace(values=data.values * scale)
    orders = [p for p in _ORDERS if p <= min(count / 4, max(_LARGEST_ARRAY / length, 2))]
    most = min(_MOST_LINES, count // _SAMPLES_A_LINE, max(_LARGEST_ARRAY // (4 * length), 2))
    most = most if rank is None else min(most, (rank - 1) // 2)

    (*earlier, lines), first = _find_lines(data, min(_SEARCH_ORDER, orders[-1]), most)
    rest = _remainder(data, lines, first.process)
    white = likelihood.white_cost(rest) - likelihood.COLOUR_SURCHARGE
    to_beat -= lines.price + count * math.log(spread)
    if first.cost > min(white + first.price, to_beat + _HOPELESS):
        return None
    backgrounds = [
        *likelihood.fit_orders(rest, first.process, orders),
        likelihood.fit_random_walk(rest),
    ]
    costs, prices = np.array([(each.cost, each.price) for each in backgrounds]).T
    if costs.min() > min(white, to_beat):
        return None

    best = backgrounds[costs.argmin()].process
    # No order is the true one, so their evidence is heeded only by half.
    tempered = ((costs - prices) / _tail_factor(rest[0], best) + prices) / 2
    odds = np.exp(tempered.min() - tempered)
    models = [(lines, backgrounds[k].process, odds[k]) for k in np.flatnonzero(odds > _LEAST_ODDS)]
    # Lines near the threshold come and go between rounds, so the last few rounds share the fill.
    models += [(other, best, odds.sum()) for other in earlier[-2:] if other.rank != lines.rank]
    if len(lines.frequencies) >= _MANY_LINES:
        total = sum(share for *_, share in models)
        models += [(*other, total) for other in _with_faint_lines(data, lines, best, most)]
    fills = np.array([_posterior(data, some, process) for some, process, _ in models])
    shares = [share for *_, share in models]
    model = np.average(fills[:, 0], 0, shares)
    variance = np.average(fills[:, 1] + (fills[:, 0] - model) ** 2, 0, shares)
    variance *= 1 + (_FOR_BACKGROUND + _FOR_A_LINE * len(lines.frequencies)) / count
    noise = spread * rms(rest.values[0, seen])
    return Kriged(mean + spread * model, spread * np.sqrt(variance), noise, lines.rank)


def _find_lines(data: Observations, order: int, most: int) -> tuple[list[Lines], Background]:
    """Revise the lines and the background in turn, until twice no line has been gained.

    Returns the lines of each round, and the last background.
    """
    lines, rounds, stalls, series = Lines(data.shape[0]), [], 0, as_series(data.values, data)
    background = fit_background(SHORT_MEMORY, series, QUICK)
    background = likelihood.fit_afresh(background.process.of_order(order), series, QUICK)
    for _ in range(_MOST_ROUNDS):
        before, process = lines, background.process
        rounds.append(lines := revise_lines(lines, _in_noise(data, process), most))
        if lines.rank == before.rank == 1:
            break
        background = fit_background(process, _remainder(data, lines, process), QUICK)
        stalls += lines.rank <= before.rank
        if stalls == 2:
            break
    if not lines.sloping:  # a background that has taken up a trend hides it
        sloped = lines._replace(sloping=True, price=lines.price + _TREND_PRICE)
        level, rest = (_remainder(data, each, SHORT_MEMORY) for each in (lines, sloped))
        if rms(rest.values) <= _DETRENDED * rms(level.values):
            other = fit_background(SHORT_MEMORY.of_order(order), rest, QUICK)
            if other.cost + _TREND_PRICE < background.cost:
                return [sloped], other
    return rounds, background


def _with_faint_lines(
    data: Observations, lines: Lines, process: Autoregression, most: int
) -> Iterator[tuple[Lines, Autoregression]]:
    """A few more rounds. Their lines are too doubtful to count in the rank, but help the fill."""
    for _ in range(_FAINT_ROUNDS):
        lines = revise_lines(lines, _in_noise(data, process), most, _FAINT_SURCHARGE)
        process = fit_background(process, _remainder(data, lines, process), QUICK).process
        yield lines, process


def _in_noise(data: Observations, process: Autoregression) -> Observations:
    return data._replace(colour=Coloured(process, data))


def _remainder(data: Observations, lines: Lines, process: Autoregression) -> Measured:
    return as_series(less_lines(lines, _in_noise(data, process)), data)


def _tail_factor(rest: Measured, process: Autoregression) -> float:
    """How many times more chance moves the likelihood than if the tails were Gaussian."""
    squares = Smoother(process, rest.weights).solve(rest.values)[rest.seen] ** 2
    kurtosis = np.mean(squares**2) / squares.mean() ** 2
    return math.sqrt(np.clip((kurtosis - 1) / 2, 1, _HEAVIEST_TAILS**2))


def _posterior(data: Observations, lines: Lines, process: Autoregression) -> np.ndarray:
    """The expected series and its variance, which in the gaps includes the noise."""
    series, colour = as_series(data.values, data)[0], Coloured(process, data)
    smoother, atoms = colour.smoothers[0], lines.atoms(np.indices(data.shape), drifting=True)
    regression = Regression.of(atoms[:, series.seen], data._replace(colour=colour))
    (parts, covariance, whitened), terms = regression.solve(shrink=True), basis_of(atoms, True)
    innovations, of_process = whitened / colour.scale, smoother.covariances()[0]
    unexplained = terms - smoother.smooth(terms)
    model = smoother.smooth(series.values) + parts @ unexplained
    variance = innovations * (of_process + math.exp(process.log_noise) * ~series.seen)
    variance += (unexplained * (covariance @ unexplained)).sum(0)

    # Each sample's squared error when predicted from all the others, over what was expected.
    expected = innovations * np.maximum(1 - smoother.trust * of_process, 1e-12)
    sums = np.stack([smoother.trust * (series.values - model) ** 2 / expected, series.seen])
    for _ in range(2):
        sums = uniform_filter1d(sums, _SPELL, mode="constant")
    surprise, nearby = _SPELL * sums + _SPELL_PRIOR
    return np.stack([model, variance * surprise / nearby])
