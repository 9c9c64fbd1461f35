"""Fit an autoregression to a series with gaps, by restricted maximum likelihood.

A cost is minus a log evidence, up to the constant that `fitting.description_length` leaves out.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from jaxhankel.estimation.measured import Measured
from jaxhankel.reconstruction.background.autoregression import Autoregression, Smoother

# Few numbers are fitted, so a stretch this long tells them as well as a longer one would.
_LONGEST = 2**15
_ANGLE = (-6.0, 6.0)
# Less noise than this is none, and would only cost digits.
_LOG_NOISE = (-7.0, 9.0)
_WALK = np.array([5.0])  # the angle of a memory of 11,000 samples


class Background(NamedTuple):
    process: Autoregression
    cost: float
    price: float = 0.0  # the part of the cost that is for stating the process


def fit_background(start: Autoregression, series: Measured, steps: int = 40) -> Background:
    """The likeliest process of this order, from about `steps` evaluations at most."""
    stretch, spreads = _densest_stretch(series), _prior_spreads(len(start.angles))
    count = int(stretch.counts)
    # In these units the cost curves about equally in every direction.
    units = np.append(np.sqrt(count / np.cosh(start.angles) ** 2 + spreads**-2 + 4), 2)

    def process_at(point: np.ndarray) -> Autoregression:
        return Autoregression(point[:-1] / units[:-1], point[-1] / units[-1])

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        process = process_at(point)
        try:
            value, gradient = restricted_cost(process, stretch)
        except linalg.LinAlgError:  # so near a repeated unit root that rounding takes over
            return 10.0 * count, np.zeros_like(point)
        gradient[:-1] += process.angles / spreads**2
        return value + np.sum((process.angles / spreads) ** 2) / 2, gradient / units

    bounds = np.array([_ANGLE] * len(spreads) + [_LOG_NOISE]) * units[:, None]
    point, least = _minimize(cost, np.append(*start) * units, bounds, steps)
    process = process_at(point)
    price = np.log1p(count * (spreads / np.cosh(process.angles)) ** 2).sum() / 2
    return Background(process, (least + price) * series.counts / count, price)


def fit_random_walk(series: Measured) -> Background:
    """A random walk in noise. A short record cannot rule one out, yet seldom makes it likeliest."""
    stretch = _densest_stretch(series)

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = restricted_cost(Autoregression(_WALK, point[0]), stretch)
        return value, gradient[1:]

    point, least = _minimize(cost, np.zeros(1), np.array([_LOG_NOISE]), 15)
    return Background(Autoregression(_WALK, point[0]), least * series.counts / stretch.counts)


def white_cost(series: Measured) -> float:
    stretch = _densest_stretch(series)
    value, _ = restricted_cost(Autoregression(np.zeros(1), _LOG_NOISE[1]), stretch)
    return float(value * series.counts / stretch.counts)


def restricted_cost(process: Autoregression, series: Measured) -> tuple[float, np.ndarray]:
    """Minus the log likelihood at the best scale and over all offsets, and its gradient."""
    smoother, offset = Smoother(process, series.weights), np.ones(series.shape)
    dual = smoother.solve(offset)
    if (precision := dual.sum()) <= 0:
        raise linalg.LinAlgError("the covariance is singular to rounding")
    residual = series.values - dual @ series.values / precision
    spare = smoother.count - 1
    variance = max(residual @ smoother.solve(residual) / spare, 1e-30)
    value = spare * math.log(variance) + smoother.log_determinant() + math.log(precision)
    scaled = np.stack([residual / math.sqrt(variance), offset / math.sqrt(precision)])
    return value / 2, smoother.gradient(scaled) / 2


def _minimize(
    cost: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    bounds: np.ndarray,
    steps: int,
) -> tuple[np.ndarray, float]:
    options = {"maxfun": steps, "gtol": 0.05, "ftol": 1e-6}
    found = optimize.minimize(
        cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return found.x, found.fun


def _prior_spreads(order: int) -> np.ndarray:
    """How large each angle is expected to be: distant lags seldom add much."""
    return np.concatenate([[3.0, 1.0], 0.6 / np.sqrt(np.arange(3, order + 1))])[:order]


def _densest_stretch(series: Measured) -> Measured:
    if len(series.values) <= _LONGEST:
        return series
    totals = np.append(0, series.seen.cumsum())
    first = (totals[_LONGEST:] - totals[:-_LONGEST]).argmax()
    stretch = series[first : first + _LONGEST]
    # Very sparse samples are all needed.
    return stretch if stretch.counts >= _LONGEST / 32 else series
