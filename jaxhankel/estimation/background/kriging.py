"""Fill a real series with lines that may drift, and with backgrounds of several orders."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from jaxhankel.estimation.background import alternation, likelihood
from jaxhankel.estimation.background.autoregression import Autoregression
from jaxhankel.estimation.background.colour import Coloured, as_series
from jaxhankel.estimation.model import atoms as atom
from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.least_squares import Fit
from jaxhankel.estimation.model.observations import Observations, grid_points, rms
from jaxhankel.estimation.pursuit import moves

_ORDERS = (1, 2, 3, 5, 9, 14, 27)  # the last two reach over a year of months and a day of hours
_SAMPLES_AN_ORDER = 4
_LARGEST_ARRAY, _FEWEST_ROWS = 2**24, 10  # of the length of the series, for lines or for lags
_LINE_SURCHARGE = 3.0  # in log evidence, since a background fitted after a line is too low there
_HOPELESS = 15.0  # other orders seldom make up more on the one that the lines were sought against
_LEAST_ODDS = 0.02  # against the best background, to share in the fill
# Kriging takes the background and the lines as known. Their errors cost about this many samples.
_FOR_BACKGROUND, _FOR_A_LINE = 16, 4
_SPELL, _SPELL_PRIOR = 61, 15  # the samples of a calm or stormy spell, and the worth of the mean
# A season is seldom a pure sinusoid, so these multiples of the strongest lines join them.
_HARMONICS, _SEASONS, _SAMPLES_A_LINE = np.arange(2, 9), 2, 12
# A record with this many lines, such as a tide, has fainter ones too: a round adds this share more.
_MANY_LINES, _FAINT_ROUNDS, _FAINT_SHARE = 10, 2, 1 / 3
_WIDEST_PRIOR = 25.0  # no term is expected to dwarf the series; this variance keeps lines apart
_SHRINKING_ROUNDS = 7
_NEGLIGIBLE = 1e-9  # the share of a variance that keeps it positive through rounding


class Kriged(NamedTuple):
    mean: np.ndarray
    errors: np.ndarray  # in the gaps they include the noise
    noise: float  # the RMS of what the lines leave
    rank: int


def krige(white: Fit, data: Observations, rank: int | None) -> Kriged | None:
    """Fill the series, unless its background is white or these modes describe it more briefly."""
    rows = max(_LARGEST_ARRAY // data.shape[0], _FEWEST_ROWS)  # an exponential takes two
    found = _find_lines(white, data, min(rank or rows, rows // 2))
    lead = evidence.description_length(white, data) - found.length
    series, first = as_series(data.values, data), found.colour.process
    mean, spread = series.values[series.seen].mean(), series.values[series.seen].std()
    data = data._replace(values=(data.values - mean * data.root_weights) / spread)
    terms = _terms(found.fit, found.data)
    parts, _, left = _regress(terms, data._replace(colour=found.colour))
    # What harmonics, a trend and drifts explain counts too, at a price. A line has four terms.
    lead -= _LINE_SURCHARGE * len(terms) / 4
    lead += data.count / 2 * math.log(evidence.noise_variance(*found[:2]) / spread**2 / left)
    if lead < -_HOPELESS:
        return None
    rest = as_series(data.values - (parts @ terms)[data.times[0]] * data.root_weights, data)

    orders = [p for p in _ORDERS if p <= min(data.count / _SAMPLES_AN_ORDER, rows)]
    # A background would take up a trend and hide it, unless it is fitted with any trend allowed.
    trend = np.linspace([1, -1], [1, 1], data.shape[0]).T
    backgrounds = likelihood.fit_orders(rest, first, orders, trend)
    # A short record cannot rule out a random walk, yet seldom makes it the likeliest.
    backgrounds.append(likelihood.fit_noise(likelihood.WALK, rest, trend))
    costs = np.array([each.cost for each in backgrounds])
    as_white = likelihood.fit_noise(likelihood.WHITE, rest, trend).cost - likelihood.SURCHARGE
    if costs.min() > min(as_white, lead + costs[orders.index(len(first.angles))]):
        return None
    if (lines := int(found.fit.exponents.any(1).sum())) >= _MANY_LINES:
        terms = _with_faint_lines(found, backgrounds[costs.argmin()].process)
    # No order is the true one, so their evidence is heeded only by half.
    odds = np.exp((costs.min() - costs) / 2)
    likely = np.flatnonzero(odds > _LEAST_ODDS)
    fills = np.array([_posterior(terms, data, backgrounds[k].process) for k in likely])
    model = np.average(fills[:, 0], 0, odds[likely])
    variance = np.average(fills[:, 1] + (fills[:, 0] - model) ** 2, 0, odds[likely])
    variance *= 1 + (_FOR_BACKGROUND + _FOR_A_LINE * lines) / data.count
    noise = spread * rms(rest.values[rest.seen])
    return Kriged(mean + spread * model, spread * np.sqrt(variance), noise, 1 + 2 * lines)


def _find_lines(white: Fit, data: Observations, rank: int) -> alternation.Joint:
    """Go on from the best start alone: a line that is missed costs a fill little."""
    firsts = alternation.first_modes(white, data, rank, damped=False)
    lines = (alternation.without_slow_tones(1j * exponents.imag, data) for exponents in firsts)
    starts = (alternation.start_from(exponents, data) for exponents in lines)
    best = min(starts, key=lambda joint: joint.length + _LINE_SURCHARGE * len(joint.fit.exponents))
    return alternation.alternate(best, rank, False, hasty=True)


def _with_faint_lines(found: alternation.Joint, process: Autoregression) -> np.ndarray:
    """The terms, with lines that are too doubtful to count in the rank but help the fill."""
    data = found.data._replace(colour=Coloured(process, found.data))
    fit, count = moves.polish(found.fit, data, 2), int(_FAINT_SHARE * len(found.fit.exponents))
    for _ in range(0 if alternation.is_dear(fit, data) else _FAINT_ROUNDS):
        fit = moves.add(fit, data, count, steps=2)
    return _terms(fit, data)


def _terms(fit: Fit, data: Observations) -> np.ndarray:
    """An offset, the lines and their harmonics; then all times a ramp, for a trend and drifts."""
    by_strength = atom.cycles(fit.exponents, data)[np.argsort(-evidence.usefulness(fit, data))]
    lines, (length,), times = by_strength[by_strength > 0], data.shape, grid_points(data.shape)
    cycles, stride = [0, *lines], np.gcd.reduce(np.diff(data.times[0]))
    for harmonic in np.outer(lines[:_SEASONS], _HARMONICS).ravel():
        is_new = abs(harmonic - np.array(cycles)).min() > 1 / 2
        is_aliased = 2 * harmonic * stride > length + 1
        if is_new and not is_aliased and len(cycles) * _SAMPLES_A_LINE < data.count:
            cycles.append(harmonic)
    waves = atom.atoms_at(2j * np.pi / length * np.array(cycles)[:, None], times, data.shape)
    return atom.basis_of(np.vstack([waves, waves * (times / length - 1 / 2)]), True)


def _regress(terms: np.ndarray, data: Observations) -> tuple[np.ndarray, np.ndarray, float]:
    """The terms' multiples, their covariance, and the variance of the whitened noise.

    MacKay's rule draws each pair of terms but the offset towards 0, as far as it is in doubt.
    """
    basis = (terms[:, data.times[0]] * data.root_weights)[None]
    gram, pull = atom.gram(basis, data)[0], atom.overlaps(basis, data.values, data)[0, 0]
    priors, energy = np.full((2, len(pull) // 2), _WIDEST_PRIOR), data.energy(data.values).item()
    variance = energy / data.count
    for _ in range(_SHRINKING_ROUNDS):
        ridge = variance / priors.ravel() + _NEGLIGIBLE * gram.diagonal()
        inverse = np.linalg.inv(gram + np.diag(ridge))
        parts = inverse @ pull
        determined = np.maximum(1 - ridge * inverse.diagonal(), _NEGLIGIBLE).reshape(2, -1).sum(0)
        left = max(energy - parts @ (2 * pull - gram @ parts), _NEGLIGIBLE**2 * energy)
        variance = left / max(data.count - determined.sum(), 1)
        sizes = (parts**2).reshape(2, -1).sum(0) / determined
        priors[:, 1:] = np.maximum(sizes, _NEGLIGIBLE * variance)[1:]
    return parts, variance * inverse, variance


def _posterior(terms: np.ndarray, data: Observations, process: Autoregression) -> np.ndarray:
    """The expected series and its variance, which in the gaps includes the noise."""
    series, colour = as_series(data.values, data)[0], Coloured(process, data)
    parts, covariance, whitened = _regress(terms, data._replace(colour=colour))
    smoother, innovations = colour.smoothers[0], whitened / colour.scale
    unexplained, of_process = terms - smoother.smooth(terms), smoother.covariances()[0]
    model = smoother.smooth(series.values) + parts @ unexplained
    variance = innovations * (of_process + math.exp(process.log_noise) * ~series.seen)
    variance += (unexplained * (covariance @ unexplained)).sum(0)

    # Each sample's squared error when predicted from all the others, over what was expected.
    expected = innovations * np.maximum(1 - smoother.trust * of_process, _NEGLIGIBLE)
    sums = np.stack([smoother.trust * (series.values - model) ** 2 / expected, series.seen])
    for _ in range(2):
        sums = uniform_filter1d(sums, _SPELL, mode="constant")
    surprise, nearby = _SPELL * sums + _SPELL_PRIOR
    return np.stack([model, variance * surprise / nearby])
