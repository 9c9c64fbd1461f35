"""Putting a result into the container that the data came in."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxhankel.signals.labelled import (
    Contents,
    column_values,
    is_data_array,
    is_pandas,
    read_contents,
)

if TYPE_CHECKING:
    import pandas as pd


class Unwrapped(NamedTuple):
    array: Any
    mask: Any
    axes: Any
    # Puts an array like `array` into the container that was given. With `errors=True`, the
    # numbers of a DataFrame that were not fitted become 0.
    rewrap: Callable[..., Any]
    times: Any = None  # of the whole grid, if the container has them
    names: tuple[str, ...] = ()  # of the separate signals, if they lie along one labelled axis


def unwrap(y: Any, mask: Any, axes: Any) -> Unwrapped:
    """Take `y` out of its container, as `read_contents` does, and keep the way back."""
    given = read_contents(y, mask, axes)
    rewrap: Callable[..., Any] = lambda signal, errors=False: signal  # noqa: E731
    names: Any = ()
    if np.ma.isMaskedArray(y):
        rewrap = partial(_as_masked, y)
    elif is_pandas(y):
        rewrap = partial(_as_pandas, y, given)
        names = y.columns[list(given.columns)] if y.ndim == 2 and axes in (None, 0, (0,)) else ()
    elif is_data_array(y):
        rewrap = partial(_as_data_array, y, given)
        others = [dim for axis, dim in enumerate(y.dims) if axis not in given.axes]
        names = y.get_index(others[0]) if len(others) == 1 else ()
    indexes = [placement.labels for placement in given.placements.values()]
    times = indexes[0] if len(indexes) == 1 else None
    return Unwrapped(given.values, given.mask, given.axes, rewrap, times, tuple(map(str, names)))


def _as_masked(y: np.ma.MaskedArray, signal: Any, errors: bool = False) -> np.ma.MaskedArray:
    fill_value = y.fill_value if np.iscomplexobj(signal) else y.fill_value.real
    return np.ma.MaskedArray(np.array(signal), mask=np.isnan(signal), fill_value=fill_value)


def _as_pandas(
    y: pd.Series | pd.DataFrame, given: Contents, signal: Any, errors: bool = False
) -> pd.Series | pd.DataFrame:
    import pandas as pd

    from jaxhankel.signals.roles import rule_from_time

    positions, index, order, grid = given.placements[0]
    frame = (y.to_frame() if y.ndim == 1 else y).infer_objects()
    result = frame.set_axis(positions).reindex(order).set_axis(index)
    fitted = dict(zip(given.columns, np.array(signal).reshape(len(index), -1).T, strict=True))
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "iufc":
            continue
        column, kept = column_values(frame.iloc[:, place]), column_values(result.iloc[:, place])
        rule = None if place in fitted or grid is None else rule_from_time(column, positions, grid)
        if place in fitted:
            values = fitted[place][order] if np.iscomplexobj(column) else fitted[place][order].real
        elif errors:
            values = 0 * kept
        elif rule:
            values = np.where(np.isnan(kept), rule(order), kept)
        else:
            continue
        suits = dtype.kind in ("fc" if np.iscomplexobj(values) else "f")
        if suits or np.array_equal(values, column) or (rule and not (values % 1).any()):
            values = pd.Series(values, index).astype(dtype).array
        result.isetitem(place, values)
    return result.iloc[:, 0].rename(y.name) if y.ndim == 1 else result


def _as_data_array(y: Any, given: Contents, signal: Any, errors: bool = False) -> Any:
    """With its name, attributes and coordinates; those along a longer axis get gaps."""
    values = np.asarray(signal)
    for axis, placement in given.placements.items():
        values = values.take(placement.order, axis)
        if len(placement.labels) > y.shape[axis]:
            y = y.reindex({y.dims[axis]: placement.labels})
    result = y.copy(data=values)
    result.encoding = {}  # Packing that suited the samples may overflow on the fill.
    return result
