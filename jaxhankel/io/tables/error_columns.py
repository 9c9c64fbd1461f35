"""Putting a column of standard errors after each filled column."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jaxhankel.io.tables.cells import dressed_like, text_of
from jaxhankel.io.tables.delimited import WHITESPACE, Row
from jaxhankel.io.tables.layout import TableLayout
from jaxhankel.io.tables.survey import Survey

Placed = list[tuple[Row, int | None]]  # Each row with its grid position, if it holds data.


def with_error_columns(
    rows: Placed,
    errors: Mapping[int, np.ndarray],
    survey: Survey,
    empty: list[str],
    delimiter: str,
) -> Placed:
    """The rows with the new cells. `empty` is a row of gaps."""
    layout, decimal = survey.layout, survey.decimal
    rows = [(replace(row, cells=list(row.cells)), position) for row, position in rows]
    for column in sorted(errors, reverse=True):
        for row, position in rows:
            cells = row.cells
            if position is not None:
                cells += (empty + [""] * column)[len(cells) : column + 1]
                error = errors[column][position]
                text = f"{error:.3g}".replace(".", decimal) if np.isfinite(error) else ""
                cells.insert(column + 1, _cell(text, cells[column], delimiter))
            elif row.line == layout.header_line:
                at = _name_cell(row, layout, column, delimiter)
                name = _name(layout, column, delimiter)
                cells.insert(at + 1, _cell(name, cells[at], delimiter))
            elif delimiter != WHITESPACE and len(cells) > max(column, 1) and not row.is_comment:
                cells.insert(column + 1, "")  # Units and totals stay under their columns.
    return rows


def _cell(text: str, neighbor: str, delimiter: str) -> str:
    if delimiter == WHITESPACE:
        return " " + (text or "NA")
    return dressed_like(neighbor, text, delimiter)


def _name(layout: TableLayout, column: int, delimiter: str) -> str:
    """Such as "level_error (m)". A start that a spreadsheet would run is dropped."""
    name = re.sub(r'^[=+\-@\s]+|"', "", layout.label(column))
    name = re.sub(r"(?= ?[(\[])|$", "_error", " ".join(name.split()), count=1)
    return name.replace(" ", "_") if delimiter == WHITESPACE else name


def _name_cell(header: Row, layout: TableLayout, column: int, delimiter: str) -> int:
    """The header's cell in which a column's name ends."""
    if delimiter != WHITESPACE:
        return min(column - layout.unnamed_labels, len(header.cells) - 1)
    wanted, seen = "".join(layout.names[: column + 1]).replace(" ", ""), ""
    for at, cell in enumerate(header.cells):
        seen += text_of(cell).replace(" ", "")
        if seen.endswith(wanted):
            return at
    return len(header.cells) - 1
