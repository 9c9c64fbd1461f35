"""Excel workbooks: a sheet as rows of text, and the same workbook with those rows changed."""

import datetime
import io
import re
import warnings
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from jaxhankel.io.tables.cells import text_of
from jaxhankel.io.tables.delimited import Row
from jaxhankel.signals.time_grid import check_size

SUFFIXES = (".xlsx", ".xlsm")
MOST_BYTES = 2**26  # unpacked
_MOST_ROWS = 2**20
_UNSTORED = "=(no stored value)"  # stands for such a formula, which is neither a number nor a gap
_DECIMAL_COMMA = re.compile(r"-?[\d.\s]*\d,(\d\d?|\d{4,})")
# Sheets made of these elements alone hold nothing that could point at a cell.
_PLAIN = (
    "worksheet|sheetPr|tabColor|outlinePr|pageSetUpPr|dimension|sheetViews?|pane|selection|"
    "sheetFormatPr|cols?|sheetData|row|c|v|is|t|phoneticPr|printOptions|pageMargins|pageSetup|"
    "headerFooter|oddHeader|oddFooter"
)


@dataclass(frozen=True)
class Workbook:
    """A workbook's bytes, the sheet that holds the table, and that sheet's values."""

    content: bytes
    suffix: str
    sheet: str
    values: list[list[Any]]
    decimal: str | None  # if the user gave it
    is_plain: bool  # so that cells can move
    notes: list[str]
    delimiter: ClassVar[str] = "\t"

    @property
    def caveats(self) -> list[str]:
        """What may explain a refusal, or a column that was not read."""
        advice = "open and save the workbook in a spreadsheet program to calculate its formulas"
        return [advice] * any(_UNSTORED in row for row in self.values)

    def rows(self) -> list[Row]:
        """The values as a text file would spell them, with the mark of numbers typed as text."""
        texts = (value for row in self.values for value in row if isinstance(value, str))
        decimal = self.decimal or ("," if any(map(_DECIMAL_COMMA.fullmatch, texts)) else ".")
        columns = [_texts(column, decimal) for column in zip(*self.values, strict=True)]
        return [
            Row(line, list(row), "\n") for line, row in enumerate(zip(*columns, strict=True), 1)
        ]

    def encode(self, rows: list[Row], after: list[int], decimal: str) -> bytes:
        """The workbook with these rows, which have a new column after each of `after`."""
        from jaxhankel.io.tables.workbook_edits import Edits, apply_edits

        if len(rows) > _MOST_ROWS:
            raise ValueError(f"a sheet holds {_MOST_ROWS:,} rows, not {len(rows):,}; use CSV")
        old, edits, line = self.rows(), Edits([], [column + 1 for column in sorted(after)], {}), 0
        origins = {edits.column(column + 1): column for column in range(len(self.values[0]))}
        models = [_model(column) for column in zip(*self.values, strict=True)]
        for number, row in enumerate(rows, 1):
            line = row.line or line
            if not row.line:
                edits.rows.append(line)
            elif row.cells == old[line - 1].cells:
                continue
            for column, text in enumerate(row.cells, 1):
                origin = origins.get(column)
                if text != (old[line - 1].cells[origin] if row.line and origin is not None else ""):
                    model = 0.0 if origin is None else models[origin]
                    edits.values[number, column] = _value(text_of(text), model, decimal)

        book = _load(self.content, keep_vba=self.suffix == ".xlsm", rich_text=True)
        stored = [[None if value is _UNSTORED else value for value in row] for row in self.values]
        title = apply_edits(book[self.sheet], edits, stored, self.is_plain).title
        if title != self.sheet:
            warnings.warn(
                f"the filled table is on the new sheet {title!r}, as values; {self.sheet!r} is "
                "unchanged, since editing it could harm formulas, merged cells or other ranges",
                stacklevel=3,
            )
        book.save(file := io.BytesIO())
        return file.getvalue()


def read_workbook(path: Path, name: str | None, decimal: str | None) -> Workbook:
    """Read the sheet of this name, or else the one with the most numbers."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise OverflowError
            parts = {part: archive.read(part) for part in archive.namelist()}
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

    def has(pattern: str, root: str = "(work|chart|macro)sheet") -> bool:
        """Whether the pattern is in any XML part with this root element."""
        start = re.compile(rf"[^<]*(<\?[^>]*>\s*)*<(\w+:)?{root}\b".encode())
        return any(re.search(pattern.encode(), xml) for xml in parts.values() if start.match(xml))

    title = max(sheets, key=numbers)
    notes = [f"sheet {title}" + " (--sheet picks another)" * (len(sheets) > 1)]
    if has(r"<(\w+:)?(drawing|extLst|controls|oleObjects)\b"):
        notes.append("its charts, drawings and extensions may be changed or lost in the output")
    if has(r"<(\w+:)?f\b"):
        notes.append("the output's formulas have no stored value until it is opened and saved")
        # XlsxWriter stores 0 for every formula, and asks for them to be calculated on opening.
        dummy = 0 if has('fullCalcOnLoad="(1|true)"', "workbook") else None
        _mark_unstored(sheets[title], book[title], _load(content, read_only=True)[title], dummy)
    is_plain = not (
        has(rf"<(?![?/]|(\w+:)?({_PLAIN})\b)")
        or has(r"<(\w+:)?(definedName|pivotCache)\b", "workbook")
        or "xl/vbaProject.bin" in parts
    )
    values = _rectangle(sheets[title])
    return Workbook(content, path.suffix.lower(), title, values, decimal, is_plain, notes)


def _mark_unstored(rows: list[list[Any]], values: Any, formulas: Any, dummy: int | None) -> None:
    """A formula that was never calculated is no gap, though one that gives empty text is."""
    formulas.reset_dimensions()
    for pair in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for stored, cell in zip(*pair, strict=True):
            if cell.data_type == "f":
                rows += [[] for _ in range(len(rows), cell.row)]
                row = rows[cell.row - 1]
                row += [None] * (cell.column - len(row))
                if stored.data_type != "str" and stored.value in (None, dummy):
                    row[cell.column - 1] = _UNSTORED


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


def _texts(column: tuple[Any, ...], decimal: str) -> list[str]:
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
                return text(value.total_seconds())
            case float():
                return f"{value:.15g}".replace(".", decimal)
        return " ".join(str(value).split())

    return list(map(text, column))


def _model(column: tuple[Any, ...]) -> Any:
    """A value of the type that a new cell of this column should have."""
    values = [value for value in column if value not in (None, _UNSTORED)]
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
