"""The values and times in a pandas object, an xarray DataArray or a masked array.

Neither library is imported until one of its objects is met.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

    from jaxhankel.signals.index_grid import Placement


class Contents(NamedTuple):
    """What a container holds.

    Attributes:
        values: On the whole grid, earliest first, with NaN in gaps and absent rows.
        mask: The one given, on that grid; or None.
        axes: Those that hold the sinusoids, or None for all. The others count separate signals.
        placements: For each of those that has labels, where its rows went.
        columns: The places of a DataFrame's signals, among its texts, flags and counters.
        times: Only if they lie on no grid: one number a row, with the rows left as they were.
    """

    values: Any
    mask: Any
    axes: Any
    placements: Mapping[int, Placement] = {}
    columns: tuple[int, ...] = ()
    times: np.ndarray | None = None


def is_pandas(y: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(y, pandas.Series | pandas.DataFrame)


def is_data_array(y: Any) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(y, xarray.DataArray)


def read_contents(y: Any, mask: Any = None, axes: Any = None, *, uneven: bool = False) -> Contents:
    """Take `y` out of its container. A plain array passes through.

    Times that lie on no grid raise `ValueError`, unless `uneven` allows them along one axis.
    """
    if np.ma.isMaskedArray(y):
        hidden = np.ma.getmaskarray(y)
        mask = None if mask is None else np.asarray(mask) * ~hidden
        return Contents(np.where(hidden, np.nan, y.data), mask, axes)
    if is_pandas(y):
        return _read_pandas(y, mask, axes, uneven)
    if is_data_array(y):
        return _read_data_array(y, mask, axes, uneven)
    return Contents(y, mask, axes)


def times_as_numbers(times: Any) -> np.ndarray:
    """Numbers stay as they are. Durations become seconds, and dates seconds since the earliest."""
    if np.asarray(times).dtype.kind in "iuf":
        return np.asarray(times, float)
    import pandas as pd

    index = pd.Index(np.asarray(times))
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if index.inferred_type in ("date", "datetime", "datetime64"):
        index = pd.to_datetime(index, utc=True)
        index = index - index.min()
    if index.dtype.kind != "m":
        raise ValueError("times must be numbers, dates or durations; see pandas.to_datetime")
    return np.asarray(index / pd.Timedelta(1, "s"))


def column_values(column: pd.Series) -> np.ndarray:
    """Floating-point numbers, with NaN for any of pandas' missing values."""
    column = column.sparse.to_dense() if hasattr(column, "sparse") else column
    dtype = getattr(column.dtype, "numpy_dtype", column.dtype)
    return column.to_numpy(dtype if dtype.kind in "fc" else float, na_value=np.nan)


def _read_pandas(y: pd.Series | pd.DataFrame, mask: Any, axes: Any, uneven: bool) -> Contents:
    from jaxhankel.signals.index_grid import check_date_columns
    from jaxhankel.signals.roles import is_signal

    frame = (y.to_frame() if y.ndim == 1 else y).infer_objects()
    numeric = [place for place, dtype in enumerate(frame.dtypes) if dtype.kind in "iufc"]
    if not numeric or frame.empty:
        raise ValueError(f"the {type(y).__name__} holds no numbers; convert with pandas.to_numeric")
    check_date_columns(frame)
    placements, times = _placed({0: frame.index}, uneven, "use reset_index(drop=True)")
    grid = placements[0].grid if placements else None
    numbers = {place: column_values(frame.iloc[:, place]) for place in numeric}
    columns = [c for c in numeric if is_signal(str(frame.columns[c]), numbers[c], grid)] or numeric
    kept = columns[0] if y.ndim == 1 else slice(None)
    values = np.column_stack([numbers[place] for place in columns])[:, kept]
    if mask is not None:
        mask = _frame_mask(mask, frame, numeric)[:, np.isin(numeric, columns)][:, kept]
    axes = (0,) if axes is None and y.ndim == 2 else axes
    return _on_grid(Contents(values, mask, axes, placements, tuple(columns), times))


def _frame_mask(mask: Any, frame: pd.DataFrame, numeric: list[int]) -> np.ndarray:
    """The mask for the frame's numeric columns. A 1-D mask has one value a row."""
    if is_pandas(mask) and not mask.index.equals(frame.index):
        raise ValueError("the mask's index differs from the data's")
    rows, shape = np.asarray(mask), (len(frame), len(numeric))
    rows = rows.astype(float) if rows.dtype == object else rows
    if rows.shape == frame.shape:
        return rows[:, numeric]
    if rows.shape not in [(), (len(frame),), (len(frame), 1), shape]:
        raise ValueError(f"a mask of shape {rows.shape} does not fit {len(frame)} rows")
    return np.broadcast_to(rows[:, None] if rows.ndim == 1 else rows, shape)


def _read_data_array(y: Any, mask: Any, axes: Any, uneven: bool) -> Contents:
    from jaxhankel.signals.index_grid import check_date_columns

    if y.dtype.kind not in "iufc" or not y.size:
        raise ValueError("the DataArray holds no numbers")
    axes = _signal_axes(y, axes)
    indexes = {axis: y.get_index(y.dims[axis]) for axis in axes}
    for dim in (y.dims[axis] for axis in axes if y.dims[axis] not in y.indexes):
        beside = y[dim].to_dataframe(name="position")
        check_date_columns(beside, "swap_dims({{{dim!r}: {name!r}}})")
    way_on = "use drop_vars on that coordinate, or leave its dimension out of `axes`"
    placements, times = _placed(indexes, uneven, way_on)
    if is_data_array(mask):
        mask = sys.modules["xarray"].align(mask, y, join="exact")[0].broadcast_like(y)
    mask = None if mask is None else np.broadcast_to(mask, y.shape)
    values = y.values.astype(y.dtype if y.dtype.kind in "fc" else float)
    return _on_grid(Contents(values, mask, axes, placements, times=times))


def _signal_axes(y: Any, axes: Any) -> tuple[int, ...]:
    """Those given, by name or number; else that of the dates; else all but those of names."""
    if axes is not None:
        listed = [axes] if np.ndim(axes) == 0 else axes
        numbers = [y.get_axis_num(axis) if isinstance(axis, str) else axis for axis in listed]
        if not all(-y.ndim <= number < y.ndim for number in numbers):
            raise ValueError(f"`axes` is {axes}, but the dimensions are {y.dims}")
        return tuple(number % y.ndim for number in numbers)
    kinds = [y[dim].dtype.kind for dim in y.dims]
    dated = tuple(axis for axis, kind in enumerate(kinds) if kind == "M")
    counted = tuple(axis for axis, kind in enumerate(kinds) if kind in "iufm")
    return dated or counted or tuple(range(y.ndim))


def _placed(
    indexes: dict[int, pd.Index], uneven: bool, way_on: str
) -> tuple[dict[int, Placement], np.ndarray | None]:
    """Each index on its grid, or else the uneven times of the only one."""
    from jaxhankel.signals.index_grid import place
    from jaxhankel.signals.time_grid import OffGrid, TooLarge

    placements = {}
    for axis, index in indexes.items():
        try:
            placements[axis] = place(index)
        except (OffGrid, TooLarge) as error:
            if uneven and len(indexes) == 1 and not index.hasnans:
                return {}, times_as_numbers(index)
            if isinstance(error, TooLarge):
                raise
            raise ValueError(
                f"the {index.name or 'index'} value {index[error.row]} (row {error.row}) {error}; "
                f"to take the rows as evenly spaced, {way_on}"
            ) from None
    return placements, None


def _on_grid(given: Contents) -> Contents:
    from jaxhankel.signals.time_grid import check_size

    shape = list(given.values.shape)
    places = [np.arange(size) for size in shape]
    for axis, placement in given.placements.items():
        shape[axis], places[axis] = len(placement.labels), placement.positions
    if tuple(shape) != given.values.shape:
        check_size(np.prod(shape, dtype=float), "the index and columns imply")

    def spread(rows: np.ndarray, absent: float) -> np.ndarray:
        full = np.full(shape, absent, rows.dtype)
        full[np.ix_(*places)] = rows
        return full

    mask = None if given.mask is None else spread(given.mask, 0)
    return given._replace(values=spread(given.values, np.nan), mask=mask)
