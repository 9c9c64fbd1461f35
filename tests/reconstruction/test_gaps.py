import datetime

import numpy as np
import pandas as pd
import pytest

import jaxhankel as jh
from jaxhankel.reconstruction.gaps import gap_limit

T = np.arange(80)
X = np.cos(0.5 * T)
LONG = (T < 4) | ((T >= 40) & (T < 47))
Y = np.where(LONG | np.isin(T, [10, 20, 21, 22, 79]), np.nan, X)
HOURS = pd.date_range("2020-03-28", periods=80, freq="h", tz="CET")


def test_longer_gaps_stay_empty_and_are_counted():
    result = jh.reconstruct(Y, max_gap=3)
    np.testing.assert_allclose(result.signal, np.where(LONG, np.nan, X), atol=1e-9)
    np.testing.assert_array_equal(np.isnan(result.standard_error), LONG)
    assert [jh.reconstruct(Y, max_gap=k).long_gaps for k in (0, 3, 4, 7, None)] == [5, 2, 1, 0, 0]


def test_each_signal_has_its_own_gaps_in_any_container():
    both = np.ma.masked_invalid(np.stack([Y, Y[::-1]], 1))
    result = jh.reconstruct(both, axes=0, max_gap=3)
    np.testing.assert_array_equal(result.signal.mask, np.stack([LONG, LONG[::-1]], 1))
    assert result.long_gaps == 4
    frame = pd.DataFrame({"level": Y, "turn": Y * 1j}, HOURS).iloc[4:].drop(HOURS[40:47])
    result = jh.reconstruct(frame, max_gap="3h")
    np.testing.assert_array_equal(result.signal["level"].isna(), LONG[4:])
    assert result.standard_error.index.equals(HOURS[4:])
    assert (result.standard_error.dtypes == "float64").all()


@pytest.mark.parametrize(
    ("max_gap", "times", "samples"),
    [
        ("6", None, 6),
        (np.int64(2), None, 2),
        ("6h", HOURS, 6),
        ("150min", HOURS[::-1], 2),
        ("1d", HOURS.tz_convert(None).to_numpy(), 24),
        (datetime.timedelta(days=1), HOURS - HOURS[0], 24),
        (np.timedelta64(2, "W"), pd.date_range("2020-03-20", periods=30, tz="CET"), 14),
        ("90D", pd.period_range("2020-01", periods=30, freq="M"), 3),
        ("2D", pd.bdate_range("2020-01-01", periods=30).date, 2),
    ],
)
def test_a_duration_is_counted_in_steps(max_gap, times, samples):
    assert gap_limit(max_gap, times) == samples


@pytest.mark.parametrize(
    ("y", "max_gap", "error", "cause"),
    [
        (Y, -1, ValueError, "0 or more"),
        (Y, "2.5", ValueError, "whole number"),
        (Y, True, TypeError, "samples or a duration"),
        (Y, "6h", ValueError, "no dates"),
        (pd.Series(Y, HOURS), "soon", ValueError, "such as '6h'"),
        (pd.Series(Y, HOURS), "-6h", ValueError, "such as '6h'"),
        (Y.reshape(8, 10), 2, ValueError, "one axis"),
    ],
)
def test_a_bad_limit_is_refused(y, max_gap, error, cause):
    with pytest.raises(error, match=cause):
        jh.reconstruct(y, max_gap=max_gap)
