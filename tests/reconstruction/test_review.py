"""Fills that would mislead: from very few samples, below a floor, or no better than the mean."""

import numpy as np
import pytest
from scipy.signal import lfilter

import jaxhankel as jh

T = np.arange(400)
NOISE = np.random.default_rng(0).normal(size=400)


@pytest.mark.parametrize(
    ("y", "filled"),
    [
        ([1, np.nan, 3], [1, 2, 3]),
        ([np.nan, 5, np.nan], [5, 5, 5]),
        ([2j, np.nan, 4, np.nan], [2j, 2 + 1j, 4, 4]),
        ([3, 1, np.nan, np.nan, 4, 9, 2], [3, 1, 2, 3, 4, 9, 2]),
    ],
)
def test_very_few_samples_are_joined_by_lines_with_a_warning(y, filled):
    result = jh.reconstruct(y)
    np.testing.assert_allclose(result.signal, filled)
    np.testing.assert_array_equal(result.standard_error > 0, np.isnan(y))
    assert result.method == "linear" and "straight lines" in result.warnings[0]


def test_a_few_samples_of_an_exact_tone_are_enough():
    x = np.cos(1.1 * T[:12])
    np.testing.assert_allclose(jh.reconstruct(x, T[:12] % 5 != 2).signal, x, atol=1e-9)


def test_a_long_series_that_rests_on_zero_is_never_filled_below_it():
    sunshine = np.maximum(np.sin(T * np.pi / 12), 0) * (1 + 0.1 * NOISE)
    result = jh.reconstruct(np.stack([sunshine, sunshine + 1e-9 * (1 + T)]), T % 5 != 2, axes=1)
    assert result.signal[0].min() == 0 and result.signal[1].min() < -1e-3


def test_an_exact_signal_may_pass_below_zero_where_it_was_not_seen():
    x = np.sin(0.01 * T)
    np.testing.assert_allclose(jh.reconstruct(x, T < 300).signal, x, atol=1e-6)


def test_a_fill_no_better_than_the_mean_says_so():
    assert "little better than the mean" in jh.reconstruct(100 + NOISE, T % 5 != 2).warnings[0]


def test_only_gaps_that_are_filled_are_warned_of():
    x, mask = lfilter([1], [1, -0.9], NOISE), (T % 4 != 2) & (abs(T - 200) > 25)
    whole, short = (jh.reconstruct(x, mask, max_gap=limit) for limit in (None, 5))
    assert "In places" in whole.warnings[0] and not short.warnings
    assert short.estimated_error < 0.7 * whole.estimated_error
