"""Deciding which columns of a table hold its times."""

import re

import numpy as np

from jaxhankel.io.tables.layout import PART_NAME, TIME_NAME
from jaxhankel.io.tables.survey import Survey
from jaxhankel.io.tables.times.parts import Parts, find_parts
from jaxhankel.signals.time_grid import compact_dates


def time_columns(survey: Survey, choice: str | None, date_format: str | None) -> Parts | None:
    """The column of times, or several if they are written in parts."""
    layout = survey.layout
    if choice is not None:
        if choice.lower() == "none":
            return None
        columns = list(map(layout.column, choice.split(",")))
        parts = None if date_format else find_parts(survey, columns)
        return parts if parts and len(parts.columns) == len(columns) else Parts(survey, columns)
    dates = [column for column, kind in enumerate(layout.kinds) if kind == "date"]
    stamps = [column for column in dates[:1] if re.search(r"\d[T ,]+\d+:", survey.example(column))]
    if not stamps and (parts := find_parts(survey, range(len(layout.kinds)))):
        return parts
    if dates:
        has_clock = [":" in survey.example(column) for column in dates[:2]]
        return Parts(survey, dates[:2] if has_clock == [False, True] else dates[:1])
    column = _likeliest(survey)
    if column is not None and survey.counts_rows(column):
        column = next((c for c in range(len(layout.kinds)) if _beats(survey, c, column)), column)
    return None if column is None else Parts(survey, [column])


def _likeliest(survey: Survey) -> int | None:
    layout = survey.layout
    filled = [column for column, kind in enumerate(layout.kinds) if kind != "empty"]
    if named := [column for column in filled if TIME_NAME.fullmatch(layout.names[column])]:
        return max(named, key=survey.distinct)
    for column in filled if len(layout.kinds) > 1 else []:
        if not PART_NAME.search(layout.names[column]) or layout.names[column].lower() == "i":
            kind, first = layout.kinds[column], column == filled[0]
            if kind == "number" and _runs_like_times(survey, column, first and len(filled) > 1):
                return column
            if kind == "text" and first and _are_unread_times(survey.texts(column)):
                return column
    return None


def _beats(survey: Survey, column: int, counter: int) -> bool:
    """Whether a column holds the real times, where `counter` may only number the rows."""
    names, kind = survey.layout.names, survey.layout.kinds[column]
    is_named = bool(TIME_NAME.fullmatch(names[column]))
    if kind != "number":
        return kind == "text" and is_named and _are_unread_times(survey.texts(column))
    numbers = _readable(survey, column)
    if len(numbers) < 3 or survey.counts_rows(column) or len(survey.numeric) < 3:
        return False
    if is_named or compact_dates(numbers):
        return _is_monotonic(numbers)
    is_time = TIME_NAME.fullmatch(names[counter]) and not re.match("(?i)i|sample", names[counter])
    return not is_time and len(numbers) > 5 and _is_monotonic(numbers) and _evenness(numbers) > 0.5


def _readable(survey: Survey, column: int) -> np.ndarray:
    """The column's numbers, or none if more than a few cells hold something else."""
    numbers = survey.numbers(column)
    return numbers[~np.isnan(numbers) & (np.isnan(numbers).mean() <= 0.05)]


def _is_monotonic(numbers: np.ndarray) -> bool:
    jumps = np.diff(numbers)
    return bool(max((jumps > 0).mean(), (jumps < 0).mean()) >= 0.9)


def _evenness(numbers: np.ndarray, tolerance: float = 0.05) -> float:
    jumps = np.diff(numbers)
    return float(np.isclose(jumps, np.median(jumps), rtol=tolerance, atol=0).mean())


def _runs_like_times(survey: Survey, column: int, first: bool) -> bool:
    numbers = _readable(survey, column)
    if len(numbers) < 2:
        return False
    if compact_dates(numbers):
        return True
    if not first:  # Past the first column, only evenly spaced numbers are times.
        return len(numbers) > 5 and _is_monotonic(numbers) and _evenness(numbers, 0.01) > 0.8
    jumps = np.diff(numbers)
    in_steps = (jumps >= 0).all() and jumps.any()  # A part of a time, to be refused as repeats.
    if _is_monotonic(numbers) or in_steps:
        return True
    distinct = len(np.unique(numbers)) == len(numbers) > 4
    if distinct and (numbers % 1 == 0).all() and 0 <= numbers.min() <= numbers.max() / 10:
        raise ValueError(
            f"column {column + 1} may hold values or sample numbers out of order; "
            f"pass --time none or --time {column + 1}"
        )
    return False


def _are_unread_times(texts: list[str]) -> bool:
    """Whether text is mostly digits and never repeats, as dates of an unknown form would be."""
    joined = "".join(texts)
    return len(set(texts)) == len(texts) and sum(map(str.isdigit, joined)) > len(joined) / 3
