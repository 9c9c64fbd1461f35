"""Giving each row its place in time, though some are repeated, unstamped or mistyped."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxhankel.io.tables.cells import is_gap
from jaxhankel.io.tables.delimited import Row
from jaxhankel.io.tables.times.numbers import read_times
from jaxhankel.io.tables.times.parts import Parts
from jaxhankel.io.tables.times.reading import Hints, Times
from jaxhankel.signals.time_grid import FAR_OFF, OffGrid


class Timeline(NamedTuple):
    """The rows with a time or a value, the grid position of each, and the times' own cells."""

    rows: list[Row]
    positions: np.ndarray
    times: Times
    cells_at: Callable[[np.ndarray], dict[int, list[str]]]
    notes: list[str]


def read_timeline(parts: Parts, values: list[int], hints: Hints) -> Timeline:
    """Place the rows of a table whose signals are in the columns `values`."""
    columns = parts.columns + values
    rows = [row for row in parts.survey.rows if not all(is_gap(row.text(c)) for c in columns)]
    try:
        positions, times, notes = _place(rows, parts.joined(rows), values, _for(parts, hints))
        if not hints.step:
            _refuse_far_ends(rows, positions, values)
    except OffGrid as error:
        row = rows[error.row]
        raise ValueError(
            f"line {row.line}: the time {' '.join(map(row.text, parts.columns)).strip()!r} {error} "
            "(--time none takes the rows as evenly spaced)"
        ) from None
    return Timeline(
        rows, positions, times, lambda at: parts.split(times.spell(at)), [*times.notes, *notes]
    )


def _for(parts: Parts, hints: Hints) -> Hints:
    """The user's format describes a column of dates, not what is joined to it."""
    if not parts.roles or not hints.date_format:
        return hints
    form = f"{hints.date_format} %H:%M:%S" if "date" in parts.roles else None
    return hints._replace(date_format=form)


def _place(
    rows: list[Row], texts: list[str], values: list[int], hints: Hints
) -> tuple[np.ndarray, Times, list[str]]:
    positions = np.full(len(rows), -1)

    def read(chosen: list[int]) -> Times:
        try:
            times = read_times([texts[index] for index in chosen], hints)
        except OffGrid as error:
            raise OffGrid(chosen[error.row], str(error)) from None
        positions[chosen] = times.grid.positions
        return times

    stamped, notes = [index for index, text in enumerate(texts) if text], []
    if not stamped:
        raise OffGrid(0, "is empty, as all the others are")
    try:
        times = read(stamped)
    except OffGrid:
        # Only now, since a clock change too may give two rows that are the same.
        first: dict[tuple[str, ...], int] = {}
        originals = [first.setdefault((texts[i], *map(rows[i].text, values)), i) for i in stamped]
        if len(first) == len(stamped):
            raise
        times = read(list(first.values()))
        positions[stamped] = positions[originals]
        notes.append(f"rows that repeat another, and count once: {len(stamped) - len(first)}")
    if len(stamped) < len(rows):
        _place_unstamped(positions)
        notes.append(f"empty times, told from the rows round them: {len(rows) - len(stamped)}")
    return positions, times, notes


def _place_unstamped(positions: np.ndarray) -> None:
    """Place each run of rows at -1, if it is just what lies between the rows on either side."""
    taken = set(positions.tolist())
    edges = np.flatnonzero(np.diff(positions < 0, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        before, after = (
            positions[[start - 1, stop]] if 0 < start < stop < len(positions) else (0, 0)
        )
        between = range(before, after, 1 if before < after else -1)[1:]
        if len(between) != stop - start or taken.intersection(between):
            raise OffGrid(start, "is missing, and the rows round it do not tell what it was")
        positions[start:stop] = between


def _refuse_far_ends(rows: list[Row], positions: np.ndarray, values: list[int]) -> None:
    """A mistyped time stretches the grid. A far row with no values only asks for a forecast."""
    order = np.argsort(positions, kind="stable")
    for end in (order, order[::-1]) if len(order) > 9 else ():
        jumps, row = np.abs(np.diff(positions[end])), end[0]
        others = np.diff(np.delete(positions, row))
        out_of_turn = 0 < row < len(rows) - 1 and ((others >= 0).all() or (others <= 0).all())
        far = 2 * jumps[1:].max() if out_of_turn else max(20 * jumps[1:].max(), jumps[1:].sum() / 2)
        if jumps[0] > far and not all(is_gap(rows[row].text(column)) for column in values):
            raise OffGrid(row, f"{FAR_OFF}; correct it, or pass --step if it is right")
