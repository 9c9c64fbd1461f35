import numpy as np
import pandas as pd
import pytest

from jaxhankel.signals.labelled import read_contents, times_as_numbers

SECONDS = np.array([0, 7.3, 9.1, 20.9, 22, 31.7, 45.2])
START = pd.Timestamp("2024-03-31", tz="Europe/Paris")


@pytest.mark.parametrize(
    "index", [SECONDS, pd.to_timedelta(SECONDS, "s"), START + pd.to_timedelta(SECONDS, "s")]
)
def test_uneven_times_are_returned_or_refused(index):
    y = pd.Series(np.arange(7.0), index)
    found = read_contents(y, uneven=True)
    np.testing.assert_allclose(found.times, SECONDS)
    assert found.values.tolist() == y.tolist()
    with pytest.raises(ValueError, match="off the regular grid"):
        read_contents(y)


def test_times_on_a_grid_become_gaps():
    found = read_contents(pd.Series([4, 1, 2, 5], [30, 0, 10, 40]), uneven=True)
    assert found.times is None
    np.testing.assert_array_equal(found.values, [1, 2, np.nan, 4, 5])


def test_a_data_array_at_uneven_times_keeps_its_channels():
    xr = pytest.importorskip("xarray")
    y = xr.DataArray(np.ones((2, 7)), {"sensor": ["a", "b"], "t": SECONDS})
    found = read_contents(y, uneven=True)
    assert (found.axes, found.values.shape) == ((1,), (2, 7))
    np.testing.assert_array_equal(found.times, SECONDS)


def test_times_as_text_are_refused():
    with pytest.raises(ValueError, match="to_datetime"):
        times_as_numbers(["2024-01-01", "2024-01-02"])
