"""Fit one autoregression to a stack of series with the same gaps, by restricted maximum likelihood.

A cost is minus a log evidence, up to the constant that `evidence.description_length` leaves out.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from jaxhankel.estimation.background.autoregression import Autoregression, Smoother
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model.arrays import inverse_root

# Independent rows that are fitted to a series, and take some of its noise. None is an offset.
Terms = np.ndarray | None

# Few numbers are fitted, so a stretch this long tells them as well as a longer one would.
_LONGEST, _SPARSEST = 2**15, 1 / 32  # with a lower density, though, every sample is needed
_ANGLE = (-6.0, 6.0)
# Less noise than this is none, and would only cost digits.
_LOG_NOISE = (-7.0, 9.0)
WHITE, WALK = np.zeros(1), np.array([5.0])  # the angles of no memory, and of 11,000 samples
SURCHARGE = 2.0  # the log evidence that a background must gain over white noise
# Beneath more noise further lags have no gradient, and less noise has none to come back by.
_MODERATE_NOISE = -2.0
_FRESH_ORDERS = (5, 14)  # the first to reach a cycle, and a year of months: tried from white too
_SPREADS = (3.0, 1.0, 0.6)  # expected of the first angle, the second, and the others times √lag
_CURVATURE, _FAILED = 4.0, 10.0  # the least that the cost has; a cost a sample that no fit has
# A fit ends at this slope in log evidence for a standard error, or after so many evaluations.
_ENDS = {"gtol": 0.05, "ftol": 1e-6, "maxfun": 40}
SHORT_MEMORY = Autoregression(np.ones(1), -1.0)  # of four samples: where a first fit starts


class Background(NamedTuple):
    process: Autoregression
    cost: float
    price: float = 0.0  # the part of the cost that is for stating the process


def fit_background(start: Autoregression, series: Measured, terms: Terms = None) -> Background:
    """The likeliest process of this order."""
    (stretch, terms), spreads = _densest_stretch(series, terms), _prior_spreads(len(start.angles))
    count = int(stretch.counts.sum())
    # In these units the cost curves about equally in every direction.
    units = np.sqrt(np.append(count / np.cosh(start.angles) ** 2 + spreads**-2, 0) + _CURVATURE)

    def process_at(point: np.ndarray) -> Autoregression:
        return Autoregression(point[:-1] / units[:-1], point[-1] / units[-1])

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        process = process_at(point)
        try:
            value, gradient = restricted_cost(process, stretch, terms)
        except linalg.LinAlgError:  # so near a repeated unit root that rounding takes over
            return _FAILED * count, np.zeros_like(point)
        gradient[:-1] += process.angles / spreads**2
        return value + np.sum((process.angles / spreads) ** 2) / 2, gradient / units

    bounds = np.array([_ANGLE] * len(spreads) + [_LOG_NOISE]) * units[:, None]
    point, least = _minimize(cost, np.append(*start) * units, bounds)
    process = process_at(point)
    price = np.log1p(count * (spreads / np.cosh(process.angles)) ** 2).sum() / 2
    return Background(process, (least + price) * series.counts.sum() / count, price)


def fit_orders(
    series: Measured, first: Autoregression, orders: list[int], terms: Terms = None
) -> list[Background]:
    """A background of each order, each from the last."""
    backgrounds: list[Background] = []
    for order in orders:
        last = first if order <= len(first.angles) else backgrounds[-1].process
        starts = [last.of_order(order)._replace(log_noise=max(last.log_noise, _MODERATE_NOISE))]
        if order in _FRESH_ORDERS and last.log_noise > 0:
            starts.append(Autoregression(np.zeros(order), _MODERATE_NOISE))
        fits = (fit_background(start, series, terms) for start in starts)
        backgrounds.append(min(fits, key=lambda fit: fit.cost))
    return backgrounds


def fit_noise(angles: np.ndarray, series: Measured, terms: Terms) -> Background:
    """The likeliest white noise on a process that is given."""
    stretch, terms = _densest_stretch(series, terms)

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = restricted_cost(Autoregression(angles, point[0]), stretch, terms)
        return value, gradient[1:]

    point, least = _minimize(cost, np.zeros(1), np.array([_LOG_NOISE]))
    return Background(
        Autoregression(angles, point[0]), least * series.counts.sum() / stretch.counts.sum()
    )


def restricted_cost(
    process: Autoregression, series: Measured, terms: Terms = None
) -> tuple[float, np.ndarray]:
    """Minus the log likelihood, at the best scale and over all multiples of terms; its slopes."""
    smoother = Smoother(process, series.weights[0])
    terms = np.ones((1, *series.shape)) if terms is None else terms
    duals = smoother.solve(terms)
    root = inverse_root(duals @ terms.T)
    terms, duals = root @ terms, root @ duals
    residuals = series.values - series.values @ duals.T @ terms
    spare, copies = smoother.count - len(terms), len(residuals)
    variance = max(
        np.vdot(residuals, smoother.solve(residuals)) / spare / copies, np.finfo(float).eps ** 2
    )
    value = (
        spare * math.log(variance) + smoother.log_determinant() - 2 * np.log(root.diagonal()).sum()
    )
    scaled = np.vstack([residuals / math.sqrt(variance * copies), terms])
    return copies * value / 2, copies * smoother.gradient(scaled) / 2


def _minimize(
    cost: Callable[[np.ndarray], tuple[float, np.ndarray]],
    start: np.ndarray,
    bounds: np.ndarray,
) -> tuple[np.ndarray, float]:
    found = optimize.minimize(
        cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=_ENDS
    )
    return found.x, found.fun


def _prior_spreads(order: int) -> np.ndarray:
    """How large each angle is expected to be: distant lags seldom add much."""
    return np.concatenate([_SPREADS[:2], _SPREADS[2] / np.sqrt(np.arange(2, order) + 1)])[:order]


def _densest_stretch(series: Measured, terms: Terms) -> tuple[Measured, Terms]:
    if series.shape[0] <= _LONGEST:
        return series, terms
    totals = np.append(0, series.seen[0].cumsum())
    first = (totals[_LONGEST:] - totals[:-_LONGEST]).argmax()
    stretch = series[:, first : first + _LONGEST]
    return (stretch, None) if stretch.counts[0] >= _SPARSEST * _LONGEST else (series, terms)
