"""Deciding which columns of a table hold its times and which hold its signals."""

from collections.abc import Sequence

import numpy as np

from jaxhankel.io.tables.cells import is_gap, to_number
from jaxhankel.io.tables.layout import PART_NAME, TIME_NAME, Layout
from jaxhankel.signals.time_grid import compact_dates


def time_columns(layout: Layout, decimal: str, choice: str | None) -> list[int]:
    """The column of times, several if they are written in parts, or none."""
    if choice is not None:
        return [] if choice.lower() == "none" else list(map(layout.column, choice.split(",")))
    dates = [column for column, kind in enumerate(layout.kinds) if kind == "date"]
    if dates:
        first = [_texts(layout, column)[-1] for column in dates[:2]]
        return dates[:2] if [":" in text for text in first] == [False, True] else dates[:1]
    names = [name.lower() for name in layout.names]
    if {"year", "month"} <= set(names) and "date" not in names:
        return [names.index(part) for part in ("year", "month", "day") if part in names]
    named = [column for column, name in enumerate(layout.names) if TIME_NAME.fullmatch(name)]
    named = [column for column in named if layout.kinds[column] != "empty"]
    if named:
        return [max(named, key=lambda column: len(set(_texts(layout, column))))]
    for column, kind in enumerate(layout.kinds if len(layout.kinds) > 1 else []):
        if not PART_NAME.search(layout.names[column]) or layout.names[column].lower() == "i":
            if kind == "number" and _runs_like_times(layout, column, decimal):
                return [column]
            if kind == "text" and column == 0 and _are_unread_times(_texts(layout, column)):
                return [column]
    return []


def signal_columns(
    layout: Layout, times: list[int], chosen: Sequence[str], paired: bool | None
) -> dict[str, list[int]]:
    """Each signal's name and its column, or its real and its imaginary column."""
    columns = list(dict.fromkeys(map(layout.column, chosen))) or [
        column
        for column, kind in enumerate(layout.kinds)
        if kind == "number" and column not in times and not _is_label(layout, column, times)
    ]
    for column in columns:
        if column in times:
            raise ValueError(f"{layout.label(column)} holds the times; see --time")
    if not columns:
        raise ValueError("the table has no column of values beside its times")

    pairs = [] if paired is False else _named_pairs(layout, columns)
    if paired and not pairs:
        if len(columns) % 2:
            raise ValueError(f"--complex needs value columns in pairs; there are {len(columns)}")
        pairs = [columns[place : place + 2] for place in range(0, len(columns), 2)]
    named = all(layout.names[column] for column in columns) and not layout.header_may_be_title
    if paired is None and len(columns) == 2 and not pairs and not named:
        raise ValueError(
            f"no header says what columns {columns[0] + 1} and {columns[1] + 1} are: "
            "pass --complex for the real and imaginary parts of one signal, or --real for two"
        )
    singles = [[column] for column in columns if not any(column in pair for pair in pairs)]
    return {" + i·".join(map(layout.label, group)): group for group in sorted(pairs + singles)}


def _texts(layout: Layout, column: int) -> list[str]:
    """The column's cells in the rows that hold anything."""
    width = range(len(layout.kinds))
    return [row.text(column) for row in layout.body if not all(is_gap(row.text(c)) for c in width)]


def _runs_like_times(layout: Layout, column: int, decimal: str) -> bool:
    parsed = [to_number(text, decimal) for text in _texts(layout, column)]
    numbers = np.array([number for number in parsed if isinstance(number, float)])
    if len(numbers) < max(2, 0.95 * len(parsed)):
        return False
    jumps = np.diff(numbers)
    monotonic = max((jumps > 0).mean(), (jumps < 0).mean()) >= 0.9
    if column > 0:  # Past the first column, only evenly spaced numbers or dates are times.
        usual = np.isclose(jumps, np.median(jumps), rtol=0.01, atol=0).mean() > 0.8
        return bool(monotonic and usual and len(jumps) > 4) or bool(compact_dates(numbers))
    in_steps = (jumps >= 0).all() and jumps.any()  # Years beside months, to be refused as repeats.
    if monotonic or in_steps or compact_dates(numbers):
        return True
    distinct = len(np.unique(numbers)) == len(numbers) > 4
    if distinct and (numbers % 1 == 0).all() and 0 <= numbers.min() <= numbers.max() / 10:
        raise ValueError(
            "column 1 may hold values or sample numbers out of order; pass --time none or --time 1"
        )
    return False


def _are_unread_times(texts: list[str]) -> bool:
    """Whether text is mostly digits and never repeats, as dates of an unknown form would be."""
    joined = "".join(texts)
    return len(set(texts)) == len(texts) and sum(map(str.isdigit, joined)) > len(joined) / 3


def _is_label(layout: Layout, column: int, times: list[int]) -> bool:
    """Whether numbers beside the times only label the rows, as a year or pandas' index does."""
    name = layout.names[column]
    unnamed_first = column == 0 and not name and any(layout.names)
    return bool(times) and (unnamed_first or (len(name) > 1 and bool(TIME_NAME.fullmatch(name))))


def _named_pairs(layout: Layout, columns: list[int]) -> list[list[int]]:
    """Pairs of columns whose names differ only as "real" does from "imag", or "I" from "Q"."""
    parts: dict[str, dict[bool, int]] = {}
    for column in columns:
        name = layout.names[column]
        if match := PART_NAME.search(name):
            stem = (name[: match.start()] + name[match.end() :]).casefold()
            parts.setdefault(stem, {})[bool(match["real"] or match["in_phase"])] = column
    return [[part[True], part[False]] for part in parts.values() if len(part) == 2]
