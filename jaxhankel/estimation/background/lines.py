"""Undamped lines that stand above a coloured background in one real series of unit variance.

Unlike a pursuit it tries many lines a round, since each round refits the background, and it knows
of trends, harmonics and drifting amplitudes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from jaxhankel.estimation.model import atoms as atom
from jaxhankel.estimation.model.evidence import wald_statistics
from jaxhankel.estimation.model.observations import Observations
from jaxhankel.estimation.model.peaks import is_peak, matched_power

# What a line must gain in log likelihood, beyond the log of the number of places it could be.
_SURCHARGE = 4.0
# What a harmonic of a strong line must gain, whose place is known.
_HARMONIC_PRICE = 2.5
_HARMONICS = 8
# A wandering background often looks like a trend, so one must be five standard errors steep.
_TREND_SCORE = 5.0
# No term is expected to dwarf the series. This variance keeps close lines apart.
_WIDEST_PRIOR = 25.0
_SHRINKING_ROUNDS = 6
_NEW_PEAKS, _SAMPLES_A_TRIAL = 4, 6  # a round's new peaks at least, and the samples each line needs
_OVERSAMPLING = 8
_SIDELOBE = 0.1  # a peak this far below the highest may be its sidelobe, and can wait
_NEARBY = 1.5  # in radians over the record: a drift says no more of a frequency
_FEWEST_CYCLES = 1.5  # a slower line is left to the background


class Lines(NamedTuple):
    """The terms that a series of this length holds beside its background."""

    length: int
    frequencies: np.ndarray = np.zeros(0)  # in radians a sample
    sloping: bool = False
    price: float = 0.0  # of stating them, in log evidence

    @property
    def rank(self) -> int:
        return 1 + self.sloping + 2 * len(self.frequencies)

    def atoms(self, times: np.ndarray, drifting: bool = False) -> np.ndarray:
        """One atom whose two parts are an offset and any trend, then the lines'.

        With `drifting` the lines follow once more, times a ramp, which lets their amplitudes and
        phases move.
        """
        ramp = (times - (self.length - 1) / 2) / self.length
        waves = atom.atoms_at(1j * self.frequencies[:, None], times, (self.length,))
        return np.vstack([1 - 1j * ramp * self.sloping, waves, *[waves * ramp] * drifting])


class Regression(NamedTuple):
    """The normal equations of some atoms, in the real and then imaginary parts of amplitudes."""

    gram: np.ndarray
    pull: np.ndarray
    energy: float
    samples: int

    @classmethod
    def of(cls, atoms: np.ndarray, data: Observations) -> "Regression":
        basis = atom.basis_of(atoms * data.root_weights, True)[None]
        gram, pull = atom.gram(basis, data)[0], atom.overlaps(basis, data.values, data)[0, 0]
        return cls(gram, pull, data.energy(data.values).item(), data.count)

    def without(self, line: int) -> "Regression":
        kept = np.arange(len(self.pull)) % (len(self.pull) // 2) != line + 1
        return self._replace(gram=self.gram[kept][:, kept], pull=self.pull[kept])

    def solve(self, shrink: bool = False) -> tuple[np.ndarray, np.ndarray, float]:
        """The amplitudes' parts, their covariance, and the variance of the whitened noise.

        `shrink` draws each line towards 0 as far as it is in doubt, by MacKay's rule.
        """
        gram, pull, priors = self.gram, self.pull, np.full(len(self.pull) // 2, _WIDEST_PRIOR)
        rounding = 1e-9 * _by_atom(gram.diagonal())
        plain = np.linalg.solve(gram + np.diag(np.tile(rounding, 2)), pull)
        left = max(self.energy - plain @ (2 * pull - gram @ plain), 1e-14 * self.energy, 1e-30)
        variance = left / max(self.samples - len(pull), 1)
        for _ in range(_SHRINKING_ROUNDS if shrink else 1):
            ridge = np.diag(np.tile(rounding + variance / priors, 2))
            covariance = variance * np.linalg.inv(gram + ridge)
            parts = covariance @ pull / variance
            determined = np.maximum(2 - _by_atom(covariance.diagonal()) / priors, 1e-6)
            priors[1:] = np.maximum(_by_atom(parts**2) / determined, 1e-6 * variance)[1:]
        return parts, covariance, variance

    def gains(self) -> np.ndarray:
        """The log likelihood that would be lost with each line."""
        (parts, covariance, _), spare = self.solve(), max(self.samples - len(self.pull), 1)
        scores = wald_statistics(atom.amplitudes_of(parts[None], True), covariance)[0, 1:]
        return spare / 2 * np.log1p(scores / spare)


def _by_atom(parts: np.ndarray) -> np.ndarray:
    return parts.reshape(2, -1).sum(0)


def less_lines(lines: Lines, data: Observations) -> np.ndarray:
    """What the lines leave of the values, if they may drift."""
    atoms = lines.atoms(data.times, drifting=True)
    return _residual(atoms, Regression.of(atoms, data).solve(shrink=True)[0], data)


def _residual(atoms: np.ndarray, parts: np.ndarray, data: Observations) -> np.ndarray:
    return data.values - (atom.amplitudes_of(parts, True) @ atoms).real * data.root_weights


def revise_lines(
    lines: Lines, data: Observations, most: int, surcharge: float = _SURCHARGE
) -> Lines:
    """Try more lines, keep up to `most` that pay, and refine their frequencies."""
    atoms, search = lines.atoms(data.times), math.log(lines.length)
    regression = Regression.of(atoms, data)
    strong = (gains := regression.gains()) > search + surcharge
    harmonics = _harmonics(lines.frequencies[strong], gains[strong], lines.length)
    residual = _residual(atoms, regression.solve()[0], data)
    peaks = _peaks(residual, data, _NEW_PEAKS + len(strong) // 2)
    tried = _distinct(np.concatenate([lines.frequencies, harmonics, peaks]), data)
    tried = tried[: data.count // _SAMPLES_A_TRIAL]

    # The more lines there are, the better the odds of one more.
    price = search + surcharge - math.log(max(strong.sum(), 1))
    harmonic = (abs(tried[:, None] - harmonics) < _NEARBY / lines.length).any(1)
    prices = np.where(harmonic, _HARMONIC_PRICE, price)
    regression = Regression.of(Lines(lines.length, tried, sloping=True).atoms(data.times), data)
    # The weakest goes first, since the others may gain by its going.
    while ((gains := regression.gains()) < prices).any() or len(tried) > most:
        worst = int((gains - prices).argmin())
        tried, prices = np.delete(tried, worst), np.delete(prices, worst)
        regression = regression.without(worst)

    (parts, covariance, _), trend = regression.solve(), len(tried) + 1
    sloping = abs(parts[trend]) > _TREND_SCORE * math.sqrt(covariance[trend, trend])
    # As for a mode: a place, and three numbers to the noise's precision. Then the offset.
    stated = np.sum(search * (prices == price) + _SURCHARGE + 3 / 2 * np.log1p(2 * gains))
    lines = Lines(lines.length, tried, bool(sloping), stated + _SURCHARGE)
    for _ in range(2 * bool(len(tried))):
        steps = _frequency_steps(lines, data) * (gains > price)
        lines = lines._replace(frequencies=lines.frequencies + steps)
    return lines


def _peaks(residual: np.ndarray, data: Observations, count: int) -> np.ndarray:
    """The frequencies of the highest peaks of the whitened periodogram."""
    size = next_fast_len(_OVERSAMPLING * data.shape[0], real=True)
    power = matched_power(residual, 0.0, data, (size,))[0]
    places = np.flatnonzero(is_peak(power)[: size // 2 + 1])
    places = places[np.argsort(-power[places], kind="stable")[:count]]
    return 2 * np.pi / size * places[power[places] > _SIDELOBE * power[places].max(initial=0)]


def _harmonics(frequencies: np.ndarray, gains: np.ndarray, length: int) -> np.ndarray:
    """Multiples of the two strongest lines: a season is seldom a pure sinusoid."""
    bases = frequencies[np.argsort(-gains)[:2]]
    multiples = np.outer(bases, np.arange(2, _HARMONICS + 1)).ravel()
    return np.minimum(multiples[multiples < np.pi + 1 / length], np.pi)


def _distinct(frequencies: np.ndarray, data: Observations) -> np.ndarray:
    """The lowest alias of each frequency that the record can tell from 0 and from earlier ones."""
    period, width = 2 * np.pi / np.gcd.reduce(np.diff(data.times[0])), 2 * np.pi / data.shape[0]
    kept: list[float] = []
    for frequency in abs(frequencies - period * np.round(frequencies / period)):
        apart = all(abs(frequency - other) > width / 2 for other in kept)
        if apart and frequency > _FEWEST_CYCLES * width:
            kept.append(frequency)
    return np.array(kept)


def _frequency_steps(lines: Lines, data: Observations) -> np.ndarray:
    """A phase that drifts is a frequency that is off."""
    parts, *_ = Regression.of(lines.atoms(data.times, drifting=True), data).solve()
    amplitudes, drifts = atom.amplitudes_of(parts, True)[1:].reshape(2, -1)
    turns = (drifts * amplitudes.conj()).imag / (abs(amplitudes) ** 2 + 1e-300)
    return np.clip(turns, -_NEARBY, _NEARBY) / lines.length
