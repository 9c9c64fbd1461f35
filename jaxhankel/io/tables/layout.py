"""Finding a table's data among its titles, headers, comments and footers."""

import re
from collections import Counter
from dataclasses import dataclass

from jaxhankel.io.tables.cells import is_date, is_gap, is_number, text_of
from jaxhankel.io.tables.delimited import WHITESPACE, Row, split

TIME_NAME = re.compile(
    r"(?i:(date|time|datetime|timestamp|datum|zeit)([^a-z].*)?"
    r"|index|idx|sample|year|month|week|day|hours?|minutes?|seconds?)|t|t ?[_(\[/].*"
)
PART_NAME = re.compile(
    r"(?<![a-z])(?:(?P<real>real|re)|imaginary|imag|im)(?![a-z])|^(?P<in_phase>i)$|^q$", re.I
)
_SPOILT = re.compile(r"(?i)(?<![a-z_])\d|^#|^[+-]?inf(inity)?$")
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|summe|mean|average|avg|min|max|count):?")


@dataclass(frozen=True)
class TableLayout:
    """The rows that hold data, blank ones included, and each column's name and kind."""

    body: list[Row]
    names: list[str]  # Empty where there is none.
    kinds: list[str]  # "number", "date", "text" or "empty".
    header_may_be_title: bool
    header_line: int | None
    unnamed_labels: bool  # Whether the header has no cell for the first column.

    def label(self, column: int) -> str:
        name = self.names[column]
        return name if name and self.names.count(name) == 1 else f"column {column + 1}"

    def column(self, name: str) -> int:
        """The column of this name or, counting from 1, this number."""
        wanted = text_of(name)
        for spell in (str, str.casefold):
            found = [place for place, own in enumerate(self.names) if spell(own) == spell(wanted)]
            if len(found) == 1:
                return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        labels = ", ".join(map(self.label, range(len(self.names))))
        raise ValueError(f"no single column is called {name!r}; the columns are {labels}")


def find_layout(rows: list[Row], delimiter: str, skip: int | None, marks: set[str]) -> TableLayout:
    """Find the data, which starts after `skip` lines if that is given, and the header above it."""
    content = [r for r in rows if r.line > (skip or 0) and not r.is_blank and not r.is_comment]
    width = _usual_width(content)
    kinds = [_column_kind(content, column, marks) for column in range(width)]
    data = [column for column, kind in enumerate(kinds) if kind in ("number", "date")]
    if not data:
        raise ValueError("the file holds no column of numbers" if content else "the file is empty")

    def role(row: Row) -> str:
        found = [_kind(row.text(column), marks) for column in data]
        if set(found) == {"empty"}:
            return "gaps"
        if found[0] == "empty":
            # ",0,1" is how pandas heads columns that have no names.
            unnamed = all(row.text(column) == str(column - 1) for column in range(1, width))
            return "words" if "text" in found or (unnamed and row is content[0]) else "data"
        if found[0] == "text" or (found[0] != kinds[data[0]] and len(row.cells) < width):
            return "labelled" if {"number", "date"} & set(found[1:]) else "words"
        return "data"

    def is_clean(row: Row) -> bool:
        return all(_kind(row.text(column), marks) == kinds[column] for column in data)

    # A title may start with a number; a header between it and the first clean row gives it away.
    clean = next((place for place, row in enumerate(content[:50]) if is_clean(row)), 0)
    top = max((place for place in range(clean) if role(content[place]) == "words"), default=0)
    first = next((at for at in range(top, len(content)) if role(content[at]) == "data"), 0)
    # Rows of gaps at either end are data, but not those between a title and the header.
    while first > 0 and (skip is not None or role(content[first - 1]) == "gaps"):
        first -= 1
    # Just below a header, a row of values with a spoilt time stays in, to be refused by name.
    if first > 1 and [*map(role, content[first - 2 : first])] == ["words", "labelled"]:
        heads, row = content[first - 2 : first]
        first -= bool(heads.text(data[-1]) and _SPOILT.search(row.text(data[0])))
    last = next((r for r in reversed(content) if _ends_data(role(r), r, width)), content[-1])

    span = range(content[first].line, last.line + 1)
    body = [row for row in rows if row.line in span and not row.is_comment]
    above = [row for row in rows if row.line < span.start]
    names, header = _header(above, delimiter, width, data)
    width = max(width, len(names))
    for row in body:
        if delimiter != WHITESPACE and any(map(text_of, row.cells[width:])):
            raise ValueError(f"line {row.line} has {len(row.cells)} cells; other rows have {width}")
    kinds += [_column_kind(body, column, marks) for column in range(len(kinds), width)]
    # Between blanks, any line with the right number of words passes for a header.
    loose = delimiter == WHITESPACE or (bool(above) and above[-1].is_empty)
    doubtful = loose and not any(map(TIME_NAME.fullmatch, names))
    unnamed_labels = header is not None and len(header.cells) < len(names)
    names += [""] * (width - len(names))
    return TableLayout(
        body, names, kinds, doubtful, header.line if header else None, unnamed_labels
    )


def _ends_data(role: str, row: Row, width: int) -> bool:
    """A last row with values but no readable time stays in the data, to be refused by name."""
    if _SUMMARY.fullmatch(next(filter(None, map(text_of, row.cells)), "")):
        return False
    return role in ("data", "gaps") or (role == "labelled" and len(row.cells) >= width)


def _usual_width(rows: list[Row]) -> int:
    """The most cells that more than a few rows with numbers or dates have."""
    sample = rows[:: len(rows) // 500 + 1] + rows[-1:]
    widths = [
        len(row.cells)
        for row in sample
        if any(_kind(text_of(cell)) in ("number", "date") for cell in row.cells[:2])
    ] or [len(row.cells) for row in sample]
    counts = Counter(widths)
    return max((width for width in counts if counts[width] > len(widths) / 20), default=0)


def _kind(text: str, marks: set[str] | frozenset[str] = frozenset()) -> str:
    if is_gap(text) or text.lower() in marks:
        return "empty"
    return "number" if is_number(text) else "date" if is_date(text) else "text"


def _column_kind(rows: list[Row], column: int, marks: set[str]) -> str:
    """The kind of most of a column's cells. Words at its top are a header and do not count."""
    texts = [text for row in rows if not is_gap(text := row.text(column))]
    sample = texts[:: len(texts) // 300 + 1] + texts[-1:]
    if any(map(is_number, sample)):  # Then (1.5), 1.5- and <0.1 are values, to be refused by name.
        sample = [text.strip("()<>≤≥ ").removesuffix("-") for text in sample]
    kinds = [_kind(text, marks) for text in sample]
    kinds = [kind for kind in kinds if kind != "empty"]
    start = next((place for place, kind in enumerate(kinds) if kind != "text"), None)
    if start is None:
        return "text" if len(texts) > 1 else "empty"
    below = Counter(kinds[start:])
    if start > max(30, len(kinds) - start):
        return "text"
    return max(("number", "date", "text"), key=below.__getitem__)


def _header(
    above: list[Row], delimiter: str, width: int, data: list[int]
) -> tuple[list[str], Row | None]:
    """The column names, and the line above the data that looks most like them."""
    candidates: list[tuple[list[str], Row | None]] = []
    for row in above:
        record = delimiter.join(row.cells)
        names = [text_of(cell) for cell in split(re.sub(r"^\s*(#|%|//)+", "", record), delimiter)]
        if delimiter == WHITESPACE:
            names = _join_units(names)
        if len(names) == width - 1 > 0 and delimiter in (WHITESPACE, "\t") and not row.is_comment:
            names = ["", *names]  # R and pandas give the row labels no name.
        fits = len(names) == width if delimiter == WHITESPACE else len(names) > data[-1]
        if fits and any(names[column] for column in data):
            candidates.append((names, row))

    def likeness(names: list[str]) -> tuple[bool, bool, bool]:
        is_setting = any(is_date(name) or is_number(name) for name in names[1:2])
        is_known = any(TIME_NAME.fullmatch(name) or PART_NAME.search(name) for name in names)
        is_units = any(re.fullmatch(r"-|[(\[].*[)\]]", name) for name in names)
        return not is_setting, is_known, not is_units

    return max(reversed(candidates), key=lambda found: likeness(found[0]), default=([], None))


def _join_units(words: list[str]) -> list[str]:
    """Make one name of "time" and "(s)"."""
    names: list[str] = []
    for word in words:
        if names and word.startswith(("(", "[")):
            names[-1] += " " + word
        else:
            names.append(word)
    return names
