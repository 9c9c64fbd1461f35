"""Reading a table's values, and refusing those that could be read in two ways."""

import re

import numpy as np

from jaxhankel.io import codes
from jaxhankel.io.tables import cells
from jaxhankel.io.tables.delimited import Row
from jaxhankel.io.tables.layout import TableLayout
from jaxhankel.io.tables.survey import Survey


def table_decimal(layout: TableLayout, delimiter: str) -> str:
    """The table's decimal mark."""
    rows = [row for row in layout.body if not row.is_blank]
    if delimiter == "," and len(layout.names) == 2 and not all(layout.names):
        pairs = [row for row in rows if re.fullmatch(r"\s*-?\d+,\d+\s*", ",".join(row.cells))]
        if len(pairs) > len(rows) / 2 and len({row.cells[0] for row in pairs}) < len(pairs):
            raise ValueError(
                f"line {pairs[0].line}: {','.join(pairs[0].cells)!r} may be one number or two; "
                "pass --decimal , for one or --decimal . for two"
            )
    numeric = [column for column, kind in enumerate(layout.kinds) if kind == "number"]
    texts = ((row.line, row.text(column)) for row in rows for column in numeric)
    return cells.find_decimal(texts, delimiter)


def untimed_rows(layout: TableLayout, used: list[int], marks: set[str]) -> list[Row]:
    """The rows that count as samples. With no times, a miscounted row shifts all that follow."""
    if "" in marks:
        return layout.body
    rows = [row for row in layout.body if len(layout.kinds) == 1 or not row.is_blank]
    texts = (row.text(column) for row in rows for column in used)
    marker = next((x for x in texts if x and (cells.is_gap(x) or x.lower() in marks)), None)
    dashes = [row for row in rows if any(row.text(column) == "-" for column in used)]
    if dashes == rows[:1] and "-" not in marks and all(rows[0].text(c) == "-" for c in used):
        raise ValueError(
            f"line {rows[0].line} may be units or a gap; "
            f"pass --skip {rows[0].line} for units or --missing - for a gap"
        )
    end = max((place for place, row in enumerate(rows, 1) if not row.is_empty), default=0)
    # Spreadsheets leave bare delimiters at the end. They are gaps only if others look the same.
    if marker is None and (len(layout.kinds) == 1 or any(row.is_empty for row in rows[:end])):
        return rows
    for row in (rows := rows[:end]):
        if row.is_empty:
            raise ValueError(
                f"line {row.line} is empty while other gaps are written {marker!r}; "
                "delete it, or pass --missing '' if it is a gap"
            )
    return rows


def check_first_row(layout: TableLayout) -> None:
    """Refuse a first row of 0, 1, 2 above fractions, which is how pandas heads unnamed columns."""
    first, *rest = layout.body
    counts_up = all(first.text(column) == str(column) for column in range(len(layout.names)))
    whole = (row.text(0).lstrip("-").isdecimal() for row in rest)
    if counts_up and not any(layout.names) and not any(whole):
        raise ValueError(
            f"line {first.line} may be a header or data; "
            f"pass --skip {first.line} for a header or --skip {first.line - 1} for data"
        )


def check_whitespace_rows(rows: list[Row], used: list[int], layout: TableLayout) -> None:
    """Blanks cannot show which cell a short row lacks, unless it lacks all its values."""
    width = len(layout.kinds)
    for row in rows:
        short = min(used) < len(row.cells) <= max(used)
        long = layout.kinds[-1] == "number" and cells.is_number(row.text(width))
        if short or long:
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells; other rows have {width} "
                "(between blanks, write a gap as NaN)"
            )


def read_column(rows: list[Row], column: int, survey: Survey, marks: set[str]) -> np.ndarray:
    """A column's numbers, with NaN for its gaps."""
    numbers, label = [], survey.layout.label(column)
    for row in rows:
        text = row.text(column)
        number = cells.to_number(text, survey.decimal)
        if cells.is_gap(text) or text.lower() in marks:
            number = np.nan
        elif number is None or abs(number) == np.inf:
            or_title = f", or --skip {row.line} if the line is a title" if row is rows[0] else ""
            raise ValueError(
                f"line {row.line}: {text!r} in {label} is not a finite number; "
                f"correct it, or pass --missing {text!r} if it marks a gap{or_title}"
            )
        numbers.append(number)
    named = (cells.to_number(mark.replace(",", "."), ".") for mark in marks)
    values = np.array(numbers)
    return np.where(codes.is_code(values, (c for c in named if c is not None)), np.nan, values)


def check_codes(rows: list[Row], columns: dict[int, np.ndarray], layout: TableLayout) -> None:
    """Refuse a value such as -999 that lies far from all others in the columns of one signal."""
    values = np.column_stack(list(columns.values()))
    if found := codes.suspects(values):
        places = sorted(tuple(np.argwhere(values.real == code)[0]) for code in found)
        cells_found = [(rows[row], list(columns)[at]) for row, at in places]
        texts = [row.text(column) for row, column in cells_found]
        row, column = cells_found[0]
        raise codes.refuse(f"line {row.line}: {texts[0]} in {layout.label(column)}", texts)
