"""Changing a workbook's cells where that harms nothing, and otherwise on a new sheet."""

import bisect
from copy import copy
from typing import Any, NamedTuple

from openpyxl.utils import get_column_letter
from openpyxl.worksheet.cell_range import MultiCellRange

_LAST_ROW, _LAST_COLUMN = 2**20, 2**14
_TITLE_LETTERS = 22  # of the 31 that Excel allows, which leaves room for " filled" and a number


class Edits(NamedTuple):
    """What a filled table has that its sheet lacks. Rows and columns count from 1."""

    rows: list[int]  # the old ones that each have a new one after them, in order
    columns: list[int]  # likewise
    values: dict[tuple[int, int], Any]  # by new row and column

    def row(self, old: int) -> int:
        return min(old + bisect.bisect_left(self.rows, old), _LAST_ROW)

    def column(self, old: int) -> int:
        return min(old + bisect.bisect_left(self.columns, old), _LAST_COLUMN)


def apply_edits(sheet: Any, edits: Edits, stored: list[list[Any]], is_plain: bool) -> Any:
    """Return the sheet that got the edits. `stored` has the values of the old one's formulas."""
    moves = bool(edits.rows or edits.columns)
    is_safe = is_plain if moves else _only_gaps_change(sheet, edits)
    target = sheet if is_safe else _new_sheet(sheet)
    if moves or not is_safe:
        _spread_cells(sheet, target, edits, stored)
        _spread_sizes(sheet, target, edits)
    for place, value in edits.values.items():
        _put(target.cell(*place), value)
    return target


def _only_gaps_change(sheet: Any, edits: Edits) -> bool:
    joined = MultiCellRange([*sheet.merged_cells, *sheet.array_formulae.values()])
    cells = (sheet.cell(*place) for place in edits.values)
    return not any(cell.data_type == "f" or cell.coordinate in joined for cell in cells)


def _new_sheet(sheet: Any) -> Any:
    # It goes last, since a formula such as SUM(Jan:Dec!B2) takes in any sheet between.
    book = sheet.parent
    new = book.create_sheet(f"{sheet.title[:_TITLE_LETTERS]} filled")
    book.active = new
    for other in book.worksheets:  # Sheets that are selected together are typed into together.
        other.sheet_view.tabSelected = other is new
    return new


def _put(cell: Any, value: Any) -> None:
    cell.value = value
    if cell.data_type == "f":
        cell.data_type = "s"  # Text never becomes a formula.


def _spread_cells(source: Any, target: Any, edits: Edits, stored: list[list[Any]]) -> None:
    """Copy each cell to its new place. New rows look like the one above."""
    cells = dict(source._cells)  # `iter_rows` would make every cell up to the farthest format.
    target._cells.clear()
    for (row, column), old in cells.items():
        for below in range(edits.row(row), edits.row(row + 1)):
            target.cell(below, edits.column(column))._style = copy(old._style)
        new = target.cell(edits.row(row), edits.column(column))
        new.hyperlink = copy(old.hyperlink)
        _put(new, stored[row - 1][column - 1] if old.data_type == "f" else old.value)


def _spread_sizes(source: Any, target: Any, edits: Edits) -> None:
    """Rows and columns keep their size and style, and stay hidden."""
    rows, columns = dict(source.row_dimensions), list(source.column_dimensions.values())
    target.row_dimensions.clear()
    target.column_dimensions.clear()
    for row, old in rows.items():
        new = target.row_dimensions[edits.row(row)] = copy(old)
        new.index = edits.row(row)
    for old in columns:  # Each spans the columns from `min` to `max`.
        new = copy(old)
        new.min, new.max = edits.column(old.min), edits.column(old.max)
        new.index = get_column_letter(new.min)
        target.column_dimensions[new.index] = new
