"""An autoregression as the colour of some observations' noise, and whether they need one."""

import math

import numpy as np
from scipy import linalg

from jaxhankel.estimation.background.autoregression import Autoregression, Smoother
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.arrays import scatter
from jaxhankel.estimation.model.atoms import basis_of, slopes_of
from jaxhankel.estimation.model.least_squares import Fit
from jaxhankel.estimation.model.observations import Observations, rms

FEWEST_SAMPLES = 16
_CORRELATED = 2.5  # standard errors of the correlation of neighbouring residuals
_SLOW_PERIOD, _MOST_SLOW = 25, 2  # in samples; more modes this slow may be a wandering background
_NEAR_A_WALK = 10.0  # the log evidence that a better background might gain on a random walk
_DEPENDENT = 1e-4  # the singular value, over the largest, of a term that adds nothing


class Coloured:
    """A process's covariance at the samples, scaled to a determinant of 1.

    With that scale, description lengths in any noise can be compared. Complex noise is the process
    in both parts, turning at a `carrier` of so many radians a sample.
    """

    def __init__(self, process: Autoregression, data: Observations, carrier: float = 0.0) -> None:
        self.carrier, self._turns = carrier, np.exp(1j * carrier * data.times[0])
        self.process, self._roots = process, data.root_weights[:, None]
        self._places, self.step = _steps(data)
        self.smoothers = [Smoother(process, w) for w in _binned(self._roots**2, data)[:, 0]]
        sharing = np.count_nonzero(self._roots) - sum(each.count for each in self.smoothers)
        total = sum(each.log_determinant() for each in self.smoothers) + sharing * process.log_noise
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
        return np.maximum(1 - trust * self._roots**2 * variances, 1e-12) * (trust * self.scale)

    def _solve(self, rows: np.ndarray) -> np.ndarray:
        trust = math.exp(-self.process.log_noise)
        pulls = scatter(rows * (trust * self._roots), self._places, len(self.smoothers[0].trust))
        smooth = np.stack([each.respond(p) for each, p in zip(self.smoothers, pulls, strict=True)])
        return (rows - self._roots * smooth[..., self._places]) * (trust * self.scale)

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        apart = abs((frequencies - self.carrier / (2 * np.pi) + 0.5) % 1 - 0.5)
        return self.process.spectrum(np.minimum(apart * self.step, 0.5)) / self.scale


def as_series(rows: np.ndarray, data: Observations, carrier: float = 0.0) -> Measured:
    """Weighted rows (g, c, m) of the best sampled group, as real series on the process's grid."""
    group = np.count_nonzero(data.root_weights, 1).argmax()
    roots, rows = data.root_weights[group][None, None], rows[group][None]
    parts = rows if data.real else basis_of(rows * np.exp(-1j * carrier * data.times[0]), True)
    sums, weights = _binned(parts * roots, data)[0], _binned(roots**2, data)[0]
    return Measured(
        sums / np.where(weights > 0, weights, 1), np.broadcast_to(weights, sums.shape), (1,)
    )


def _steps(data: Observations) -> tuple[np.ndarray, float]:
    """Each sample's step of the process, and a step's length: off a grid, half the mean gap."""
    if data.on_grid:
        return data.times[0], 1.0
    step = data.shape[0] / data.times.shape[1] / 2
    return np.rint(data.times[0] / step).astype(int), step


def _binned(rows: np.ndarray, data: Observations) -> np.ndarray:
    places, _ = _steps(data)
    return scatter(rows, places, data.shape[0] if data.on_grid else places.max() + 1)


def fitted_terms(fit: Fit, data: Observations, carrier: float) -> np.ndarray:
    """Independent rows on the process's grid that span an offset, the atoms and their slopes."""
    ones = data.root_weights[:, None] * np.exp(1j * carrier * data.times[0])
    rows = np.concatenate([ones, fit.atoms, slopes_of(fit.atoms, fit.exponents, data)], 1)
    series = as_series(basis_of(rows, data.real), data, carrier)
    return linalg.orth(series.values.T, _DEPENDENT).T


def correlation(fit: Fit) -> float:
    """Of each residual with the next in the list, in standard errors."""
    products = (fit.residual[..., 1:] * fit.residual[..., :-1].conj()).real
    return float(products.sum() / (np.linalg.norm(products) or 1))


def may_have_memory(fit: Fit, data: Observations) -> bool:
    """Whether a background is worth trying: a quick test, which modes in white noise fail."""
    if len(data.shape) > 1 or data.count < FEWEST_SAMPLES or evidence.is_exact(fit, data):
        return False
    if abs(correlation(fit)) > _CORRELATED:
        return True
    # In a short record the modes may have taken up the memory, and left a white residual. Then
    # some of them are doubtful, or several are slow, or a random walk does about as well.
    slow = abs(np.angle(np.exp(1j * fit.exponents.imag))) < 2 * np.pi / _SLOW_PERIOD
    if slow.sum() > _MOST_SLOW or not evidence.significant(fit, data).all():
        return True
    series = as_series(data.values, data)
    lags = np.diff(np.flatnonzero(series.seen[0]))
    step = rms(np.diff(series.values[:, series.seen[0]]) / np.sqrt(lags)) * math.sqrt(2 - data.real)
    as_walk = data.freedom * (math.log(step or 1.0) + np.log(lags).sum() / data.count / 2)
    return bool(as_walk < evidence.description_length(fit, data) + _NEAR_A_WALK)
