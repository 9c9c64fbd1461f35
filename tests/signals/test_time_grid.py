import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxhankel.signals.time_grid import OffGrid, date_grid, number_grid


@given(st.integers(0, 10**6), st.sampled_from([0.1, 0.3, 0.9]), st.floats(1e-6, 1e6))
def test_sparse_shuffled_times_find_their_places(seed, share, step):
    places = np.random.default_rng(seed).permutation(600)[: int(600 * share)]
    grid = number_grid(5 * step + places * step)
    assert np.array_equal(grid.positions, places - places.min())


@pytest.mark.parametrize(("step", "decimals"), [(1 / 3, 2), (1 / 44100, 6), (1 / 12, 2)])
def test_rounded_times_are_on_the_grid(step, decimals):
    places = np.delete(np.arange(3000), np.r_[7, 500:900])
    grid = number_grid(np.round(places * step, decimals), rounding=10.0**-decimals)
    assert np.array_equal(grid.positions, places)


@pytest.mark.parametrize("row", [0, 1, 20, 49])
@pytest.mark.parametrize("shift", [0.03, -0.1, 0.3, 0.5])
def test_the_stray_row_is_named(row, shift):
    times = np.arange(50.0)
    times[row] += shift
    with pytest.raises(OffGrid) as refusal:
        number_grid(times)
    assert refusal.value.row == row


@pytest.mark.parametrize("shift", [0.05, 0.3, 0.5])
def test_a_lasting_shift_is_named_where_it_starts(shift):
    times = np.arange(50.0) + shift * (np.arange(50) >= 30)
    with pytest.raises(OffGrid) as refusal:
        number_grid(times)
    assert refusal.value.row == 30


@pytest.mark.parametrize("seed", range(5))
def test_irregular_times_are_not_taken_for_a_fine_grid(seed):
    random = np.random.default_rng(seed)
    with pytest.raises(OffGrid):
        number_grid(np.cumsum(random.uniform(0.5, 1.5, 40)))
    with pytest.raises(OffGrid):
        number_grid(60 * np.arange(40) + random.integers(-9, 9, 40), rounding=1)


def test_a_given_step_is_used():
    assert number_grid(np.array([0, 4, 8, 14]), step=2).positions.tolist() == [0, 2, 4, 7]


def test_one_late_week_is_not_a_daily_grid():
    dates = pd.date_range("2020-01-04", periods=30, freq="7D").to_series()
    dates.iloc[12] += pd.Timedelta(days=1)
    with pytest.raises(OffGrid, match="7 days") as refusal:
        date_grid(pd.DatetimeIndex(dates))
    assert refusal.value.row == 12
