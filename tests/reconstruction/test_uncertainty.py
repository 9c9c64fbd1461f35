"""Standard errors of the methods that take the noise for white."""

import numpy as np
import pytest

import jaxhankel as jh
from benchmarks.numpy_baseline import problem
from benchmarks.reconstruct.heavy_noise import decibels, noisy_lines
from benchmarks.reconstruct.synthetic import white
from jaxhankel.reconstruction.uncertainty import needed_multiple, smooth_on_grid


def score(result, truth, where):
    """The RMS of the errors, each in its own standard errors."""
    return np.sqrt(np.mean((abs(result.signal - truth)[where] / result.standard_error[where]) ** 2))


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_errors_hold_in_the_gaps_and_match_the_bound_at_denoised_samples(part):
    x, mask, *_ = problem(600, 3, 300, 0, sep=0.05)
    y = part(x + 0.3 * white(0, 600))
    result, denoised = (jh.reconstruct(y, mask, denoise=flag) for flag in (False, True))
    assert not result.standard_error[mask].any() and result.standard_error.dtype == float
    assert score(result, y, ~mask) == pytest.approx(1, abs=0.12)
    parameters = 9 if part is np.real else 4.5
    bound = np.std(y - part(x)) * np.sqrt(parameters / 300)
    assert np.sqrt(np.mean(denoised.standard_error[mask] ** 2)) == pytest.approx(bound, rel=0.25)


def test_errors_grow_away_from_the_samples_and_vanish_for_an_exact_fit():
    t = np.arange(3000)
    x = np.exp(0.7j * t)
    errors = jh.reconstruct(x + 0.05 * white(0, 3000), t < 140).standard_error
    assert errors[-1] > 3 * errors[140]
    assert jh.reconstruct(x, t < 140).standard_error.max() < 1e-6


def test_neighbors_give_each_signal_its_own_errors():
    rng = np.random.default_rng(0)
    modes = np.exp(np.outer(np.arange(64), 2j * np.pi * rng.random(3) - 0.01))
    y = modes @ white(0, 15).reshape(3, 5) + white(1, 320).reshape(64, 5) * np.geomspace(
        0.03, 0.3, 5
    )
    mask = np.broadcast_to((rng.random(64) < 0.6)[:, None], y.shape)
    result = jh.reconstruct(y, mask, axes=0, neighbors=2)
    assert score(result, y, ~mask) == pytest.approx(1, abs=0.3)
    assert result.standard_error[:, 4].mean() > 3 * result.standard_error[:, 0].mean()


def test_between_aliased_samples_nothing_is_sure():
    t = np.arange(60)
    assert jh.reconstruct(np.cos(0.4 * t), t % 2 == 0).standard_error[1::2].min() > 0.6


def test_held_out_errors_set_the_multiple_of_a_pattern():
    pattern = np.linspace(0, 2, 20_000)
    errors = np.sqrt(1 + 3 * pattern) * white(0, 20_000)
    assert needed_multiple(errors, np.ones(1), pattern) == pytest.approx(3, rel=0.1)
    assert needed_multiple(errors, np.full(1, 9), pattern) == 0


@pytest.mark.parametrize("shape", [(5, 4), (20_000,), (1, 150, 90)])
def test_a_plane_is_interpolated_exactly(shape):
    def plane(times):
        return np.tensordot(np.arange(1.0, len(shape) + 1), times, 1)

    np.testing.assert_allclose(smooth_on_grid(plane, shape), plane(np.indices(shape)))


def test_modes_in_doubt_are_averaged_over_and_their_errors_hold():
    problems = [noisy_lines(64, 56, 6, 0, seed) for seed in range(2)]
    results = [jh.reconstruct(y, mask, denoise=True) for _, y, mask in problems]
    assert {result.method for result in results} == {"sampler"}
    assert decibels(np.array([r.signal for r in results]), np.array([p[0] for p in problems])) < -4
    for result, (x, _, mask) in zip(results, problems, strict=True):
        assert score(result, x, mask) == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_band_holds_past_the_end_of_part_of_a_slow_cycle(seed):
    t = np.arange(140)
    y = 30 + 3 * np.cos(0.6 * t) + 2 * np.sin(t / 35 + 0.5) + 0.02 * white(seed, 140).real
    assert 0.1 < score(jh.reconstruct(y, t < 70), y, t >= 70) < 2


@pytest.mark.parametrize(("step", "period"), [(1, 24.001), (0.01, 12.00001), (0.25, 145 / 3)])
def test_a_rounded_tone_is_not_called_exact(step, period):
    t = np.arange(300)
    y = step * np.round(1.7 * np.sin(2 * np.pi * t / period + 1) / step)
    result = jh.reconstruct(y, t < 250)
    rounding = step / np.sqrt(12)
    assert result.standard_error[250:].min() > 0.7 * rounding
    assert result.estimated_error > rounding / 3 and result.noise > rounding / 2


def test_whole_numbers_that_repeat_are_still_exact():
    result = jh.reconstruct(np.resize([3, 1, -2, 5], 60), np.arange(60) < 50)
    assert result.estimated_error < 1e-6 and result.standard_error.max() < 1e-6
