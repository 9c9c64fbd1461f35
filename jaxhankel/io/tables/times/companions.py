"""Columns that only restate the time, such as an hour or elapsed seconds beside a date."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from jaxhankel.io.tables.survey import Survey
from jaxhankel.io.tables.times.numbers import are_years
from jaxhankel.io.tables.times.timeline import Timeline

Rule = Callable[[np.ndarray], np.ndarray]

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


def find_companions(survey: Survey, timeline: Timeline, columns: list[int]) -> dict[int, Rule]:
    """For each of these columns that follows from the time, its value at any grid position."""
    positions, time_at = timeline.positions, timeline.times.grid.time_at
    if len(positions) < 6 or not columns:
        return {}
    placed = np.isin([row.line for row in survey.rows], [row.line for row in timeline.rows])
    fields = _FIELDS if isinstance(time_at(positions[:1]), pd.DatetimeIndex) else []
    dates = time_at(positions)

    def rules(numbers: np.ndarray) -> Iterator[Rule]:
        for field in fields:
            if np.allclose(field(dates), numbers, rtol=0, atol=1e-3):
                yield lambda at, field=field: np.asarray(field(time_at(at)))  # type: ignore[misc]
        places, first = np.unique(positions, return_index=True)
        slopes = np.diff(numbers[first]) / np.diff(places)
        # Decimal years are as uneven as months are.
        tolerance = 0.1 if are_years(numbers) and (numbers % 1).any() else 1e-6
        if slopes.any() and np.allclose(slopes, np.median(slopes), rtol=tolerance, atol=0):
            yield lambda at: np.interp(at, places, numbers[first])

    whole = (c for c in columns if not np.isnan(survey.numbers(c)[placed]).any())
    found = {column: next(rules(survey.numbers(column)[placed]), None) for column in whole}
    return {column: rule for column, rule in found.items() if rule}
