import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize

from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model import evidence, least_squares, peaks
from jaxhankel.estimation.model.covariance import fit_errors, fit_variance
from jaxhankel.estimation.model.observations import Observations, observe
from jaxhankel.estimation.pursuit import moves
from jaxhankel.estimation.pursuit.aliasing import alias_count


def noisy(shape, real, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=shape) + (0 if real else 1j * rng.normal(size=shape))
    data, _ = observe(Measured.checked(values, rng.integers(0, 3, shape)))
    exponents = rng.normal(size=(3, len(shape))) / 50 + 1j * rng.uniform(0.3, 3, (3, len(shape)))
    return data, exponents


def left_over(data, exponents):
    columns = np.exp(data.times.T @ exponents.T) * data.root_weights.T
    columns = np.hstack([columns.real, columns.imag]) if data.real else columns
    return data.values.ravel() - columns @ np.linalg.lstsq(columns, data.values.ravel())[0]


@given(st.sampled_from([(40,), (300,), (7, 12), (4, 5, 6)]), st.booleans(), st.integers(0, 999))
def test_projection_is_weighted_least_squares(shape, real, seed):
    data, exponents = noisy(shape, real, seed)
    fit = moves.refit(exponents, True, 0.0, data, steps=0)
    np.testing.assert_allclose(fit.residual.ravel(), left_over(data, exponents), atol=1e-8)


@pytest.mark.parametrize("real", [False, True])
def test_usefulness_is_the_energy_lost_with_a_mode(real):
    data, exponents = noisy((60,), real, 0)
    fit = moves.refit(exponents, True, 0.0, data, steps=0)._replace(misfit=0.0)
    whole = np.linalg.norm(fit.residual) ** 2
    lost = [np.linalg.norm(left_over(data, np.delete(exponents, k, 0))) ** 2 for k in range(3)]
    np.testing.assert_allclose(evidence.usefulness(fit, data), np.array(lost) - whole, rtol=1e-7)


class DenseColour:
    def __init__(self, covariance):
        self.inverse = np.linalg.inv(covariance)

    def solve(self, rows):
        return rows @ self.inverse


@pytest.mark.parametrize("real", [False, True])
def test_a_step_and_the_errors_match_a_dense_jacobian_in_the_most_general_case(real):
    rng, (g, c, r, m), shape = np.random.default_rng(0), (2, 3, 2, 30), (9, 14)
    times, roots = rng.random((2, g, m)) * np.reshape(shape, (2, 1, 1)), rng.uniform(0.5, 2, (g, m))
    senses, covariance = np.array([[1.0, 1], [1, -1]]), linalg.toeplitz(0.6 ** np.arange(m))
    values = rng.normal(size=(g, c, m, 2)) @ ([1, 0] if real else [1, 1j])
    data = Observations(times, values, roots, m, shape, 0.0, senses, DenseColour(covariance))
    fit = moves.refit(-0.05 + 1j * rng.uniform(0.3, 3, (r, 2)), True, 0.0, data, steps=0)

    def whitened_residual(point):
        rates = point[: 4 * r].reshape(2, 2, r) / np.array(shape)[:, None]
        exponents = rates[0] + 1j * rates[1] * senses[..., None]
        atoms = np.exp(np.einsum("gdr,dgm->grm", exponents, times)) * roots[:, None]
        model = point[4 * r :].view(complex).reshape(g, c, r) @ atoms
        rest = (values - (model.real if real else model)) @ np.linalg.cholesky(data.colour.inverse)
        return rest.ravel().view(float)

    rates = fit.exponents.T * np.array(shape)[:, None]
    point = np.r_[rates.real.ravel(), rates.imag.ravel(), fit.amplitudes.ravel().view(float)]
    jacobian = optimize.approx_fprime(point, whitened_residual, 1e-7)
    step = np.linalg.lstsq(jacobian, -whitened_residual(point))[0][: 4 * r]
    curvature, pull, _ = least_squares.linearize(fit, 0.0, data)
    np.testing.assert_allclose(np.linalg.solve(curvature, pull), step, atol=1e-3)

    variances = np.linalg.inv(jacobian.T @ jacobian).diagonal() / (1 if real else 2)
    errors = fit_errors(fit, data)
    of_turns = (errors.exponents.imag**2).sum(-1) * np.square(shape)[:, None]
    of_parts = (errors.following.real**2).sum(-1) + (errors.own.real**2).sum(-1)[:, None]
    np.testing.assert_allclose(of_turns.ravel(), variances[2 * r : 4 * r], rtol=1e-3)
    np.testing.assert_allclose(of_parts.ravel(), variances[4 * r :: 2], rtol=1e-3)


@pytest.mark.parametrize("real", [False, True])
def test_a_fit_absorbs_as_much_noise_as_it_has_parameters(real):
    data, exponents = noisy((60,), real, 0)
    fit = moves.refit(exponents, True, 0.0, data, steps=0)
    absorbed = fit_variance(fit, data, data.times) @ data.root_weights[0] ** 2
    assert absorbed == pytest.approx(12 if real else 6)


@pytest.mark.parametrize("on_grid", [False, True])
def test_the_spectrum_is_the_plain_sum_at_any_times(on_grid):
    rng, senses = np.random.default_rng(0), np.array([[1], [-1]])
    times = rng.integers(0, 20, (1, 2, 15)) if on_grid else rng.integers(0, 160, (1, 2, 15)) / 8
    data = Observations(
        times, rng.normal(size=(2, 3, 15)) + 0j, np.ones((2, 15)), 15, (20,), 0, senses
    )
    exponents = peaks.exponent_at(np.arange(80), 0.0, (20,))
    expected = data.values @ np.exp(-(times[0] * senses)[..., None] * exponents.T)
    np.testing.assert_allclose(peaks.transform(data.values, data, (80,)), expected, atol=1e-10)
    traced = jax.jit(lambda values: peaks.transform(values, data, (80,)))(data.values)
    np.testing.assert_allclose(traced, expected, atol=1e-10)


def test_numpy_and_jax_take_the_same_step():
    data, exponents = noisy((60,), False, 1)
    fit = moves.refit(exponents, True, 1.0, data, steps=0)
    ours, *_ = least_squares.gauss_newton(fit, 1.0, data)

    @jax.jit
    def traced(fit, times, values):
        return least_squares.gauss_newton(fit, 1.0, data._replace(times=times, values=values))[0]

    theirs = traced(fit, data.times, data.values)
    assert abs(ours.exponents - exponents).max() > 1e-4
    np.testing.assert_allclose(theirs.exponents, ours.exponents, atol=1e-10)


@given(st.integers(1, 4), st.integers(0, 3), st.integers(1, 6))
def test_alias_count_is_the_number_of_frequencies_that_look_alike(a, b, c):
    rows, columns = np.indices((24, 24))
    mask = (a * rows + b * columns) % c == 0
    times = np.stack(np.nonzero(mask))
    alike = abs(np.fft.fft2(mask, (60, 60))) / mask.sum() > 1 - 1e-9
    assert alias_count(times, (24, 24)) == alike.sum()


def test_samples_on_one_line_of_a_plane_are_endlessly_aliased():
    assert alias_count(np.stack([np.arange(9), np.arange(9)]), (9, 9)) == 0
