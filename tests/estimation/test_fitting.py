import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxhankel.estimation import fitting, moves
from jaxhankel.estimation.aliasing import alias_count
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.observations import observe


def noisy(shape, real, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=shape) + (0 if real else 1j * rng.normal(size=shape))
    data, _ = observe(Measured.checked(values, rng.integers(0, 3, shape)))
    exponents = rng.normal(size=(3, len(shape))) / 50 + 1j * rng.uniform(0.3, 3, (3, len(shape)))
    return data, exponents


def least_squares(data, exponents):
    columns = np.exp(data.times.T @ exponents.T) * data.root_weights[:, None]
    columns = np.hstack([columns.real, columns.imag]) if data.real else columns
    return data.values - columns @ np.linalg.lstsq(columns, data.values)[0]


@given(st.sampled_from([(40,), (300,), (7, 12), (4, 5, 6)]), st.booleans(), st.integers(0, 999))
def test_projection_is_weighted_least_squares(shape, real, seed):
    data, exponents = noisy(shape, real, seed)
    fit = moves.refit(exponents, True, 0.0, data, steps=0)
    np.testing.assert_allclose(fit.residual, least_squares(data, exponents), atol=1e-8)


@pytest.mark.parametrize("real", [False, True])
def test_usefulness_is_the_energy_lost_with_a_mode(real):
    data, exponents = noisy((60,), real, 0)
    fit = moves.refit(exponents, True, 0.0, data, steps=0)._replace(misfit=0.0)
    whole = np.linalg.norm(fit.residual) ** 2
    lost = [np.linalg.norm(least_squares(data, np.delete(exponents, k, 0))) ** 2 for k in range(3)]
    np.testing.assert_allclose(fitting.usefulness(fit, data), np.array(lost) - whole, rtol=1e-7)


def test_numpy_and_jax_take_the_same_step():
    data, exponents = noisy((60,), False, 1)
    fit = moves.refit(exponents, True, 1.0, data, steps=0)
    ours, _ = fitting.gauss_newton(fit, 1e-3, data)

    @jax.jit
    def traced(fit, times, values):
        return fitting.gauss_newton(fit, 1e-3, data._replace(times=times, values=values))[0]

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
