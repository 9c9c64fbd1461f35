"""A table's rows as they were written, and the same rows with their gaps filled."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from jaxhankel.io.tables.cells import dressed_like, number_speller
from jaxhankel.io.tables.delimited import WHITESPACE, Dialect, Row
from jaxhankel.io.tables.times import Times


@dataclass(frozen=True)
class Sheet:
    """Every row of a file, and the grid position and values of those that hold data."""

    file: list[Row]
    dialect: Dialect
    decimal: str
    rows: dict[int, Row]  # By grid position, in the file's order.
    values: dict[int, np.ndarray]  # By column, on the grid, with NaN in the gaps.
    times: Times | None
    time_columns: list[int]

    def filled_with(self, columns: Mapping[int, np.ndarray]) -> bytes:
        """The file's bytes, with each gap in these columns spelled out."""
        edited = {place: replace(row, cells=list(row.cells)) for place, row in self.rows.items()}
        edited |= self._absent_rows()
        for column, signal in sorted(columns.items()):
            self._fill_column(edited, column, signal)
        return self.dialect.encode(self._with_line_ends(self._merged(edited)))

    def _fill_column(self, edited: dict[int, Row], column: int, signal: np.ndarray) -> None:
        gaps = np.isnan(self.values[column])
        known = [self.rows[position] for position in np.flatnonzero(~gaps).tolist()]
        finest = float(np.std(self.values[column][~gaps])) / 10
        spell = number_speller([row.text(column) for row in known], self.decimal, finest)
        for position in np.flatnonzero(gaps).tolist():
            cells = edited[position].cells
            cells += [""] * (column + 1 - len(cells))
            text = spell(signal[position])
            cells[column] = dressed_like(known[0].cells[column], text, self.dialect.delimiter)

    def _absent_rows(self) -> dict[int, Row]:
        """A row, with no line number, for each time that has none. It holds only that time."""
        if self.times is None or not len(absent := self.times.grid.absent):
            return {}
        model = max(self.rows.values(), key=lambda row: len(row.cells)).cells
        delimiter = self.dialect.delimiter
        empty = [
            dressed_like(cell, "NA", delimiter) if delimiter == WHITESPACE else "" for cell in model
        ]
        rows = {}
        for position, time in zip(absent.tolist(), self.times.spell(absent), strict=True):
            rows[position] = row = Row(0, list(empty), "")
            pieces = [time] if len(self.time_columns) == 1 else re.split(r" (?=\d+:)", time)
            if len(pieces) != len(self.time_columns):
                pieces = time.split(" ", len(self.time_columns) - 1)
            for column, piece in zip(self.time_columns, pieces, strict=True):
                row.cells[column] = dressed_like(model[column], piece, delimiter)
        return rows

    def _merged(self, edited: dict[int, Row]) -> Iterator[Row]:
        """The file's rows, with each absent one after its neighbour in time."""
        position_of = {row.line: position for position, row in self.rows.items()}
        direction = -1 if (np.diff(list(self.rows)) < 0).all() else 1
        for row in self.file:
            if row.line not in position_of:
                yield row
                continue
            position = position_of[row.line]
            yield edited[position]
            while (position := position + direction) in edited and position not in self.rows:
                yield edited[position]

    def _with_line_ends(self, rows: Iterator[Row]) -> list[Row]:
        """End each new row as the first one ends, and the file as it ended."""
        *most, last = rows
        usual = next(iter(self.rows.values())).end.lstrip(" \t") or "\n"
        most = [row if row.end.strip(" \t") else replace(row, end=row.end + usual) for row in most]
        return [*most, replace(last, end=self.file[-1].end)]
