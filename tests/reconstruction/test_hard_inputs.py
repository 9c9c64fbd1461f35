"""Signals and gaps that defeat the usual methods."""

import tracemalloc

import numpy as np
import pytest

import jaxhankel as jh
from benchmarks import recordings
from benchmarks.numpy_baseline import ist, problem, relative_error, schedule
from benchmarks.reconstruct.synthetic import foretold, white

T = np.arange(200)
HALF = np.random.default_rng(0).random(200) < 0.5


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_year_with_no_complete_half_is_filled(noise):
    days = np.arange(365)
    x = 10 + 3 * np.cos(2 * np.pi * days / 365) + np.sin(2 * np.pi * days / 7)
    y = x + noise * np.random.default_rng(0).normal(size=365)
    y[15::36] = np.nan
    result = jh.reconstruct(y)
    assert result.signal.dtype == float and result.rank == 5 and not result.warnings
    np.testing.assert_allclose(result.signal[15::36], x[15::36], atol=noise / 2 + 1e-9)


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize(
    "x",
    [
        2 + 0.1 * T,
        1 + 0.05 * T + np.sin(0.7 * T),
        (1 + 0.05 * T) * np.exp(0.3j * T),
        T * np.exp(-0.03 * T) * np.cos(T),
        1 + (T / 50) ** 2,
        np.exp(T / 30),
        1e9 + np.sin(T),
    ],
    ids=["line", "line and tone", "rising mode", "resonance", "parabola", "growth", "big offset"],
)
def test_trends_and_repeated_poles(x, noise):
    result = jh.reconstruct(x + noise * np.random.default_rng(1).normal(size=200), HALF)
    assert np.std((result.signal - x)[~HALF]) < 0.6 * noise + 1e-5 * np.std(x)
    assert not result.warnings


def test_a_line_has_rank_two():
    assert jh.reconstruct(2 + 0.1 * T, HALF).rank == 2


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize(
    "mask",
    [HALF & (T > 0), HALF & (T > 5), (T < 60) | (T >= 140), T < 140],
    ids=["first point", "first points", "one long gap", "the end"],
)
def test_gaps_at_the_ends_and_long_ones(mask, noise):
    x = problem(200, 4, 1, 2, sep=0.02, damp=0.015)[0]
    y = x + noise * white(0, 200)
    result = jh.reconstruct(y, mask)
    assert np.std((result.signal - x)[~mask]) < noise + 1e-9
    assert foretold(result, y, mask) and not result.warnings


@pytest.mark.parametrize("mask", [T % 2 == 0, T % 2 == 1, T % 3 == 1, HALF & (T % 2 == 0)])
def test_a_regular_pattern_is_called_aliased_and_given_the_lowest_frequencies(mask):
    x = 1 + np.cos(0.4 * T) * np.exp(-0.01 * T)
    result = jh.reconstruct(x, mask)
    assert "aliased" in result.warnings[0] and result.estimated_error >= 1
    assert relative_error(result.signal, x) < 1e-8


def test_a_checkerboard_is_aliased_but_a_few_more_samples_settle_a_pattern():
    rows, columns = np.indices((12, 12))
    result = jh.reconstruct(np.exp(1j * rows + 2j * columns), (rows + columns) % 2 == 0)
    assert "aliased" in result.warnings[0]
    x = np.exp(2.5j * T) + np.exp(-2j * T)
    result = jh.reconstruct(x, (T % 2 == 0) | (T % 50 == 7))
    assert relative_error(result.signal, x) < 1e-9 and not result.warnings


@pytest.mark.parametrize("part", [np.asarray, np.real])
@pytest.mark.parametrize("period", [2, 3, 5])
def test_a_few_samples_off_a_pattern_pick_the_right_aliases_in_noise(period, part):
    for seed in range(2):
        x, extra, *_ = problem(600, 4, 16, seed, sep=0.03)
        mask = extra | (np.arange(600) % period == 1)
        result = jh.reconstruct(part(x + 0.1 * white(seed, 600)), mask)
        assert relative_error(result.signal[~mask], part(x)[~mask]) < 0.02


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_pure_noise_has_rank_zero(part):
    for seed in range(2):
        result = jh.reconstruct(part(white(seed, 200)), T % 7 < 2)
        assert result.rank == 0 and not result.signal[T % 7 >= 2].any()
        assert "No mode" in result.warnings[0] and 0.5 < result.estimated_error < 2


@pytest.mark.parametrize(
    ("samples", "rank"), [(1, None), (2, None), (5, None), (14, None), (20, 10)]
)
def test_too_few_samples_give_a_warning(samples, rank):
    for seed in range(2):
        x, mask, *_ = problem(127, 10, samples, seed)
        result = jh.reconstruct(x, mask, rank)
        assert result.warnings and result.estimated_error > 0.4
        assert np.isfinite(result.signal).all()


def test_many_series_take_little_more_memory_than_their_data():
    rng, t = np.random.default_rng(0), np.arange(480)
    x = np.cos(rng.uniform(0.1, 3, (60, 1)) * t + rng.uniform(0, 6, (60, 1)))
    y = np.where(rng.random(x.shape) < 0.2, np.nan, x)
    jh.reconstruct(y[0])  # so that imports are not counted
    tracemalloc.start()
    result = jh.reconstruct(y, axes=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert relative_error(result.signal, x) < 1e-9 and peak < 20 * y.nbytes


@pytest.mark.parametrize(
    ("read", "name", "rank", "target", "schedules"),
    [
        (recordings.aspirin, "aspirin-1h", None, 0.3, 1),
        (recordings.aspirin, "aspirin-1h", 20, 0.6, 1),
        (recordings.phosphorus, "mrs-31p-brain", None, 0.55, 5),
    ],
)
def test_measured_decays_beat_soft_thresholding(measured, read, name, rank, target, schedules):
    fid, gains = read(measured(name)), []
    for seed in range(schedules):
        mask = schedule(len(fid), round(0.3 * len(fid)), seed)
        result = jh.reconstruct(fid * mask, mask, rank)
        fills = [result.signal, *(ist(fid, mask, floor=floor) for floor in (1e-3, 0.03))]
        ours, *theirs = (relative_error(fill[~mask], fid[~mask]) for fill in fills)
        gains.append(ours / min(theirs))
        assert foretold(result, fid, mask)
    assert np.mean(gains) <= target


@pytest.mark.parametrize(("rank", "target"), [(None, 0.45), (12, 0.6)])
def test_half_years_of_co2_are_filled(measured, rank, target):
    record = recordings.co2(measured("co2-mauna-loa"))
    hidden = recordings.half_years(record, 0)
    result = jh.reconstruct(np.where(hidden, np.nan, record), rank=rank)
    assert np.sqrt(np.mean((result.signal - record)[hidden] ** 2)) <= target
