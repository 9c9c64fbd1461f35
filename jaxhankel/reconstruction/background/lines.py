"""Undamped lines that stand above a coloured background, by generalised least squares."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from jaxhankel.estimation.measured import Measured
from jaxhankel.reconstruction.background.autoregression import Smoother

# What a line must gain in log likelihood, beyond the log of the number of places it could be.
_SURCHARGE = 4.0
# What a harmonic of a strong line must gain, whose place is known.
_HARMONIC_PRICE = 2.5
_HARMONICS = 8
# A wandering background often looks like a trend, so one must be five standard errors steep.
_TREND_SCORE = 5.0


class Lines(NamedTuple):
    """The terms that a series of this length holds beside its background."""

    length: int
    frequencies: np.ndarray = np.zeros(0)  # in radians a sample
    sloping: bool = False
    price: float = 0.0  # of stating them, in log evidence

    @property
    def rank(self) -> int:
        return 1 + self.sloping + 2 * len(self.frequencies)

    def terms(self, drifting: bool = False) -> np.ndarray:
        """Rows in pairs: an offset and any trend, then each line's cosine and sine.

        With `drifting` the lines follow once more, times a ramp, which lets their amplitudes and
        phases move.
        """
        times = np.arange(self.length) - (self.length - 1) / 2
        phases, ramp = np.outer(self.frequencies, times), times / self.length
        waves = np.stack([np.cos(phases), np.sin(phases)], 1).reshape(-1, self.length)
        drifts = [waves * ramp] if drifting else []
        return np.vstack([np.ones(self.length), ramp * self.sloping, waves, *drifts])


class Regression(NamedTuple):
    """The posterior of the multiples of some terms."""

    multiples: np.ndarray
    covariance: np.ndarray
    variance: float  # of the background's innovations
    spare: int  # the samples that are left to tell it


def regress(
    series: Measured, terms: np.ndarray, smoother: Smoother, shrink: bool = False
) -> Regression:
    """Fit terms to a series of unit variance.

    `shrink` draws each pair of terms towards 0 as far as it is in doubt, by MacKay's rule.
    """
    duals = smoother.solve(terms)
    gram, pull = duals @ terms.T, duals @ series.values
    ridge = 1e-9 * gram.diagonal().reshape(-1, 2).sum(1).repeat(2)
    residual = series.values - np.linalg.solve(gram + np.diag(ridge), pull) @ terms
    spare = max(smoother.count - len(terms), 1)
    variance = max(residual @ smoother.solve(residual) / spare, 1e-30)
    # Even unshrunk, no term is expected to dwarf the series. That keeps close lines apart.
    priors = np.full(len(terms), 25.0)
    for _ in range(6 if shrink else 1):
        covariance = variance * np.linalg.inv(gram + np.diag(ridge + variance / priors))
        multiples = covariance @ pull / variance
        determined = np.maximum(_by_pair(1 - covariance.diagonal() / priors), 1e-6)
        priors[2:] = np.maximum(_by_pair(multiples**2) / determined, 1e-6 * variance).repeat(2)[2:]
    return Regression(multiples, covariance, variance, spare)


def revise_lines(
    lines: Lines, series: Measured, smoother: Smoother, most: int, surcharge: float = _SURCHARGE
) -> Lines:
    """Try more lines, keep up to `most` that pay, and refine their frequencies."""
    terms, search = lines.terms(), math.log(lines.length)
    fit = regress(series, terms, smoother)
    strong = _gains(fit) > search + surcharge
    harmonics = _harmonics(lines.frequencies[strong], _gains(fit)[strong], lines.length)
    peaks = _peaks(series.values - fit.multiples @ terms, smoother, 4 + len(strong) // 2)
    tried = _distinct(np.concatenate([lines.frequencies, harmonics, peaks]), series)
    tried = tried[: smoother.count // 6]

    # The more lines there are, the better the odds of one more.
    price = search + surcharge - math.log(max(strong.sum(), 1))
    harmonic = (abs(tried[:, None] - harmonics) < 1.5 / lines.length).any(1)
    prices = np.where(harmonic, _HARMONIC_PRICE, price)
    fit = regress(series, Lines(lines.length, tried, sloping=True).terms(), smoother)
    # The weakest goes first, since the others may gain by its going.
    while len(tried) and ((profits := _gains(fit) - prices).min() < 0 or len(tried) > most):
        worst = int(profits.argmin())
        tried, prices, fit = np.delete(tried, worst), np.delete(prices, worst), _drop(fit, worst)

    gains, slope = _gains(fit), abs(fit.multiples[1]) / math.sqrt(fit.covariance[1, 1])
    # As for a mode: a place, and three numbers to the noise's precision. Then the offset.
    stated = (
        np.sum(search * (prices == price) + _SURCHARGE + 1.5 * np.log1p(2 * gains)) + _SURCHARGE
    )
    lines = Lines(lines.length, tried, bool(slope > _TREND_SCORE), stated)
    for _ in range(2 * bool(len(tried))):
        steps = _frequency_steps(lines, series, smoother) * (gains > price)
        lines = lines._replace(frequencies=lines.frequencies + steps)
    return lines


def _by_pair(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, 2).sum(1)


def _gains(fit: Regression) -> np.ndarray:
    """The log likelihood that would be lost with each line."""
    pairs = fit.multiples.reshape(-1, 2)
    blocks = np.einsum("kikj->kij", fit.covariance.reshape(len(pairs), 2, len(pairs), 2))
    scores = (pairs * np.linalg.solve(blocks, pairs[..., None])[..., 0]).sum(1)[1:]
    return fit.spare / 2 * np.log1p(np.maximum(scores, 0) / fit.spare)


def _drop(fit: Regression, line: int) -> Regression:
    """The fit, given that this line's amplitude is 0."""
    gone = np.arange(len(fit.multiples)) // 2 == line + 1
    across = fit.covariance[gone][:, ~gone]
    share = np.linalg.solve(fit.covariance[gone][:, gone], across).T
    growth = math.exp(2 * _gains(fit)[line] / fit.spare) * fit.spare / (fit.spare + 2)
    return Regression(
        fit.multiples[~gone] - share @ fit.multiples[gone],
        growth * (fit.covariance[~gone][:, ~gone] - share @ across),
        growth * fit.variance,
        fit.spare + 2,
    )


def _peaks(residual: np.ndarray, smoother: Smoother, count: int) -> np.ndarray:
    """The frequencies of the highest peaks of the whitened periodogram."""
    size = fft.next_fast_len(8 * len(residual), real=True)
    power = abs(fft.rfft(smoother.solve(residual), size)) ** 2 * smoother.process.spectrum(size)
    around = np.pad(power, 1, "reflect")
    places = np.flatnonzero((power > around[:-2]) & (power >= around[2:]))
    places = places[np.argsort(-power[places], kind="stable")[:count]]
    # A far lower peak may be a sidelobe of the first, and can wait.
    return 2 * np.pi / size * places[power[places] > 0.1 * power[places].max(initial=0)]


def _harmonics(frequencies: np.ndarray, gains: np.ndarray, length: int) -> np.ndarray:
    """Multiples of the two strongest lines: a season is seldom a pure sinusoid."""
    bases = frequencies[np.argsort(-gains)[:2]]
    multiples = np.outer(bases, np.arange(2, _HARMONICS + 1)).ravel()
    return np.minimum(multiples[multiples < np.pi + 1 / length], np.pi)


def _distinct(frequencies: np.ndarray, series: Measured) -> np.ndarray:
    """The lowest alias of each frequency that the record can tell from 0 and from earlier ones."""
    period = 2 * np.pi / np.gcd.reduce(np.diff(np.flatnonzero(series.seen)))
    width = 2 * np.pi / len(series.values)
    kept: list[float] = []
    for frequency in abs(frequencies - period * np.round(frequencies / period)):
        if frequency > 1.5 * width and all(abs(frequency - other) > width / 2 for other in kept):
            kept.append(frequency)
    return np.array(kept)


def _frequency_steps(lines: Lines, series: Measured, smoother: Smoother) -> np.ndarray:
    """A Gauss-Newton step: a phase that drifts is a frequency that is off."""
    multiples = regress(series, lines.terms(drifting=True), smoother).multiples
    amplitudes, drifts = (multiples[2::2] - 1j * multiples[3::2]).reshape(2, -1)
    turns = (drifts * amplitudes.conj()).imag / (abs(amplitudes) ** 2 + 1e-300)
    return np.clip(turns, -1.5, 1.5) / lines.length
