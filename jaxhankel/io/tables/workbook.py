"""Excel workbooks: a sheet as rows of text, and the same workbook with those rows changed."""

import datetime
import io
import warnings
import zipfile
import zlib
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from jaxhankel.io.tables.cells import text_of
from jaxhankel.io.tables.delimited import Row
from jaxhankel.signals.time_grid import check_size

SUFFIXES = (".xlsx", ".xlsm")
MOST_BYTES = 2**26  # unpacked
_MOST_ROWS = 2**20


@dataclass(frozen=True)
class Workbook:
    """A workbook's bytes, the sheet that holds the table, and that sheet's values."""

    content: bytes
    suffix: str
    sheet: str
    values: list[list[Any]]
    notes: list[str]
    delimiter: ClassVar[str] = "\t"

    def rows(self) -> list[Row]:
        """The values as a text file would spell them."""
        columns = [_texts(column) for column in zip(*self.values, strict=True)]
        return [
            Row(line, list(row), "\n") for line, row in enumerate(zip(*columns, strict=True), 1)
        ]

    def encode(self, rows: list[Row], after: list[int], decimal: str) -> bytes:
        """The workbook with these rows, which have a new column after each of `after`."""
        from jaxhankel.io.tables.references import Insertions, make_room

        if len(rows) > _MOST_ROWS:
            raise ValueError(f"a sheet holds {_MOST_ROWS:,} rows, not {len(rows):,}; use CSV")
        book = _load(self.content, keep_vba=self.suffix == ".xlsm", rich_text=True)
        above, line = [], 0
        for row in rows:
            line = row.line or line
            above += [] if row.line else [line]
        insertions = Insertions(self.sheet, above, [column + 1 for column in sorted(after)])
        if above or after:
            make_room(book, insertions)

        sheet, old = book[self.sheet], self.rows()
        width = len(self.values[0])
        origins = {insertions.column(column + 1): column for column in range(width)}
        models = [_model(column) for column in zip(*self.values, strict=True)]
        for number, row in enumerate(rows, 1):
            if row.line and row.cells == old[row.line - 1].cells:
                continue
            for column, text in enumerate(row.cells, 1):
                origin = origins.get(column)
                if row.line and text == ("" if origin is None else old[row.line - 1].cells[origin]):
                    continue
                cell = sheet.cell(number, column)
                model = 0.0 if origin is None else models[origin]
                cell.value = _value(text_of(text), model, decimal)
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # Never a formula.
                if not row.line:
                    cell._style = copy(sheet.cell(number - 1, column)._style)
        file = io.BytesIO()
        book.save(file)
        return file.getvalue()


def read_workbook(path: Path, name: str | None) -> Workbook:
    """Read the sheet of this name, or else the one with the most numbers."""
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
        if sum(sizes.values()) > MOST_BYTES:
            raise OverflowError
        content = path.read_bytes()
        book = _load(content, read_only=True, data_only=True)
        titles = [sheet.title for sheet in book.worksheets]
        sheets = {title: _values(book[title]) for title in titles if name in (None, title)}
    except OverflowError:
        limit = f"{MOST_BYTES >> 20} MB"
        raise ValueError(f"the workbook unpacks to over {limit}; save the sheet as CSV") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, SyntaxError, TypeError) as error:
        raise ValueError(f"the file is cut off, damaged or not a workbook ({error})") from None
    if not sheets:
        raise ValueError(f"there is no sheet called {name!r}, only {', '.join(titles)}")

    def numbers(title: str) -> tuple[int, int]:
        values = [value for row in sheets[title] for value in row if value is not None]
        return sum(not isinstance(value, str) for value in values), len(values)

    title = max(sheets, key=numbers)
    notes = [f"sheet {title}" + " (--sheet picks another)" * (len(sheets) > 1)]
    if any(name.startswith("xl/drawings/drawing") for name in sizes):
        notes.append("its charts and drawings may be changed or lost in the output")
    return Workbook(content, path.suffix.lower(), title, _rectangle(sheets[title]), notes)


def _load(content: bytes, **options: bool) -> Any:
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError("Excel workbooks need openpyxl: pip install openpyxl") from error
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Of styles and extensions that it skips.
        return openpyxl.load_workbook(io.BytesIO(content), **options)


def _values(sheet: Any) -> list[list[Any]]:
    """The rows, each cut off after its last value."""
    sheet.reset_dimensions()  # The size that a file states is often wrong.
    rows, cells = [], 0
    for values in sheet.iter_rows(values_only=True):
        check_size(cells := cells + len(values) + 1, f"the sheet {sheet.title} spans at least")
        rows.append(row := list(values))
        while row and row[-1] is None:
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    return rows


def _rectangle(rows: list[list[Any]]) -> list[list[Any]]:
    width = max(map(len, rows), default=0)
    check_size(width * len(rows), "the sheet spans")
    return [row + [None] * (width - len(row)) for row in rows]


def _texts(column: tuple[Any, ...]) -> list[str]:
    clocks = [value for value in column if isinstance(value, datetime.datetime | datetime.time)]
    digits = "milliseconds" if any(value.microsecond for value in clocks) else "seconds"
    only_days = not any(value.hour or value.minute or value.second for value in clocks)

    def text(value: Any) -> str:
        match value:
            case None:
                return ""
            case datetime.datetime() if only_days and digits == "seconds":
                return value.date().isoformat()
            case datetime.datetime():
                return value.isoformat(" ", digits)
            case datetime.time():
                return value.isoformat(digits)
            case datetime.timedelta():
                return f"{value.total_seconds():.15g}"
            case float():
                return f"{value:.15g}"
        return " ".join(str(value).split())

    return list(map(text, column))


def _model(column: tuple[Any, ...]) -> Any:
    """A value of the type that a new cell of this column should have."""
    values = [value for value in column if value is not None]
    typed = [value for value in values if not isinstance(value, str)]
    return typed[len(typed) // 2] if typed else "" if len(values) > 2 else 0.0


def _value(text: str, model: Any, decimal: str) -> Any:
    """The inverse of `_texts`. What does not read as the model's type stays text."""
    if not text or isinstance(model, str):
        return text or None
    try:
        if isinstance(model, datetime.date | datetime.time):
            return type(model).fromisoformat(text)
        number = float(text.replace(decimal, "."))
    except ValueError:
        return text
    return datetime.timedelta(seconds=number) if isinstance(model, datetime.timedelta) else number
