"""An autoregression as the colour of some observations' noise, and whether they need one."""

import math

import numpy as np

from jaxhankel.estimation.background.autoregression import Autoregression, Smoother
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.atoms import basis_of, cycles, wrapped
from jaxhankel.estimation.model.least_squares import Fit
from jaxhankel.estimation.model.observations import Observations, rms

FEWEST_SAMPLES = 16
_CORRELATED = 2.5  # standard errors of the correlation of neighbouring residuals
_SLOW_PERIOD, _MOST_SLOW = 25, 2  # in samples; more modes this slow may be a wandering background
_NEAR_A_WALK = 10.0  # the log evidence that a better background might gain on a random walk
_LEAST_SHARE = 1e-12  # of the white precision, which rounding must not take to zero
_STEPS_A_GAP = 4  # of the process, in the mean gap between uneven times


class Coloured:
    """A process's covariance at the samples, scaled to a determinant of 1.

    With that scale, description lengths in any noise can be compared. Complex noise is the process
    in both parts, turning at a `carrier` of so many radians a sample.
    """

    def __init__(self, process: Autoregression, data: Observations, carrier: float = 0.0) -> None:
        self.carrier, self._turns = carrier, np.exp(1j * carrier * data.times[0])
        self.process, self._roots = process, data.root_weights[:, None]
        self._places, self._length, self.step = _steps(data)
        weights = _spread(data.root_weights**2, self._places, self._length)
        self.smoothers = [Smoother(process, each) for each in weights]
        total = sum(each.log_determinant() for each in self.smoothers)
        self.scale = math.exp(total / np.count_nonzero(self._roots))

    def solve(self, rows: np.ndarray) -> np.ndarray:
        if rows.dtype.kind != "c":
            return self._solve(rows)
        rows = rows / self._turns
        return (self._solve(rows.real) + 1j * self._solve(rows.imag)) * self._turns

    def precisions(self) -> np.ndarray:
        """The diagonal of K⁻¹, as (g, 1, m)."""
        trust = math.exp(-self.process.log_noise)
        variances = np.stack([each.covariances()[:1, self._places] for each in self.smoothers])
        return np.maximum(1 - trust * self._roots**2 * variances, _LEAST_SHARE) * (
            trust * self.scale
        )

    def _solve(self, rows: np.ndarray) -> np.ndarray:
        trust = math.exp(-self.process.log_noise)
        pulls = _spread(rows * (trust * self._roots), self._places, self._length)
        smooth = np.stack([each.respond(p) for each, p in zip(self.smoothers, pulls, strict=True)])
        return (rows - self._roots * smooth[..., self._places]) * (trust * self.scale)

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        apart = abs(wrapped(2 * np.pi * frequencies - self.carrier)) / (2 * np.pi)
        return self.process.spectrum(np.minimum(apart * self.step, 1 / 2)) / self.scale


def as_series(rows: np.ndarray, data: Observations, carrier: float = 0.0) -> Measured:
    """Weighted rows (g, c, m) of the best sampled group, as real series on the process's grid."""
    group = np.count_nonzero(data.root_weights, 1).argmax()
    roots, (places, length, _) = data.root_weights[group], _steps(data)
    rows = rows[group] / np.where(roots > 0, roots, 1)
    parts = rows if data.real else basis_of(rows * np.exp(-1j * carrier * data.times[0]), True)
    values, weights = (_spread(each, places, length) for each in (parts, roots**2))
    return Measured(values, np.broadcast_to(weights, values.shape), (1,))


def _steps(data: Observations) -> tuple[np.ndarray, int, float]:
    """Each sample's own step of the process, the number of steps, and their length."""
    times = data.times[0]
    step = 1.0 if data.on_grid else data.shape[0] / len(times) / _STEPS_A_GAP
    gaps = np.maximum(np.rint(np.diff(times) / step), 1)
    places = np.append(times[0] * data.on_grid, gaps).cumsum().astype(int)
    return places, max(places[-1] + 1, data.shape[0] * data.on_grid), step


def _spread(rows: np.ndarray, places: np.ndarray, length: int) -> np.ndarray:
    series = np.zeros((*rows.shape[:-1], length))
    series[..., places] = rows
    return series


def may_have_memory(fit: Fit, data: Observations) -> bool:
    """Whether a background is worth trying: a quick test, which modes in white noise fail."""
    if len(data.shape) > 1 or data.count < FEWEST_SAMPLES or evidence.is_exact(fit, data):
        return False
    if evidence.correlation(fit) > _CORRELATED:
        return True
    # In a short record the modes may have taken up the memory, and left a white residual. Then
    # some of them are doubtful, or several are slow, or a random walk does about as well.
    slow = cycles(fit.exponents, data) < data.shape[0] / _SLOW_PERIOD
    if slow.sum() > _MOST_SLOW or not evidence.significant(fit, data).all():
        return True
    series = as_series(data.values, data)
    lags = np.diff(np.flatnonzero(series.seen[0]))
    step = rms(np.diff(series.values[:, series.seen[0]]) / np.sqrt(lags)) * math.sqrt(2 - data.real)
    as_walk = data.freedom * (math.log(step or 1.0) + np.log(lags).sum() / data.count / 2)
    return bool(as_walk < evidence.description_length(fit, data) + _NEAR_A_WALK)
