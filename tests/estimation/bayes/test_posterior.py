"""The sampler over modes, against dense Gaussians and the Cramér-Rao bound."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.reconstruct.synthetic import white
from jaxhankel.estimation.bayes import posterior, sampler
from jaxhankel.estimation.model.observations import Observations, rms
from jaxhankel.estimation.pursuit.search import find_modes

T = np.arange(48)


def sampled(values, times=T, **options):
    values = np.atleast_2d(values)[None] / rms(values)
    data = Observations(times[None], values, np.ones((1, len(times))), len(times), (48,))
    fit = find_modes(data, hasty=True)
    return posterior.sample_modes(data, fit, np.random.default_rng(0), **options)


@pytest.mark.parametrize("real", [False, True])
def test_the_bayes_factor_and_the_draws_are_those_of_a_dense_gaussian(real):
    atom, residual, variance, noise = np.exp((0.2j - 0.1) * T[:7]), white(0, 7), 1.7, 0.6
    residual, parts = (residual.real, 1) if real else (residual, 2)
    stacked = np.concatenate([residual.real, residual.imag])[: 7 * parts]
    basis = np.block([[atom.real, atom.imag], [-atom.imag, atom.real]])[:, : 7 * parts].T
    plain = noise / parts * np.eye(7 * parts)
    total = plain + variance / 2 * basis @ basis.T
    gain = variance / 2 * basis.T @ np.linalg.inv(total)

    sums = (np.sum(x * atom.conj()).reshape(1, 1, 1, 1) for x in (residual, atom, atom.conj()))
    overlap, norm, mirror = sums
    factor, draw = sampler._amplitude_posterior(
        overlap, norm.real, mirror, np.array([variance]), np.array([noise]), real
    )
    with_mode, without = (stats.multivariate_normal(cov=c).logpdf(stacked) for c in (total, plain))
    assert factor.item() == pytest.approx(with_mode - without)
    mean, *moved = (draw(np.array(z)).ravel().view(float) for z in (0j, 1 + 0j, 1j))
    np.testing.assert_allclose(mean, gain @ stacked)
    root = np.subtract(moved, mean)
    np.testing.assert_allclose(root.T @ root, variance * (np.eye(2) - gain @ basis), atol=1e-12)


@pytest.mark.parametrize("shape", [1, 4, 60])
def test_gamma_draws(shape):
    draws = sampler._gamma(np.random.default_rng(0).random, np.full(20_000, float(shape)))
    assert stats.kstest(draws, stats.gamma(shape).cdf).statistic < 0.02


@pytest.mark.parametrize(
    ("real", "channels", "uneven"), [(False, 1, False), (True, 1, True), (False, 3, True)]
)
def test_a_clear_tone_is_spread_as_the_bound_says(real, channels, uneven):
    times = np.sort(np.random.default_rng(1).uniform(0, 47, 48)) if uneven else T
    y = np.exp(1.234j * times + np.arange(channels)[:, None] * 1j)
    y = y + 0.2 * white(0, 48 * channels).reshape(channels, -1)
    found = sampled(y.real if real else y, times, rank=1, damped=False)
    bound = 0.2 / np.sqrt((1 if real else 2) * channels * 48 * times.var())
    frequencies = abs(np.angle(np.exp(1j * found.draws.frequencies)))
    assert frequencies.std() == pytest.approx(bound, rel=0.3)
    exponents, probabilities = found.likely()
    assert abs(exponents - 1.234j).item() < 3 * bound and probabilities == [1]


def test_a_decay_is_measured_and_an_absent_mode_is_improbable():
    found = sampled(np.exp((2j - 0.08) * T) + 0.05 * white(0, 48))
    assert found.likely()[0][0, 0] == pytest.approx(2j - 0.08, abs=0.01)
    present, absent = found.probability(np.array([[2j - 0.08], [-1j]]))
    assert present == 1 and absent < 0.1


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_pure_noise_has_no_sure_mode(part):
    assert sampled(part(white(0, 48))).likely()[1].max(initial=0) < 0.9


def test_slots_are_added_for_many_weak_modes():
    x = np.exp(2j * np.pi * np.outer(T, np.arange(14) / 15) + 1j * np.arange(14) ** 2).sum(1)
    mean, _ = sampled(x + 0.7 * white(0, 48)).moments(T[None])
    assert rms(mean.ravel() * rms(x) - x) < 0.7
