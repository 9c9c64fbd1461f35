"""Series with memory, against the smoother that knows the true model."""

import numpy as np
import pytest
from scipy import linalg
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_acovf

import jaxhankel as jh
from benchmarks import recordings
from benchmarks.reconstruct.series import straight_line

T = np.arange(600)


def background(taps, length=600, seed=0):
    return lfilter([1], taps, np.random.default_rng(seed).normal(size=length + 300))[300:]


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize(
    ("taps", "lines", "block"),
    [
        ([1, -0.95], 20 + 4 * np.cos(0.5 * T), 1),
        ([1, -0.8], 0.05 * T + 3 * np.cos(0.3 * T) + np.sin(0.6 * T), 12),
        ([1, -1.6, 0.9], 0 * T, 4),
        ([1, 0.9], 0 * T, 1),
    ],
    ids=["a line", "a trend and a season", "a broad cycle", "alternating"],
)
def test_the_fill_and_its_errors_are_nearly_the_ideal_ones(taps, lines, block):
    x = lines + background(taps)
    hidden = recordings.hidden_fifth(x, block, 0)
    result = jh.reconstruct(x, ~hidden)
    prior = linalg.toeplitz(arma_acovf(taps, [1], 600))
    gain = np.linalg.solve(prior[~hidden][:, ~hidden], prior[~hidden][:, hidden]).T
    ideal = lines[hidden] + gain @ (x - lines)[~hidden]
    spread = np.sqrt(np.diag(prior[hidden][:, hidden] - gain @ prior[~hidden][:, hidden]))
    assert result.method == "kriging" and not result.damped
    assert rms(result.signal[hidden] - ideal) < 0.4 * rms(spread)
    np.testing.assert_allclose(result.standard_error[hidden], spread, rtol=0.35)
    assert result.estimated_error == pytest.approx(rms(spread) / rms(x[hidden]), rel=0.25)


def test_a_short_season_that_grows_is_filled_better_than_by_a_line():
    months = T[:144]
    shape = sum(np.cos(np.pi / 6 * k * months + k**2) / k for k in range(1, 6))
    x = np.exp(0.15 * shape + 0.01 * months + 0.02 * background([1, -0.9], 144, seed=2))
    y = np.where(recordings.hidden_fifth(x, 8, 2), np.nan, x)
    result = jh.reconstruct(y)
    assert result.method == "kriging" and rms(result.signal - x) < 0.3 * rms(straight_line(y) - x)


def test_the_fill_scales_with_the_data_and_keeps_its_precision():
    y = np.where(T % 5 == 2, np.nan, background([1, -0.95]))[:100]
    plain, tiny = jh.reconstruct(y), jh.reconstruct((1e-12 * (y + 50)).astype(np.float32))
    assert plain.method == "kriging" and tiny.standard_error.dtype == np.float32
    np.testing.assert_allclose(1e12 * tiny.signal - 50, plain.signal, atol=0.02)
    np.testing.assert_allclose(1e12 * tiny.standard_error, plain.standard_error, rtol=0.02)


def test_a_sample_of_little_weight_is_not_followed():
    x, weights = background([1, -0.95], 200), np.where(T[:200] % 10 == 5, 1e-6, 1)
    y = x + np.random.default_rng(1).normal(size=200) * 0.01 / np.sqrt(weights)
    result = jh.reconstruct(y, weights, denoise=True)
    assert result.method == "kriging" and rms((result.signal - x)[5::10]) < 1


def test_the_errors_follow_calm_and_stormy_spells():
    x = np.cumsum(np.random.default_rng(0).normal(size=600) * np.where(T < 300, 1, 5))
    errors = jh.reconstruct(x, T % 6 != 3).standard_error
    assert errors[375::6].mean() > 2 * errors[3:225:6].mean()


def test_a_series_longer_than_the_stretch_that_is_fitted(monkeypatch):
    monkeypatch.setattr("jaxhankel.estimation.background.likelihood._LONGEST", 512)
    x = recordings.hourly_cycles(1500, 0)
    y = np.where(recordings.hidden_fifth(x, 12, 0), np.nan, x)
    result = jh.reconstruct(y, rank=4)
    assert result.method == "kriging" and rms(result.signal - x) < 0.7 * rms(straight_line(y) - x)


def test_the_tide_is_filled_far_better_than_by_a_line(measured):
    x = recordings.tide(measured("tide-1998"))[2000:2600]
    hidden = recordings.hidden_fifth(x, 12, 0)
    y = np.where(hidden, np.nan, x)
    result = jh.reconstruct(y)
    ours, line = (abs(fill - x)[hidden] for fill in (result.signal, straight_line(y)))
    assert rms(ours) < 0.25 * rms(line) and not result.warnings
    assert np.mean(ours < 1.96 * result.standard_error[hidden]) > 0.8
