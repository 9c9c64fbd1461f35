"""The banded algebra against dense matrices built from statsmodels' autocovariances."""

import numpy as np
import pytest
from scipy import linalg, optimize
from statsmodels.tsa.arima_process import arma_acovf, arma_pacf

from jaxhankel.estimation.background.autoregression import Autoregression, Smoother
from jaxhankel.estimation.background.likelihood import restricted_cost
from jaxhankel.estimation.measured import Measured

each_size = pytest.mark.parametrize(("order", "length"), [(1, 7), (3, 40), (11, 22), (11, 61)])


def draw(order, length):
    rng = np.random.default_rng(order)
    process = Autoregression(rng.normal(size=order) / np.arange(1, order + 1), -1.0)
    return process, Measured.checked(rng.normal(size=length), rng.integers(0, 4, length))


@each_size
def test_the_smoother_is_dense_kriging(order, length):
    process, series = draw(order, length)
    seen, smoother = series.seen, Smoother(process, series.weights)
    partials = arma_pacf(smoother.taps, [1], order + 1)[1:]
    np.testing.assert_allclose(partials, np.tanh(process.angles), atol=1e-9)
    prior = linalg.toeplitz(arma_acovf(smoother.taps, [1], length))
    sampled = prior[seen][:, seen] + np.diag(np.exp(-1) / series.weights[seen])
    gain = np.linalg.solve(sampled, prior[seen]).T
    np.testing.assert_allclose(smoother.smooth(series.values), gain @ series.values[seen])
    posterior = prior - gain @ prior[seen]
    for lag, band in enumerate(smoother.covariances()):
        np.testing.assert_allclose(band[: length - lag], posterior.diagonal(lag), atol=1e-9)
    determinant = np.linalg.det(sampled * series.weights[seen])
    assert smoother.log_determinant() == pytest.approx(np.log(determinant))


@each_size
def test_the_gradient_matches_finite_differences(order, length):
    process, series = draw(order, length)

    pair = Measured.checked([series.values, series.values**2], series.weights, 1)

    def cost(point):
        return restricted_cost(Autoregression(point[:-1], point[-1]), pair)

    point = np.append(*process)
    expected = optimize.approx_fprime(point, lambda point: cost(point)[0], 1e-7)
    np.testing.assert_allclose(cost(point)[1], expected, atol=1e-4)
