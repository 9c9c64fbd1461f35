"""Fit lines and background in turn, and krige the gaps with backgrounds of several orders."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.observations import rms
from jaxhankel.reconstruction.background.autoregression import Autoregression, Smoother
from jaxhankel.reconstruction.background.likelihood import (
    Background,
    fit_background,
    fit_random_walk,
    white_cost,
)
from jaxhankel.reconstruction.background.lines import Lines, regress, revise_lines
from jaxhankel.reconstruction.result import Outcome

FEWEST_SAMPLES = 16

# The last two reach over a year of months and a day of hours.
_ORDERS = (1, 2, 3, 5, 9, 14, 27)
# Lines are sought against this order. A lower one takes a broad cycle for lines, and a higher one
# takes lines for background.
_SEARCH_ORDER = 5
_MOST_ROUNDS, _MOST_LINES = 14, 80
_LARGEST_ARRAY = 2**24
# The log evidence that the background must gain over white noise.
_COLOUR = 2.0
# Other orders seldom make up more than this on the one that the lines were sought against.
_HOPELESS = 15.0
# Taking a line out of a random walk seldom gains this much.
_TREND_PRICE = 8.0
# A record with this many lines, such as a tide, has fainter ones too. They pay a lower surcharge.
_MANY_LINES, _FAINT_SURCHARGE = 10, 1.0


def fill_on_background(samples: Measured, rank: int | None, to_beat: float) -> Outcome | None:
    """Fill a real series, unless its background is white or its description is the longer one.

    `to_beat` is the description length of the samples as modes in white noise.
    """
    seen, count, length = samples.seen, int(samples.counts), len(samples.values)
    mean, spread = samples.values[seen].mean(), samples.values[seen].std()
    weights = samples.weights / samples.weights[seen].mean(dtype=float)
    series = replace(samples, values=(samples.values - mean) * seen / spread, weights=weights)
    orders = [p for p in _ORDERS if p <= min(count / 4, max(_LARGEST_ARRAY / length, 2))]
    most = min(_MOST_LINES, count // 12, max(_LARGEST_ARRAY // (4 * length), 2))
    most = most if rank is None else min(most, (rank - 1) // 2)

    (*earlier, lines), first = _find_lines(series, min(_SEARCH_ORDER, orders[-1]), most)
    rest = _less_lines(series, lines, first.process)
    white = white_cost(rest)
    to_beat -= lines.price + count * math.log(spread)
    if first.cost > min(white + first.price - _COLOUR, to_beat + _HOPELESS):
        return None
    backgrounds = _fit_orders(rest, first, orders)
    costs = np.array([background.cost for background in backgrounds])
    if costs.min() > min(white - _COLOUR, to_beat):
        return None

    best = backgrounds[costs.argmin()].process
    prices = np.array([background.price for background in backgrounds])
    # No order is the true one, so their evidence is heeded only by half.
    doubts = ((costs - prices) / _fickleness(rest, best) + prices) / 2
    odds = np.exp(doubts.min() - doubts)
    models = [(lines, backgrounds[k].process, odds[k]) for k in np.flatnonzero(odds > 0.02)]
    # Lines near the threshold come and go between rounds, so the last few rounds share the fill.
    models += [(other, best, odds.sum()) for other in earlier[-2:] if other.rank != lines.rank]
    if len(lines.frequencies) >= _MANY_LINES:
        total = sum(share for *_, share in models)
        models += [(*other, total) for other in _with_faint_lines(series, lines, best, most)]
    fills = np.array([_krige(series, some, process) for some, process, _ in models])
    shares = [share for *_, share in models]
    model = np.average(fills[:, 0], 0, shares)
    variance = np.average(fills[:, 1] + (fills[:, 0] - model) ** 2, 0, shares)
    # The kriging variance takes the background, and the choice of lines, as known.
    variance *= 1 + (16 + 4 * len(lines.frequencies)) / count

    model, errors = mean + spread * model, spread * np.sqrt(variance)
    noise = spread * rms(rest.values[seen])
    miss = noise if seen.all() else rms(errors[~seen])
    error = miss / math.hypot(rms(model if seen.all() else model[~seen]), miss)
    return Outcome(model, errors, lines.rank, "kriging", False, noise, error, [])


def _find_lines(series: Measured, order: int, most: int) -> tuple[list[Lines], Background]:
    """Revise the lines and the background in turn, until twice no line has been gained.

    Returns the lines of each round, and the last background.
    """
    lines, rounds, stalls = Lines(len(series.values)), [], 0
    background = fit_background(Autoregression(np.ones(1), -1.0), series, steps=15)
    background = _fit_afresh(background.process.of_order(order), series, steps=15)
    for _ in range(_MOST_ROUNDS):
        before, process = lines, background.process
        lines = revise_lines(lines, series, Smoother(process, series.weights), most)
        rounds.append(lines)
        if lines.rank == before.rank == 1:
            break
        background = fit_background(process, _less_lines(series, lines, process), steps=15)
        stalls += lines.rank <= before.rank
        if stalls == 2:
            break
    if not lines.sloping and (sloped := _with_trend(series, lines, background)):
        return [sloped[0]], sloped[1]
    return rounds, background


def _with_faint_lines(
    series: Measured, lines: Lines, process: Autoregression, most: int
) -> Iterator[tuple[Lines, Autoregression]]:
    """A few more rounds. Their lines are too doubtful to count in the rank, but help the fill."""
    for _ in range(3):
        smoother = Smoother(process, series.weights)
        lines = revise_lines(lines, series, smoother, most, _FAINT_SURCHARGE)
        process = fit_background(process, _less_lines(series, lines, process), steps=15).process
        yield lines, process


def _with_trend(
    series: Measured, lines: Lines, background: Background
) -> tuple[Lines, Background] | None:
    """The fit with a trend, if that pays. A background that has taken one up hides it."""
    short = Autoregression(np.ones(1), -1.0)
    sloped = lines._replace(sloping=True, price=lines.price + _TREND_PRICE)
    level, rest = (_less_lines(series, each, short) for each in (lines, sloped))
    if rms(rest.values) > 0.7 * rms(level.values):
        return None
    other = fit_background(short.of_order(len(background.process.angles)), rest, steps=15)
    return (sloped, other) if other.cost + _TREND_PRICE < background.cost else None


def _less_lines(series: Measured, lines: Lines, process: Autoregression) -> Measured:
    terms = lines.terms(drifting=True)
    fit = regress(series, terms, Smoother(process, series.weights), shrink=True)
    return replace(series, values=(series.values - fit.multiples @ terms) * series.seen)


def _fit_orders(rest: Measured, first: Background, orders: list[int]) -> list[Background]:
    """A background of each order, each from the last, and a random walk."""
    backgrounds: list[Background] = []
    for order in orders:
        start = (first if order <= len(first.process.angles) else backgrounds[-1]).process
        # Noise that has all but gone has no gradient to come back by.
        start = start.of_order(order)._replace(log_noise=max(start.log_noise, -2.0))
        backgrounds.append((_fit_afresh if order in (5, 14) else fit_background)(start, rest))
    return [*backgrounds, fit_random_walk(rest)]


def _fit_afresh(start: Autoregression, series: Measured, steps: int = 40) -> Background:
    """Beneath much noise further lags have no gradient, so then try from a white process too."""
    starts = [start]
    if start.log_noise > 0:
        starts.append(Autoregression(np.zeros_like(start.angles), -2.0))
    return min((fit_background(each, series, steps) for each in starts), key=lambda fit: fit.cost)


def _fickleness(rest: Measured, process: Autoregression) -> float:
    """How many times more chance moves the likelihood than if the tails were Gaussian."""
    squares = Smoother(process, rest.weights).solve(rest.values)[rest.seen] ** 2
    kurtosis = np.mean(squares**2) / squares.mean() ** 2
    return math.sqrt(np.clip((kurtosis - 1) / 2, 1, 16))


def _krige(
    series: Measured, lines: Lines, process: Autoregression
) -> tuple[np.ndarray, np.ndarray]:
    """The expected series and its variance, which in the gaps includes the noise."""
    smoother, terms = Smoother(process, series.weights), lines.terms(drifting=True)
    fit = regress(series, terms, smoother, shrink=True)
    of_process = smoother.covariances()[0]
    unexplained = terms - smoother.smooth(terms)
    model = smoother.smooth(series.values) + fit.multiples @ unexplained
    variance = fit.variance * (of_process + math.exp(process.log_noise) * ~series.seen)
    variance += (unexplained * (fit.covariance @ unexplained)).sum(0)

    # Each sample's squared error when predicted from all the others, over what was expected.
    expected = fit.variance * np.maximum(1 - smoother.trust * of_process, 1e-12)
    surprise = smoother.trust * (series.values - model) ** 2 / expected
    return model, variance * _local_level(surprise, series.seen)


def _local_level(surprise: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The mean over the nearby samples, drawn towards 1: records have calm and stormy spells."""
    width, prior_samples = 61, 15
    sums = np.stack([surprise, seen])
    for _ in range(2):
        sums = uniform_filter1d(sums, width, mode="constant")
    total, count = width * sums + prior_samples
    return total / count
