"""Telling a table's signals from its flags, and from the columns that only restate its time."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxhankel.signals.time_grid import Grid, are_years

Rule = Callable[[np.ndarray], np.ndarray]

_FLAG_NAME = re.compile(r"(?i)(.*[^a-z])?(q?flags?|qc|qf|qa|quality|status)([^a-z].*)?|.+flag")
_MOST_FLAG_VALUES = 4
# In fewer rows than these, a signal may look like a flag or a counter, or like the time, by chance.
_ROWS_FOR_FLAG, _ROWS_FOR_RULE = 10, 6
_FIELD_ROUNDING = 1e-3  # of a decimal hour as it is written
_STEP_ROUNDING = 1e-6
_MONTHS_DIFFER = 0.1  # in length, and so do the steps of a decimal year
_FIELDS: list[Callable[[pd.DatetimeIndex], pd.Index]] = [
    lambda when: when.year,
    lambda when: when.year % 100,
    lambda when: when.quarter,
    lambda when: when.month,
    lambda when: when.day,
    lambda when: when.day_of_year,
    lambda when: when.day_of_week,
    lambda when: when.day_of_week + 1,
    lambda when: when.hour,
    lambda when: when.hour + 1,
    lambda when: when.hour + when.minute / 60,
    lambda when: 100 * when.hour + when.minute,
    lambda when: when.minute,
    lambda when: when.second,
]


def is_signal(name: str, numbers: np.ndarray, grid: Grid | None) -> bool:
    """Whether a column, with one number for each row of the grid, is one to fit."""
    if grid is not None and rule_from_time(numbers, grid.positions, grid):
        return False
    return not is_flag_or_counter(name, numbers, timed=grid is not None)


def is_flag_or_counter(name: str, numbers: np.ndarray, *, timed: bool) -> bool:
    """A flag is known by its name, or by a few single digits and never a gap.

    A counter goes up by one a row. Without times it may be all that there is to fit.
    """
    if _FLAG_NAME.fullmatch(name):
        return True
    if len(numbers) < _ROWS_FOR_FLAG or np.iscomplexobj(numbers):
        return False
    values = np.unique(numbers)
    is_flag = 1 < len(values) <= _MOST_FLAG_VALUES and np.isin(values, range(10)).all()
    return bool(is_flag or (timed and (np.diff(numbers) == 1).all()))


def rule_from_time(numbers: np.ndarray, positions: np.ndarray, grid: Grid) -> Rule | None:
    """For a column such as the hour or the seconds elapsed, its value at any grid position."""
    if len(positions) < _ROWS_FOR_RULE or np.iscomplexobj(numbers) or np.isnan(numbers).any():
        return None
    dates = grid.time_at(positions)
    for field in _FIELDS if isinstance(dates, pd.DatetimeIndex) else []:
        if np.allclose(field(dates), numbers, rtol=0, atol=_FIELD_ROUNDING):
            return lambda at: np.asarray(field(grid.time_at(at)))  # noqa: B023
    places, first = np.unique(positions, return_index=True)
    slopes = np.diff(numbers[first]) / np.diff(places)
    tolerance = _MONTHS_DIFFER if are_years(numbers) and (numbers % 1).any() else _STEP_ROUNDING
    if slopes.any() and np.allclose(slopes, np.median(slopes), rtol=tolerance, atol=0):
        return lambda at: np.interp(at, places, numbers[first])
    return None
