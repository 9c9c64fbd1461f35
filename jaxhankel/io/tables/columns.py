"""Deciding which columns of a table hold its signals."""

import re
from collections.abc import Sequence

import numpy as np

from jaxhankel.io.tables.layout import PART_NAME, TIME_NAME, TableLayout
from jaxhankel.io.tables.survey import Survey
from jaxhankel.signals.roles import is_flag_or_counter
from jaxhankel.signals.time_grid import are_years

# The first letters of the months in English and in most languages of western Europe.
_MONTH_INITIALS = re.compile("[jeg]fmam[jg][jl]asond")


def value_columns(survey: Survey, times: list[int], chosen: Sequence[str]) -> list[int]:
    """The columns that were chosen, or else those of numbers that neither label nor flag rows."""
    layout = survey.layout
    columns = list(dict.fromkeys(map(layout.column, chosen)))
    for column in columns:
        if column in times:
            raise ValueError(f"{layout.label(column)} holds the times; see --time")
    if not columns:
        columns = [c for c in survey.numeric if c not in times and not _is_label(layout, c, times)]
        columns = [c for c in columns if not _is_flag_or_counter(survey, c, times)] or columns
    if not columns:
        raise ValueError("the table has no column of values beside its times")
    return columns


def month_columns(survey: Survey, times: list[int]) -> list[int]:
    """The twelve columns of a table that has one year a row, or none."""
    names = [name.lower() for name in survey.layout.names]
    years = survey.numbers(times[0])
    if len(times) > 1 or not are_years(years[~np.isnan(years)]):
        return []
    if not any(names):
        return list(range(1, 13)) if len(names) == 13 and times == [0] else []
    for start in range(len(names) - 11):
        twelve = names[start : start + 12]
        by_name = _MONTH_INITIALS.fullmatch("".join(name[:1] for name in twelve))
        if by_name or _numbered(twelve, r"(?:m|month)?[ _]?(\d+)") == list(range(1, 13)):
            return list(range(start, start + 12))
    return []


def hour_columns(layout: TableLayout) -> list[int]:
    """The 24 columns of a table that has one day a row, or none."""
    for start in range(len(layout.names) - 23):
        names = layout.names[start : start + 24]
        hours = _numbered(names, r"(?i)(?=h|.*[:h])(?:h|hr|he|hour)?[ _]?(\d+)(?::00|h)?")
        if hours in (list(range(24)), list(range(1, 25))):
            return list(range(start, start + 24))
    return []


def signal_columns(
    layout: TableLayout, columns: list[int], paired: bool | None
) -> dict[str, list[int]]:
    """Each signal's name and its column, or its real and its imaginary column."""
    pairs = [] if paired is False else _named_pairs(layout, columns)
    if paired and not pairs:
        if len(columns) % 2:
            raise ValueError(f"--complex needs value columns in pairs; there are {len(columns)}")
        pairs = [columns[place : place + 2] for place in range(0, len(columns), 2)]
    may_be_title = layout.header_may_be_title and len(layout.names) <= 3
    named = all(layout.names[column] for column in columns) and not may_be_title
    if paired is None and len(columns) == 2 and not pairs and not named:
        raise ValueError(
            f"no header says what columns {columns[0] + 1} and {columns[1] + 1} are: "
            "pass --complex for the real and imaginary parts of one signal, or --real for two"
        )
    singles = [[column] for column in columns if not any(column in pair for pair in pairs)]
    return {" + i·".join(map(layout.label, group)): group for group in sorted(pairs + singles)}


def _numbered(names: list[str], pattern: str) -> list[int]:
    return [int(match[1]) for name in names if (match := re.fullmatch(pattern, name))]


def _is_flag_or_counter(survey: Survey, column: int, times: list[int]) -> bool:
    name = survey.layout.names[column]
    numbers = np.empty(0) if PART_NAME.search(name) else survey.numbers(column)
    return is_flag_or_counter(name, numbers, timed=bool(times))


def _is_label(layout: TableLayout, column: int, times: list[int]) -> bool:
    """Whether numbers beside the times only label the rows, as a year or pandas' index does."""
    name = layout.names[column]
    unnamed_first = column == 0 and not name and any(layout.names)
    return bool(times) and (unnamed_first or (len(name) > 1 and bool(TIME_NAME.fullmatch(name))))


def _named_pairs(layout: TableLayout, columns: list[int]) -> list[list[int]]:
    """Pairs of columns whose names differ only as "real" does from "imag", or "I" from "Q"."""
    parts: dict[str, dict[bool, int]] = {}
    for column in columns:
        name = layout.names[column]
        if match := PART_NAME.search(name):
            stem = (name[: match.start()] + name[match.end() :]).casefold()
            parts.setdefault(stem, {})[bool(match["real"] or match["in_phase"])] = column
    return [[part[True], part[False]] for part in parts.values() if len(part) == 2]
