"""Placing the rows of a pandas index on the grid that its labels lie on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxhankel.signals.time_grid import (
    Grid,
    OffGrid,
    compact_dates,
    date_grid,
    duration_grid,
    number_grid,
)


class Placement(NamedTuple):
    """Where an index's rows lie, and the index of a result that has the absent rows too."""

    positions: np.ndarray  # of the rows given
    labels: pd.Index  # of the result
    order: np.ndarray  # the position of each of `labels`
    grid: Grid | None  # None if the labels are no times


def place(index: pd.Index) -> Placement:
    """A whole index keeps its order. One that lacks rows is sorted, in its own direction."""
    grid = _index_grid(index)
    if grid is None:
        return Placement(np.arange(len(index)), index, np.arange(len(index)), None)
    if grid.size == len(index):
        return Placement(grid.positions, index, grid.positions, grid)
    added = pd.Index(grid.time_at(grid.absent)).astype(index.dtype)
    full = index.append(added).rename(index.name)[np.append(grid.positions, grid.absent).argsort()]
    direction = -1 if index.is_monotonic_decreasing else 1
    return Placement(grid.positions, full[::direction], np.arange(grid.size)[::direction], grid)


def _index_grid(index: pd.Index) -> Grid | None:
    """The grid of an index of times or numbers. Rows with other labels are taken in order."""
    if isinstance(index, pd.MultiIndex) or len(index) == 1:
        return None
    if isinstance(index, pd.DatetimeIndex) and index.freq or isinstance(index, pd.RangeIndex):
        places = np.arange(len(index))[:: 1 if index.is_monotonic_increasing else -1]
        return Grid(places, "its own", index[places].__getitem__)
    if index.hasnans:
        raise OffGrid(index.isna().argmax(), "is missing")
    if isinstance(index, pd.PeriodIndex):
        grid = number_grid(index.asi8)
        periods = pd.PeriodIndex.from_ordinals
        return replace(grid, time_at=lambda at: periods(grid.time_at(at), freq=index.freq))
    if isinstance(index, pd.DatetimeIndex):
        return date_grid(index)
    if isinstance(index, pd.TimedeltaIndex):
        return duration_grid(index)
    if index.inferred_type == "date":
        grid = date_grid(pd.DatetimeIndex(index))
        return replace(grid, time_at=lambda at: grid.time_at(at).date)
    if hasattr(index, "calendar"):  # xarray's index of cftime dates
        raise OffGrid(0, "is a cftime date; convert_calendar makes it a plain one")
    if index.dtype.kind not in "iuf":
        if index.astype(str).str.match(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}").all():
            raise ValueError("the index holds dates as text; convert it with pandas.to_datetime")
        return None
    numbers = index.to_numpy(float if index.dtype.kind == "f" else np.int64)
    if compact := compact_dates(numbers):
        texts, form = compact
        grid = date_grid(pd.to_datetime(texts, format=form))
        return replace(grid, time_at=lambda at: grid.time_at(at).strftime(form).astype(int))
    return number_grid(numbers, rounding=0 if index.dtype.kind == "f" else 1)


def check_date_columns(frame: pd.DataFrame, way_on: str = "set_index({name!r})") -> None:
    """Refuse a frame whose true times are in a column, if they are not evenly spaced."""
    dates = frame.select_dtypes(["datetime", "datetimetz"])
    if dates.empty or frame.index.dtype.kind != "i" or dates.iloc[:, 0].hasnans:
        return
    try:
        positions = date_grid(pd.DatetimeIndex(dates.iloc[:, 0])).positions
        even = (np.abs(np.diff(positions)) == np.abs(np.diff(frame.index))).all()
    except OffGrid:
        even = False
    if not even:
        name = dates.columns[0]
        way_on = way_on.format(name=name, dim=frame.index.name)
        raise ValueError(f"the dates in {name!r} are not evenly spaced; use {way_on}")
