"""A table's rows as they were written, and the same rows with their gaps filled."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from jaxhankel.io.tables.cells import dressed_like, is_gap, number_speller
from jaxhankel.io.tables.delimited import WHITESPACE, Row
from jaxhankel.io.tables.error_columns import with_error_columns
from jaxhankel.io.tables.plan import TablePlan
from jaxhankel.io.tables.survey import Survey


@dataclass(frozen=True)
class Sheet:
    """Every row of a file, and the places and values of those that hold data."""

    file: list[Row]
    survey: Survey
    delimiter: str
    plan: TablePlan
    values: dict[int, np.ndarray]  # By column, on the grid, with NaN in the gaps.

    def filled_with(
        self, columns: Mapping[int, np.ndarray], errors: Mapping[int, np.ndarray]
    ) -> list[Row]:
        """The file's rows with the gaps spelled out, and a new column after each with errors.

        A row that was absent has the line number 0. NaN leaves a gap as it is.
        """
        absent = np.flatnonzero(np.bincount(self.plan.positions) == 0)
        rows = [replace(row, cells=list(row.cells)) for row in self.plan.rows]
        model = max((row.cells for row in self.plan.rows), key=lambda c: (len(c), -c.count("")))
        blanks = self.delimiter == WHITESPACE
        empty = [dressed_like(cell, "NA", WHITESPACE) if blanks else "" for cell in model]
        rows += [Row(0, list(empty), "") for _ in absent]
        positions = np.append(self.plan.positions, absent)

        def put(index: int, column: int, text: str, like: str) -> None:
            cells = rows[index].cells
            cells += (empty + [""] * column)[len(cells) : column + 1]
            cells[column] = dressed_like(like, text, self.delimiter)

        unlabelled = [*self.plan.unstamped, *range(len(self.plan.rows), len(rows))]
        labels = self.plan.labels_at(positions[unlabelled]) if unlabelled else {}
        for column, texts in labels.items():
            for index, text in zip(unlabelled, texts, strict=True):
                if is_gap(rows[index].text(column)):
                    put(index, column, text, model[column])
        for column, signal in sorted(columns.items()):
            spell, like = self._style(column)
            wanted = np.isnan(self.values[column]) & ~np.isnan(signal)
            for index in np.flatnonzero(wanted[positions]).tolist():
                put(index, column, spell(signal[positions[index]]), like)

        merged = list(self._merged(rows, positions))
        if errors:
            merged = with_error_columns(merged, errors, self.survey, empty, self.delimiter)
        return self._with_line_ends([row for row, _ in merged])

    def _style(self, column: int) -> tuple[Callable[[complex], str], str]:
        """How the column spells a number, and one of its cells. An empty one follows another."""
        if np.isnan(self.values[column]).all():
            column = next(c for c, values in self.values.items() if not np.isnan(values).all())
        values = self.values[column]
        known = list(compress(self.plan.rows, ~np.isnan(values[self.plan.positions])))
        texts, finest = [row.text(column) for row in known], float(np.nanstd(values)) / 10
        return number_speller(texts, self.survey.decimal, finest), known[0].cells[column]

    def _merged(self, rows: list[Row], positions: np.ndarray) -> Iterator[tuple[Row, int | None]]:
        """The file's rows and their positions, with each absent one after its neighbour in time."""
        placed = list(zip(rows, positions.tolist(), strict=True))
        present = {row.line: (row, position) for row, position in placed if row.line}
        absent = {position: row for row, position in placed if not row.line}
        last_line = {position: line for line, (_, position) in present.items()}
        direction = -1 if (np.diff(self.plan.positions) <= 0).all() else 1
        for row in self.file:
            if row.line not in present:
                yield row, None
                continue
            yield present[row.line]
            position = present[row.line][1]
            if last_line[position] == row.line:
                while (position := position + direction) in absent:
                    yield absent[position], position

    def _with_line_ends(self, rows: list[Row]) -> list[Row]:
        """End each new row as the first one ends, and the file as it ended."""
        *most, last = rows
        usual = self.plan.rows[0].end.lstrip(" \t") or "\n"
        most = [row if row.end.strip(" \t") else replace(row, end=row.end + usual) for row in most]
        return [*most, replace(last, end=self.file[-1].end)]
