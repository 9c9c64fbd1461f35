"""What a table's rows and columns are: its signals, each row's place, and how that was read."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxhankel.io.tables.cells import is_gap
from jaxhankel.io.tables.columns import hour_columns, month_columns, signal_columns, value_columns
from jaxhankel.io.tables.delimited import Row
from jaxhankel.io.tables.survey import Survey
from jaxhankel.io.tables.times.choice import time_columns
from jaxhankel.io.tables.times.parts import Parts, spelled_like
from jaxhankel.io.tables.times.reading import Hints
from jaxhankel.io.tables.times.timeline import Timeline, read_timeline
from jaxhankel.io.tables.values import untimed_rows
from jaxhankel.signals.roles import Rule, rule_from_time
from jaxhankel.signals.time_grid import Grid


class TablePlan(NamedTuple):
    """How a table is read."""

    # Each signal's column; or its real and imaginary ones; or more, which take turns.
    signals: dict[str, list[int]]
    rows: list[Row]  # those that hold data
    positions: np.ndarray  # their places on the grid, which a repeated row shares
    notes: list[str]
    labels: Sequence[int] = ()  # the columns that tell the time
    labels_at: Callable[[np.ndarray], dict[int, list[str]]] = lambda positions: {}  # their cells
    unstamped: Sequence[int] = ()  # which of `rows` leave the time empty
    times: Callable[[], np.ndarray | None] = lambda: None  # of each point of a signal


def plan_table(
    survey: Survey,
    time: str | None,
    chosen: Sequence[str],
    paired: bool | None,
    marks: set[str],
    hints: Hints,
) -> TablePlan:
    """The arguments are those of `read_table`."""
    if parts := time_columns(survey, time, hints.date_format):
        plan = _timed(parts, chosen, paired, hints)
    elif hints.step or hints.date_format or hints.zone:
        raise ValueError("--step, --date-format and --zone need a time column; see --time")
    else:
        plan = _untimed(survey, chosen, paired, marks)
    return plan._replace(notes=list(_notes(survey, plan, paired)))


def _untimed(
    survey: Survey, chosen: Sequence[str], paired: bool | None, marks: set[str]
) -> TablePlan:
    layout, columns = survey.layout, value_columns(survey, [], chosen)
    signals, rows = signal_columns(layout, columns, paired), untimed_rows(layout, columns, marks)
    notes = ["no time column: the rows are taken as evenly spaced"]
    if blank := len(layout.body) - len(rows):
        notes.append(f"{blank} empty lines are not counted (--missing '' makes them gaps)")
    return TablePlan(signals, rows, np.arange(len(rows)), notes)


def _timed(parts: Parts, chosen: Sequence[str], paired: bool | None, hints: Hints) -> TablePlan:
    survey, layout = parts.survey, parts.survey.layout
    columns = value_columns(survey, parts.columns, chosen)
    timeline = read_timeline(parts, columns, hints)
    grid, rows, positions = timeline.times.grid, timeline.rows, timeline.positions
    notes = [f"times in {_listed(survey, parts.columns)}: {timeline.times.description}"]
    notes += timeline.notes
    if absent := grid.size - len(np.unique(positions)):
        notes.append(f"{absent} absent rows are gaps")

    turns = [] if chosen or paired is not None else _columns_in_turn(parts, grid)
    others = [c for c in survey.numeric if c not in (*parts.columns, *turns)]
    others = [c for c in others if not (chosen and c in columns)]
    companions = _companions(survey, timeline, others)
    if set(columns) <= set(companions):
        companions = {c: rule for c, rule in companions.items() if c not in columns}
    if companions:
        notes.append(f"these follow from the time: {_listed(survey, companions)}")
    if turns:
        signals = {f"{layout.label(turns[0])} to {layout.label(turns[-1])}": turns}
        notes.append(f"a row holds {len(turns)} values of one signal (--real makes each its own)")
    else:
        signals = signal_columns(layout, [c for c in columns if c not in companions], paired)

    def labels_at(at: np.ndarray) -> dict[int, list[str]]:
        derived = {c: spelled_like(survey, c, rule(at)) for c, rule in companions.items()}
        return timeline.cells_at(at) | derived

    unstamped = [i for i, row in enumerate(rows) if any(is_gap(row.text(c)) for c in parts.columns)]
    labels = [*parts.columns, *companions]
    return TablePlan(
        signals, rows, positions, notes, labels, labels_at, unstamped, lambda: _times(grid, turns)
    )


def _companions(survey: Survey, timeline: Timeline, columns: list[int]) -> dict[int, Rule]:
    """For each of these columns that follows from the time, its value at any grid position."""
    placed = np.isin([row.line for row in survey.rows], [row.line for row in timeline.rows])
    positions, grid = timeline.positions, timeline.times.grid
    found = {c: rule_from_time(survey.numbers(c)[placed], positions, grid) for c in columns}
    return {column: rule for column, rule in found.items() if rule}


def _columns_in_turn(parts: Parts, grid: Grid) -> list[int]:
    """The months of a table with one year a row, or the hours of one with one day a row."""
    if grid.step == "1 day":
        return hour_columns(parts.survey.layout)
    return month_columns(parts.survey, parts.columns) if grid.step == "1" else []


def _times(grid: Grid, turns: list[int]) -> np.ndarray:
    times = grid.time_at(np.arange(grid.size))
    if not turns:
        return np.asarray(times)
    start, step = (f"{times[0]:.0f}", "MS") if len(turns) == 12 else (times[0], "h")
    return pd.date_range(start, periods=grid.size * len(turns), freq=step, unit="s").to_numpy()


def _listed(survey: Survey, columns: Iterable[int]) -> str:
    return ", ".join(map(survey.layout.label, columns))


def _notes(survey: Survey, plan: TablePlan, paired: bool | None) -> Iterator[str]:
    layout, used = survey.layout, [column for group in plan.signals.values() for column in group]
    yield f"{len(plan.rows)} rows of data on lines {plan.rows[0].line} to {plan.rows[-1].line}"
    yield from plan.notes
    others = [
        column
        for column, kind in enumerate(layout.kinds)
        if column not in (*plan.labels, *used) and kind != "empty"
    ]
    if others:
        hint = " (--column picks the signals)" * any(column in survey.numeric for column in others)
        yield f"left as they are: {', '.join(map(layout.label, others))}{hint}"
    if paired is None and len(used) == len(plan.signals) == 2:
        yield "two real signals (--complex makes them the parts of one)"
