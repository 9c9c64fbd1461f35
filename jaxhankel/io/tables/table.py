"""Tables with gaps: reading their signals, and writing them back with only the gaps changed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from jaxhankel.io.tables import values
from jaxhankel.io.tables.cells import is_gap
from jaxhankel.io.tables.columns import signal_columns, time_columns
from jaxhankel.io.tables.delimited import WHITESPACE, Row, read_rows
from jaxhankel.io.tables.layout import Layout, find_layout
from jaxhankel.io.tables.sheet import Sheet
from jaxhankel.io.tables.times import Times, read_times
from jaxhankel.signals.time_grid import OffGrid, check_size
from jaxhankel.support.storage import atomic_path


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """A text table.

    Attributes:
        signals: Each signal on the full grid, earliest first, with NaN in its gaps.
        notes: How the file was read, in short phrases.
    """

    signals: dict[str, np.ndarray]
    notes: list[str]
    _sheet: Sheet
    _columns: dict[str, list[int]]

    def __repr__(self) -> str:
        gaps = (f"{name}: {np.isnan(y).sum()} gaps in {len(y)}" for name, y in self.signals.items())
        return f"Table({', '.join(gaps)})"

    @property
    def times(self) -> np.ndarray | None:
        """The time at each point of the grid, if the table has times."""
        if self._sheet.times is None:
            return None
        grid = self._sheet.times.grid
        return np.asarray(grid.time_at(np.arange(grid.size)))

    def write(self, path: str | Path, filled: Mapping[str, ArrayLike]) -> None:
        """Write the table with its gaps taken from `filled`, which is keyed like `signals`."""
        columns: dict[int, np.ndarray] = {}
        for name, given in filled.items():
            signal = np.asarray(given)
            if signal.shape != self.signals[name].shape or not np.isfinite(signal).all():
                raise ValueError(f"{name} needs {len(self.signals[name])} finite values")
            parts = [signal.real, signal.imag] if len(self._columns[name]) == 2 else [signal]
            columns.update(zip(self._columns[name], parts, strict=True))
        with atomic_path(Path(path)) as temporary:
            temporary.write_bytes(self._sheet.filled_with(columns))


def read_table(
    path: str | Path,
    *,
    time: str | None = None,
    columns: Sequence[str] = (),
    paired: bool | None = None,
    missing: Sequence[str] = (),
    decimal: str | None = None,
    date_format: str | None = None,
    step: str | None = None,
    skip: int | None = None,
) -> Table:
    """Read a CSV, TSV or whitespace table. What the file leaves ambiguous raises `ValueError`.

    Args:
        path: The file.
        time: The name or number (from 1) of the time column, or "none".
        columns: The names or numbers of the value columns. By default, all that hold numbers.
        paired: Whether value columns are real and imaginary parts in turn (`--complex`) or
            separate signals (`--real`). By default their names decide.
        missing: More texts or numbers that mark a gap, such as "-999".
        decimal: The decimal mark, "." or ",".
        date_format: The `strptime` format of the dates.
        step: The grid's step: a number or, for dates, a duration such as "15min".
        skip: How many lines lie above the data, the header included.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal must be . or , not {decimal!r}")
    marks = {str(text).strip().lower() for text in _listed(missing)}
    try:
        file, dialect = read_rows(Path(path), decimal)
        layout = find_layout(file, dialect.delimiter, skip, marks)
        if skip is None:
            values.check_first_row(layout)
        decimal = decimal or values.table_decimal(layout, dialect.delimiter)
        timing = time_columns(layout, decimal, time)
        groups = signal_columns(layout, timing, _listed(columns), paired)
        used = [column for group in groups.values() for column in group]
        if timing:
            rows = [r for r in layout.body if not all(is_gap(r.text(c)) for c in timing + used)]
            times = _read_times(rows, timing, decimal, date_format, step)
            positions = times.grid.positions
        elif step or date_format:
            raise ValueError("--step and --date-format need a time column; see --time")
        else:
            rows = values.untimed_rows(layout, used, marks)
            times, positions = None, np.arange(len(rows))
        size = int(positions.max()) + 1
        check_size(size * len(groups), "the rows and columns imply")
        if dialect.delimiter == WHITESPACE:
            values.check_whitespace_rows(rows, used, layout)
        on_grid = {}
        for column in used:
            numbers = values.read_column(rows, column, layout.label(column), decimal, marks)
            on_grid[column] = np.full(size, np.nan, numbers.dtype)
            on_grid[column][positions] = numbers
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None

    placed = dict(zip(positions.tolist(), rows, strict=True))
    sheet = Sheet(file, dialect, decimal, placed, on_grid, times, timing)
    signals = {
        name: on_grid[first] + 1j * on_grid[rest[0]] if rest else on_grid[first].copy()
        for name, (first, *rest) in groups.items()
    }
    notes = list(_notes(sheet, layout))
    if paired is None and len(used) == len(groups) == 2:
        notes.append("two real signals (--complex makes them the parts of one)")
    return Table(signals, notes, sheet, groups)


def _listed(texts: Sequence[str]) -> Sequence[str]:
    return [texts] if isinstance(texts, str) else texts


def _read_times(
    rows: list[Row], columns: list[int], decimal: str, date_format: str | None, step: str | None
) -> Times:
    texts = [" ".join(map(row.text, columns)) for row in rows]
    try:
        return read_times(texts, decimal, date_format, step)
    except OffGrid as error:
        raise ValueError(
            f"line {rows[error.row].line}: the time {texts[error.row]!r} {error} "
            "(--time none takes the rows as evenly spaced)"
        ) from None


def _notes(sheet: Sheet, layout: Layout) -> Iterator[str]:
    lines = [row.line for row in sheet.rows.values()]
    yield f"{len(lines)} rows of data on lines {lines[0]} to {lines[-1]}"
    if sheet.times:
        labels = " and ".join(map(layout.label, sheet.time_columns))
        yield f"times in {labels}: {sheet.times.description}"
        if absent := sheet.times.grid.size - len(lines):
            yield f"{absent} absent rows are gaps"
    else:
        yield "no time column: the rows are taken as evenly spaced"
        if blank := len(layout.body) - len(lines):
            yield f"{blank} empty lines are not counted (--missing '' makes them gaps)"
    others = [
        layout.label(column)
        for column, kind in enumerate(layout.kinds)
        if column not in (*sheet.time_columns, *sheet.values)
        and (kind != "empty" or layout.names[column])
    ]
    if others:
        yield f"left as they are: {', '.join(others)}"
