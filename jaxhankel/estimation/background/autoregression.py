"""A stationary autoregression seen through white noise and gaps.

Its precision matrix Q is banded, and so is the posterior's, `Q + diag(weights / noise)`. One banded
Cholesky factor thus does the work of a Kalman filter and smoother, with nothing to compile.
Variances are in units of the innovations' variance.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from jaxhankel.estimation.background.banded import inverse_band


class Autoregression(NamedTuple):
    """The process, in numbers for which any values are stationary."""

    angles: np.ndarray  # the inverse tanh of each partial autocorrelation
    log_noise: float  # of the white noise's variance

    def of_order(self, order: int) -> Self:
        """Cut short, or the same process with further lags that are free to move."""
        return self._replace(angles=np.pad(self.angles, (0, order))[:order])

    def filter(self) -> tuple[np.ndarray, np.ndarray]:
        """The taps that whiten the process, by Levinson's recursion, and their Jacobian."""
        order, partials = len(self.angles), np.tanh(self.angles)
        taps, slopes = np.eye(1, order + 1)[0], np.zeros((order + 1, order))
        for lag, partial in enumerate(partials, 1):
            slopes[: lag + 1] -= partial * slopes[lag::-1]
            slopes[: lag + 1, lag - 1] = -taps[lag::-1] * (1 - partial**2)
            taps[: lag + 1] -= partial * taps[lag::-1]
        return taps, slopes

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        """The power of process and noise at these frequencies, in cycles a step."""
        response = np.polyval(self.filter()[0], np.exp(2j * np.pi * frequencies))
        return 1 / (abs(response) ** 2 + np.finfo(float).eps ** 2) + np.exp(self.log_noise)


class Smoother:
    """The posterior of a process, given where it was sampled. K is the samples' covariance.

    Series lie along the last axis, and must be at least twice as long as the order.
    """

    def __init__(self, process: Autoregression, weights: np.ndarray) -> None:
        self.process, self.count = process, int(np.count_nonzero(weights))
        self.taps, self.slopes = process.filter()
        self.trust = weights * np.exp(-process.log_noise)
        band = _precision(self.taps, len(weights))
        band[0] += self.trust
        self.factor = linalg.cholesky_banded(band, lower=True, check_finite=False)

    def smooth(self, series: np.ndarray) -> np.ndarray:
        """The expected process on the whole grid, had these been the samples."""
        return self.respond(self.trust * series)

    def respond(self, pull: np.ndarray) -> np.ndarray:
        """The posterior's covariance times each series."""
        return linalg.cho_solve_banded((self.factor, True), pull.T, check_finite=False).T

    def solve(self, series: np.ndarray) -> np.ndarray:
        """K⁻¹ times the samples, and 0 in the gaps."""
        return self.trust * (series - self.smooth(series))

    def covariances(self) -> np.ndarray:
        """Of the process at each point and the one each lag later, given the samples."""
        return inverse_band(self.factor)

    def log_determinant(self) -> float:
        """Of K, with each sample scaled by the root of its weight."""
        lags = np.arange(1, len(self.taps))
        of_process = 2 * lags @ np.log(np.cosh(self.process.angles))
        return 2 * np.log(self.factor[0]).sum() + of_process + self.count * self.process.log_noise

    def gradient(self, series: np.ndarray) -> np.ndarray:
        """Of `log det K + Σ sᵀ K⁻¹ s` over these series, by the angles and the log noise.

        By Fisher's identity it needs only the posterior's second moments within the band.
        """
        order, length = len(self.taps) - 1, series.shape[1]
        smooth, moments = self.smooth(series), self.covariances()
        by_noise = self.count - self.trust @ (((series - smooth) ** 2).sum(0) + moments[0])
        sums = np.zeros((order + 1, order + 1))
        for lag in range(order + 1):
            products = moments[lag, : length - lag]
            products += np.einsum("st,st->t", smooth[:, lag:], smooth[:, : length - lag])
            taps = np.arange(order + 1 - lag)
            ends = products[taps] + products[-1 - taps]
            sums[taps, taps + lag] = sums[taps + lag, taps] = products.sum() - ends.cumsum() + ends
        lags = np.arange(1, order + 1)
        by_angles = self.taps @ sums @ self.slopes + lags * np.tanh(self.process.angles)
        return np.append(2 * by_angles, by_noise)


def _precision(taps: np.ndarray, length: int) -> np.ndarray:
    """The band of Q: the taps' autocorrelation, less the terms that reach past either end."""
    band = np.zeros((len(taps), length))
    for lag in range(len(taps)):
        partial = np.cumsum(taps[lag:] * taps[: len(taps) - lag])
        row = band[lag, : length - lag]
        row += partial[-1]
        row[: len(partial)] += partial - partial[-1]
        row[-len(partial) :] += partial[::-1] - partial[-1]
    return band
