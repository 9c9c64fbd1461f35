"""Tables with gaps: reading their signals, and writing them back with only the gaps changed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from jaxhankel.io.other_formats import refuse_other_formats
from jaxhankel.io.tables import values, workbook
from jaxhankel.io.tables.delimited import WHITESPACE, Dialect, Row, read_rows
from jaxhankel.io.tables.layout import find_layout
from jaxhankel.io.tables.plan import TablePlan, plan_table
from jaxhankel.io.tables.sheet import Sheet
from jaxhankel.io.tables.survey import Survey
from jaxhankel.io.tables.times.reading import Hints
from jaxhankel.signals.time_grid import check_size
from jaxhankel.support.storage import atomic_path


@dataclass(frozen=True, repr=False, eq=False)
class Table:
    """A text table, or a sheet of a workbook.

    Attributes:
        signals: Each signal on the full grid, earliest first, with NaN in its gaps.
        notes: How the file was read, in short phrases.
    """

    signals: dict[str, np.ndarray]
    notes: list[str]
    _sheet: Sheet
    _columns: dict[str, list[int]]
    _form: Dialect | workbook.Workbook

    def __repr__(self) -> str:
        gaps = (f"{name}: {np.isnan(y).sum()} gaps in {len(y)}" for name, y in self.signals.items())
        return f"Table({', '.join(gaps)})"

    @property
    def times(self) -> np.ndarray | None:
        """The time at each point of the grid, if the table has times."""
        return self._sheet.plan.times()

    def write(
        self,
        path: str | Path,
        filled: Mapping[str, ArrayLike],
        errors: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        """Write the table with its gaps taken from `filled`, which is keyed like `signals`.

        NaN leaves a gap as it was. Each of `errors` gets a new column after its signal's.
        A workbook that cannot safely be edited gets the table on a new sheet, with a warning.
        """
        check_target(getattr(self._form, "suffix", ""), Path(path))
        columns, beside = self._by_column(filled), self._by_column(errors or {})
        for first, *rest in self._columns.values():
            if len(rest) == 1 and first in beside:  # A complex value has one error.
                beside[max(first, *rest)] = beside.pop(first)
                beside.pop(min(first, *rest), None)
        rows = self._sheet.filled_with(columns, beside)
        if isinstance(self._form, Dialect):
            content = self._form.encode(rows)
        else:
            content = self._form.encode(rows, list(beside), self._sheet.survey.decimal)
        with atomic_path(path) as temporary:
            temporary.write_bytes(content)

    def _by_column(self, signals: Mapping[str, ArrayLike]) -> dict[int, np.ndarray]:
        columns: dict[int, np.ndarray] = {}
        for name, given in signals.items():
            signal, own = np.asarray(given), self._columns[name]
            if signal.shape != self.signals[name].shape or np.isinf(signal).any():
                raise ValueError(f"{name} needs {len(self.signals[name])} finite values")
            if len(own) == 2:
                parts = np.where(np.isnan(signal), np.nan, [signal.real, signal.imag])
            else:
                parts = signal.reshape(-1, len(own)).T
            columns.update(zip(own, parts, strict=True))
        return columns


def check_target(suffix: str, target: Path) -> None:
    """Raise unless the target's name suits a table that was read from a file with this suffix."""
    wanted, given = (
        s if s in workbook.SUFFIXES else "text" for s in (suffix, target.suffix.lower())
    )
    if wanted != given:
        raise ValueError(f"{target}: the output, like the input, must be {wanted}")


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
    zone: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a CSV, TSV or whitespace table, or a workbook. What is ambiguous raises `ValueError`.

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
        zone: The zone of times that name none, such as "Europe/Paris", or "UTC" if their clock
            never changes. By default the times themselves tell.
        sheet: A workbook's sheet. By default, the one with the most numbers.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal must be . or , not {decimal!r}")
    marks = {str(text).strip().lower() for text in _listed(missing)}
    caveats: list[str] = []
    try:
        file, form = _read_file(Path(path), decimal, sheet)
        caveats = getattr(form, "caveats", [])
        layout = find_layout(file, form.delimiter, skip, marks)
        if skip is None:
            values.check_first_row(layout)
        survey = Survey(layout, decimal or values.table_decimal(layout, form.delimiter))
        hints = Hints(survey.decimal, date_format, step, zone)
        plan = plan_table(survey, time, _listed(columns), paired, marks, hints)
        used = [column for group in plan.signals.values() for column in group]
        if form.delimiter == WHITESPACE:
            values.check_whitespace_rows(plan.rows, used, layout)
        on_grid = _read_values(survey, plan, marks)
    except ValueError as error:
        raise ValueError("; ".join([f"{path}: {error}", *caveats])) from None

    def joined(group: list[int]) -> np.ndarray:
        parts = [on_grid[column] for column in group]
        return parts[0] + 1j * parts[1] if len(parts) == 2 else np.column_stack(parts).ravel()

    signals = {name: joined(group) for name, group in plan.signals.items() if group[0] in on_grid}
    notes = [*getattr(form, "notes", ()), *caveats, *plan.notes]
    empty = [name for name, kind in zip(layout.names, layout.kinds, strict=True) if kind == "empty"]
    empty += [name for name in plan.signals if name not in (*signals, *empty)]
    if any(empty):
        notes.append(f"no values, so left empty: {', '.join(filter(None, empty))}")
    return Table(
        signals, notes, Sheet(file, survey, form.delimiter, plan, on_grid), plan.signals, form
    )


def _listed(texts: Sequence[str]) -> Sequence[str]:
    return [texts] if isinstance(texts, str) else texts


def _read_file(
    path: Path, decimal: str | None, sheet: str | None
) -> tuple[list[Row], Dialect | workbook.Workbook]:
    refuse_other_formats(path)
    if path.suffix.lower() in workbook.SUFFIXES:
        book = workbook.read_workbook(path, sheet, decimal)
        return book.rows(), book
    if sheet is not None:
        raise ValueError("--sheet applies to workbooks")
    return read_rows(path, decimal)


def _read_values(survey: Survey, plan: TablePlan, marks: set[str]) -> dict[int, np.ndarray]:
    """Each column of each signal on the grid."""
    layout, size = survey.layout, int(plan.positions.max()) + 1
    on_grid: dict[int, np.ndarray] = {}
    columns = sum(1 if len(group) == 2 else len(group) for group in plan.signals.values())
    check_size(size * columns, "the rows and columns imply")
    for group in plan.signals.values():
        read = {column: values.read_column(plan.rows, column, survey, marks) for column in group}
        empty = [np.isnan(numbers).all() for numbers in read.values()]
        if all(empty) and (on_grid or group != list(plan.signals.values())[-1]):
            continue  # A dead sensor does not stop the others.
        if all(empty) or (len(group) == 2 and any(empty)):
            raise ValueError(f"{layout.label(group[empty.index(True)])} has no values")
        if "nan" not in marks:
            values.check_codes(plan.rows, read, layout)
        for column, numbers in read.items():
            on_grid[column] = np.full(size, np.nan, numbers.dtype)
            on_grid[column][plan.positions] = numbers
    return on_grid
