"""Keeping a workbook's references right when rows and columns are inserted in one sheet."""

import bisect
import re
from typing import Any, NamedTuple

from openpyxl.formula import Tokenizer
from openpyxl.formula.tokenizer import TokenizerError
from openpyxl.utils import column_index_from_string, get_column_letter

_CORNER = r"\$?[A-Z]{1,3}\$?\d+"
_RANGE = re.compile(rf"{_CORNER}(:{_CORNER})?|\$?[A-Z]{{1,3}}:\$?[A-Z]{{1,3}}|\$?\d+:\$?\d+")
_LAST_ROW = 2**20


class Insertions(NamedTuple):
    """The old rows and columns, from 1 and in order, that each have a new one after them."""

    sheet: str
    rows: list[int]
    columns: list[int]

    def row(self, old: int) -> int:
        return min(old + bisect.bisect_left(self.rows, old), _LAST_ROW)

    def column(self, old: int) -> int:
        return old + bisect.bisect_left(self.columns, old)

    def range(self, old: str) -> str:
        """A range such as $B$2:B40 as it is afterwards."""
        new = re.sub(r"\d+", lambda row: str(self.row(int(row[0]))), old)
        return re.sub(
            "[A-Z]+", lambda c: get_column_letter(self.column(column_index_from_string(c[0]))), new
        )

    def formula(self, old: str, home: str | None) -> str:
        """A formula of the sheet `home` as it is afterwards."""
        try:
            tokens = Tokenizer(old).items
        except TokenizerError:
            raise ValueError(
                f"the formula {old} cannot be read, so its cells cannot move"
            ) from None
        return "=" + "".join(self._token(token, home) for token in tokens)

    def _token(self, token: Any, home: str | None) -> str:
        sheet, mark, cells = token.value.rpartition("!")
        name = sheet.removeprefix("'").removesuffix("'").replace("''", "'") or home
        if token.subtype == token.RANGE and name == self.sheet and _RANGE.fullmatch(cells):
            return str(sheet + mark + self.range(cells))
        return str(token.value)


def make_room(book: Any, insertions: Insertions) -> None:
    """Move the sheet's cells apart, and with them whatever points at them."""
    sheet = book[insertions.sheet]
    merged = [str(cells) for cells in sheet.merged_cells.ranges]
    for cells in merged:
        sheet.unmerge_cells(cells)
    for cell in sorted(_cells(sheet), key=lambda cell: (cell.row, cell.column), reverse=True):
        down = insertions.row(cell.row) - cell.row
        sheet.move_range(cell.coordinate, down, insertions.column(cell.column) - cell.column)
    for cells in merged:
        sheet.merge_cells(insertions.range(cells))
    for table in sheet.tables.values():
        table.tableColumns, table.autoFilter = [], None  # They are made again from the header.
        table.ref = insertions.range(table.ref)
    if sheet.auto_filter.ref:
        sheet.auto_filter.ref = insertions.range(sheet.auto_filter.ref)

    names = list(book.defined_names.values())
    for other in book.worksheets:
        names += other.defined_names.values()
        for cell in (cell for cell in _cells(other) if cell.data_type == "f"):
            if isinstance(cell.value, str):
                cell.value = insertions.formula(cell.value, other.title)
            elif getattr(cell.value, "text", None):  # An array formula
                cell.value.text = insertions.formula(cell.value.text, other.title)
                cell.value.ref = insertions.formula(f"={cell.value.ref}", other.title)[1:]
    for name in names:
        name.attr_text = insertions.formula(f"={name.attr_text}", None)[1:]


def _cells(sheet: Any) -> list[Any]:
    # `iter_rows` would create every cell up to the farthest one that has a format.
    return list(sheet._cells.values())
