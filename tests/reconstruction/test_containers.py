import numpy as np
import pandas as pd
import pytest

from jaxhankel.reconstruction.containers import unwrap


def fill(y, mask=None):
    """Fill each gap with -1, through the wrapping that `reconstruct` uses."""
    array, _, _, rewrap, *_ = unwrap(y, mask, None)
    return rewrap(np.where(np.isnan(array), -1, array))


def test_plain_arrays_pass_through():
    y, mask = np.ones(3), np.ones(3, bool)
    array, same_mask, axes, rewrap, *_ = unwrap(y, mask, (0,))
    assert array is y and same_mask is mask and axes == (0,) and rewrap(y) is y


def test_masked_points_are_gaps_and_come_back_unmasked():
    y = np.ma.masked_equal([1, 9, 3, 4], 9)
    assert unwrap(y, np.array([2, 1, 1, 0]), None)[1].tolist() == [2, 0, 1, 0]
    assert np.ma.isMaskedArray(fill(y)) and fill(y).tolist() == [1, -1, 3, 4]


INDEXES = {
    "weeks": pd.date_range("2020-01-04", periods=30, freq="7D", name="date"),
    "month ends": pd.date_range("2020-01-31", periods=30, freq="ME"),
    "quarters": pd.date_range("2020-01-01", periods=30, freq="QS"),
    "weekdays": pd.bdate_range("2020-01-01", periods=30),
    "days over summer time": pd.date_range("2020-03-20", periods=30, tz="Europe/Paris"),
    "hours over summer time": pd.date_range("2020-03-28 20:00", periods=30, freq="h", tz="CET"),
    "periods": pd.period_range("2020-01", periods=30, freq="M"),
    "durations": pd.timedelta_range(0, periods=30, freq="5ms"),
    "plain dates": pd.Index(pd.date_range("2020-01-04", periods=30).date),
    "compact months": pd.Index(pd.period_range("2020-01", periods=30, freq="M").strftime("%Y%m"))
    .astype(int)
    .rename("month"),
    "whole numbers": pd.Index(np.arange(100, 250, 5)),
    "fractions": pd.Index(np.arange(30) / 4),
    "newest first": pd.date_range("2020-01-04", periods=30)[::-1],
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_absent_rows_come_back(index):
    whole = pd.Series(np.arange(30.0), index, name="level")
    expected = whole.mask(whole.isin([3, 10, 11]), -1)
    filled = fill(whole[expected >= 0])
    pd.testing.assert_series_equal(filled, expected, check_freq=False, check_index_type=False)
    pd.testing.assert_series_equal(fill(whole), whole)
    assert unwrap(whole, None, None)[0][0] == whole.sort_index().iloc[0]


def test_a_frame_keeps_its_text_order_and_types():
    frame = pd.DataFrame(
        {
            "a": np.array([1, np.nan, 3], "float32"),
            "note": ["x", "y", "z"],
            "b": pd.array([None, 2.5, 3.5], "Float64"),
            "count": [7, 8, 9],
            "z": [1j, np.nan, 2],
        },
        index=[2, 0, 1],
    )
    array, _, axes, *_ = unwrap(frame, None, None)
    assert axes == (0,) and array[:, 2].tolist() == [8, 9, 7]
    pd.testing.assert_frame_equal(fill(frame), frame.fillna(-1))


def test_a_mask_has_one_value_a_row_and_none_for_absent_rows():
    frame = pd.DataFrame({"a": [1.0, 2, 3], "b": [4.0, 5, 6]}, index=[0, 1, 3])
    mask = unwrap(frame, frame["a"] != 2, None)[1]
    assert mask.T.tolist() == [[True, False, False, True]] * 2


DAYS = pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-04"])


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (pd.Series(1.0, [0, 1, 2, 3.4, 4, 5]), r"3.4 \(row 3\) is off the regular grid"),
        (pd.Series(1.0, [0, 1, 1, 2]), "repeats"),
        (pd.Series(1.0, [0, 10**12]), "limit"),
        (pd.Series(1.0, DAYS.astype(str)), "dates as text"),
        (pd.Series(["a", "b"]), "no numbers"),
        (pd.DataFrame({"day": DAYS, "a": 1.0}), "set_index"),
    ],
)
def test_refusals(y, cause):
    with pytest.raises(ValueError, match=cause):
        unwrap(y, None, None)


@pytest.mark.parametrize("absent", [np.nan, 0.0])
def test_a_sparse_series_comes_back_sparse(absent):
    kind = pd.SparseDtype(float, absent)
    y = pd.Series([1, np.nan, 0, 4], [0, 1, 2, 4]).astype(kind)
    pd.testing.assert_series_equal(fill(y), pd.Series([1, -1, 0, -1, 4.0]).astype(kind))
    counts = pd.Series([1, 0, 4], [0, 1, 3], "Sparse[int]")
    assert fill(counts).tolist() == [1, 0, -1, 4]


def test_flags_are_left_and_counters_count_on():
    hours = pd.date_range("2024-01-01 20:00", periods=30, freq="h")
    k = np.arange(30)
    whole = pd.DataFrame(
        {"quality": 128 * (k % 3), "flux": np.sin(k), "on": k % 2, "n": 40 + k, "h": hours.hour},
        hours,
    )
    given = whole.drop(hours[3:6])
    expected = whole[["n", "h"]].join(given[["quality", "on", "flux"]]).fillna({"flux": -1})
    pd.testing.assert_frame_equal(fill(given), expected[whole.columns], check_freq=False)
    found = unwrap(given, given.flux > 0, None)
    assert found.names == ("flux",) and found.mask.shape == (30, 1)
    assert found.rewrap(np.ones((30, 1)), errors=True).max().tolist() == [0, 1, 0, 0, 0]


@pytest.mark.parametrize("name", ["weeks", "hours over summer time", "fractions", "newest first"])
def test_a_data_array_comes_back_with_its_coordinates(name):
    xr = pytest.importorskip("xarray")
    coords = {"site": ["a", "b"], "time": INDEXES[name].rename("time"), "depth": ("site", [3, 8])}
    values = np.arange(60, dtype="float32").reshape(2, 30)
    whole = xr.DataArray(values, coords, ("site", "time"), "level", {"units": "m"})
    given = whole.drop_isel(time=[3, 10, 11])
    values[:, [3, 10, 11]] = -1
    xr.testing.assert_identical(fill(given), whole)
    found = unwrap(given, given.isel(site=0) > 0, None)
    assert (found.axes, found.names, found.mask.sum()) == ((1,), ("a", "b"), 2 * 26)


def test_each_axis_of_a_data_array_has_its_grid():
    xr = pytest.importorskip("xarray")
    y = xr.DataArray(np.ones((4, 5)), {"x": [0, 1, 3, 4], "z": [0, 0.5, 1, 2, 2.5]})
    assert fill(y).shape == (5, 6) and (fill(y) == -1).sum() == 10
    assert unwrap(y, None, "z").array.shape == (4, 6)
    with pytest.raises(ValueError, match=r"the x value 3\.4.*`axes`"):
        unwrap(y.assign_coords(x=[0, 1, 2, 3.4]), None, None)


def test_uneven_dates_beside_a_dimension_are_refused():
    xr = pytest.importorskip("xarray")
    y = xr.DataArray([1.0, 2, 3], {"time": ("row", DAYS)}, "row")
    with pytest.raises(ValueError, match=r"swap_dims\(\{'row': 'time'\}\)"):
        unwrap(y, None, None)
    assert fill(y.swap_dims({"row": "time"})).values.tolist() == [1, 2, -1, 3]
    assert fill(y[:2]).values.tolist() == [1, 2]
