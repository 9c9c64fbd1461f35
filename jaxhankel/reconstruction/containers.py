"""Taking the numbers out of pandas objects and masked arrays, and putting the result back."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

    from jaxhankel.signals.time_grid import Grid


class Unwrapped(NamedTuple):
    array: Any
    mask: Any
    axes: Any
    rewrap: Callable[[Any], Any]  # puts an array like `array` into the container that was given
    times: Any = None  # of the whole grid, if the container has them


def unwrap(y: Any, mask: Any, axes: Any) -> Unwrapped:
    """Take `y` out of its container.

    Plain arrays pass through. Masked points, pandas' missing values and the rows that an index
    of times leaves out become NaN. A DataFrame's numeric columns count as separate signals.
    """
    if np.ma.isMaskedArray(y):
        return _unwrap_masked(y, mask, axes)
    pandas = sys.modules.get("pandas")  # Whoever holds a pandas object has imported it.
    if pandas and isinstance(y, pandas.Series | pandas.DataFrame):
        return _unwrap_pandas(y, mask, axes)
    return Unwrapped(y, mask, axes, lambda signal: signal)


def _unwrap_masked(y: np.ma.MaskedArray, mask: Any, axes: Any) -> Unwrapped:
    hidden = np.ma.getmaskarray(y)
    if mask is not None:
        mask = np.asarray(mask) * ~hidden

    def rewrap(signal: Any) -> np.ma.MaskedArray:
        fill_value = y.fill_value if np.iscomplexobj(signal) else y.fill_value.real
        return np.ma.MaskedArray(np.array(signal), mask=np.isnan(signal), fill_value=fill_value)

    return Unwrapped(np.where(hidden, np.nan, y.data), mask, axes, rewrap)


def _unwrap_pandas(y: pd.Series | pd.DataFrame, mask: Any, axes: Any) -> Unwrapped:
    import pandas as pd

    is_series = isinstance(y, pd.Series)
    frame = (y.to_frame() if is_series else y).infer_objects()
    numeric = [place for place, dtype in enumerate(frame.dtypes) if dtype.kind in "iufc"]
    if not numeric or frame.empty:
        raise ValueError(f"the {type(y).__name__} holds no numbers; convert with pandas.to_numeric")
    _check_date_columns(frame)
    positions, index, order = _layout(frame.index, len(numeric))

    def on_grid(rows: np.ndarray, absent: float) -> np.ndarray:
        full = np.full((len(index), len(numeric)), absent, rows.dtype)
        full[positions] = rows
        return full[:, 0] if is_series else full

    columns = [_column_values(frame.iloc[:, place]) for place in numeric]
    if mask is not None:
        mask = on_grid(_row_mask(mask, frame, numeric), 0)

    def rewrap(signal: Any) -> pd.Series | pd.DataFrame:
        filled = np.array(signal).reshape(len(index), -1)[order]
        result = frame.set_axis(positions).reindex(order).set_axis(index)
        for place, column, values in zip(numeric, columns, filled.T, strict=True):
            values = values if np.iscomplexobj(column) else values.real
            dtype = frame.dtypes.iloc[place]
            if dtype.kind in ("fc" if np.iscomplexobj(values) else "f") or np.array_equal(
                values, column
            ):
                values = pd.Series(values, index).astype(dtype).array
            result.isetitem(place, values)
        return result.iloc[:, 0].rename(y.name) if is_series else result

    array = on_grid(np.column_stack(columns), np.nan)
    axes = (0,) if axes is None and not is_series else axes
    return Unwrapped(array, mask, axes, rewrap, index)


def _column_values(column: pd.Series) -> np.ndarray:
    column = column.sparse.to_dense() if hasattr(column, "sparse") else column
    dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
    return column.to_numpy(dtype if dtype.kind in "fc" else float, na_value=np.nan)


def _row_mask(mask: Any, frame: pd.DataFrame, numeric: list[int]) -> np.ndarray:
    """The mask for the frame's numeric columns. A 1-D mask has one value a row."""
    if hasattr(mask, "reindex") and not mask.index.equals(frame.index):
        raise ValueError("the mask's index differs from the data's")
    rows = np.asarray(mask)
    rows = rows.astype(float) if rows.dtype == object else rows
    if rows.shape == frame.shape:
        return rows[:, numeric]
    if rows.shape not in [(), (len(frame),), (len(frame), 1), (len(frame), len(numeric))]:
        raise ValueError(f"a mask of shape {rows.shape} does not fit {len(frame)} rows")
    return rows[:, None] if rows.ndim == 1 else rows


def _layout(index: pd.Index, columns: int) -> tuple[np.ndarray, pd.Index, np.ndarray]:
    """Return each row's grid position, the result's index, and the position of each of its rows."""
    import pandas as pd

    from jaxhankel.signals.time_grid import OffGrid, check_size

    try:
        grid = _index_grid(index)
    except OffGrid as error:
        raise ValueError(
            f"the index value {index[error.row]} (row {error.row}) {error}; "
            "to take the rows as evenly spaced, use reset_index(drop=True)"
        ) from None
    if grid is None:
        return np.arange(len(index)), index, np.arange(len(index))
    if grid.size == len(index):
        return grid.positions, index, grid.positions
    check_size(grid.size * columns, "the index and columns imply")
    added = pd.Index(grid.time_at(grid.absent)).astype(index.dtype)
    full = index.append(added).rename(index.name)[np.append(grid.positions, grid.absent).argsort()]
    direction = -1 if index.is_monotonic_decreasing else 1
    return grid.positions, full[::direction], np.arange(grid.size)[::direction]


def _index_grid(index: pd.Index) -> Grid | None:
    """The grid of an index of times or numbers. Rows with other labels are taken in order."""
    import pandas as pd

    from jaxhankel.signals import time_grid

    if isinstance(index, pd.MultiIndex) or len(index) == 1:
        return None
    if isinstance(index, pd.DatetimeIndex) and index.freq or isinstance(index, pd.RangeIndex):
        places = np.arange(len(index))[:: 1 if index.is_monotonic_increasing else -1]
        return time_grid.Grid(places, "its own", index.__getitem__)
    if index.hasnans:
        raise time_grid.OffGrid(index.isna().argmax(), "is missing")
    if isinstance(index, pd.PeriodIndex):
        grid = time_grid.number_grid(index.asi8)
        periods = pd.PeriodIndex.from_ordinals
        return replace(grid, time_at=lambda at: periods(grid.time_at(at), freq=index.freq))
    if isinstance(index, pd.DatetimeIndex):
        return time_grid.date_grid(index)
    if isinstance(index, pd.TimedeltaIndex):
        return time_grid.duration_grid(index)
    if index.inferred_type == "date":
        grid = time_grid.date_grid(pd.DatetimeIndex(index))
        return replace(grid, time_at=lambda at: grid.time_at(at).date)
    if index.dtype.kind not in "iuf":
        if index.astype(str).str.match(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}").all():
            raise ValueError("the index holds dates as text; convert it with pandas.to_datetime")
        return None
    numbers = index.to_numpy(float if index.dtype.kind == "f" else np.int64)
    if compact := time_grid.compact_dates(numbers):
        texts, form = compact
        grid = time_grid.date_grid(pd.to_datetime(texts, format=form))
        return replace(grid, time_at=lambda at: grid.time_at(at).strftime(form).astype(int))
    return time_grid.number_grid(numbers, rounding=0 if index.dtype.kind == "f" else 1)


def _check_date_columns(frame: pd.DataFrame) -> None:
    """Refuse a frame whose true times are in a column, if they are not evenly spaced."""
    import pandas as pd

    from jaxhankel.signals.time_grid import OffGrid, date_grid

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
        raise ValueError(f"the dates in {name!r} are not evenly spaced; use set_index({name!r})")
