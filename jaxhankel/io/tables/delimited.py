"""Splitting a text file into rows and cells that join again into the very same bytes."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from jaxhankel.io.tables.cells import MONTH, is_number, looks_like_data, text_of

MOST_BYTES = 2**28
WHITESPACE = ""  # As a delimiter: each cell holds the blanks before it.

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
]
_LINE = re.compile(r"([^\r\n]*)(\r\r\n|\r\n|\r|\n|\Z)")
_QUOTED = r'"(?:[^"]|"")*+"'
_WORDED_DATE = rf"\d\d? {MONTH} \d{{4}}|{MONTH} \d\d? \d{{4}}"
_WORD = re.compile(rf"[ \t]*+(?:(?:{_QUOTED}|{_WORDED_DATE})(?![^ \t])|[^ \t]+)")


@dataclass(slots=True)
class Row:
    """One record: its line number, its cells with their blanks and quotes, and its line end."""

    line: int
    cells: list[str]
    end: str

    def text(self, column: int) -> str:
        """A cell's content. A cell past the end of the row is empty."""
        return text_of(self.cells[column]) if column < len(self.cells) else ""

    @property
    def is_blank(self) -> bool:
        return len(self.cells) <= 1 and not "".join(self.cells).strip()

    @property
    def is_empty(self) -> bool:
        """Whether the row is blank or holds only delimiters."""
        return not any(map(text_of, self.cells))

    @property
    def is_comment(self) -> bool:
        start = self.cells[0].lstrip() if self.cells else ""
        return start.startswith(("#", "%", "//")) and not re.match(r"#[A-Z/0]+[!?]|#N/?A", start)


@dataclass(frozen=True)
class Dialect:
    """How a file is encoded and delimited."""

    mark: bytes
    encoding: str
    delimiter: str

    def encode(self, rows: list[Row]) -> bytes:
        text = "".join(self.delimiter.join(row.cells) + row.end for row in rows)
        return self.mark + text.encode(self.encoding)


def read_rows(path: Path, decimal: str | None = None) -> tuple[list[Row], Dialect]:
    """Read a text file, finding its encoding and delimiter."""
    if path.stat().st_size > MOST_BYTES:
        raise ValueError(f"the table is over the limit of {MOST_BYTES >> 20} MB; save it as .npy")
    text, mark, encoding = _decode(path.read_bytes())
    lines = _LINE.findall(text)[:-1]
    delimiter = _find_delimiter([line for line, _ in lines], decimal)
    rows = []
    position = 0
    while position < len(lines):
        span = _record_span(lines, position, delimiter)
        record = "".join(line + end for line, end in lines[position : position + span - 1])
        last, end = lines[position + span - 1]
        record += last
        cells = split(record, delimiter)
        rows.append(Row(position + 1, cells, record[len(delimiter.join(cells)) :] + end))
        position += span
    return rows, Dialect(mark, encoding, delimiter)


def split(record: str, delimiter: str) -> list[str]:
    """Split a record into cells that keep their blanks and quotes."""
    if delimiter == WHITESPACE:
        return _WORD.findall(record)
    if '"' not in record:
        return record.split(delimiter)
    mark = re.escape(delimiter)
    return re.findall(rf"( *{_QUOTED} *|[^{mark}]*){mark}", record + delimiter)


def _decode(data: bytes) -> tuple[str, bytes, str]:
    mark, encoding = next((pair for pair in _MARKS if data.startswith(pair[0])), (b"", "utf-8"))
    if not mark and data[:400].count(0) > len(data[:400]) / 4:
        little = data[1:400:2].count(0) > data[:400:2].count(0)
        encoding = "utf-16-le" if little else "utf-16-be"
    try:
        text = data[len(mark) :].decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError("the file is binary, or Unicode text that is cut off") from None
        # Digits are the same in every legacy code page, and Latin-1 gives any byte back as it
        # came, so the true code page need not be guessed.
        text, encoding = data[len(mark) :].decode("latin-1"), "latin-1"
    if re.search(r"[\x00-\x08]", text):
        raise ValueError("the file is binary, not a table; arrays must be .npy, .npz or .mat")
    return text, mark, encoding


def _find_delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that leaves the most numbers and dates in a sample of the lines."""
    spread = lines[:: len(lines) // 200 + 1]
    sample = [line for line in spread if re.match(r"(?!\s*[#%]).*\d", line)]
    bare = [re.sub(_QUOTED, "", line) for line in sample]

    def score(delimiter: str) -> float:
        cells = [text_of(cell) for line in sample for cell in split(line, delimiter)]
        data = sum(len(cell) for cell in cells if looks_like_data(cell))
        return data / max(1, sum(map(len, cells)))

    def is_decimal(word: str) -> bool:
        return is_number(word) and not word.endswith(",")

    present = [mark for mark in "\t;|," if sum(mark in line for line in bare) > len(bare) / 5]
    words = [line.split() for line in bare]
    with_commas = [word for line in words for word in line if "," in word]
    if "," in present and with_commas:
        inside_numbers = sum(map(is_decimal, with_commas)) > 0.9 * len(with_commas)
        several_words = sum(len(line) > 1 for line in words) > len(words) / 2
        if inside_numbers and (several_words or decimal == ","):
            present.remove(",")
    best = max(present, key=score, default=WHITESPACE)
    if best == "\t" and (score(WHITESPACE) > max(score(best), 0.99) or _tabs_only_align(sample)):
        return WHITESPACE
    return best


def _tabs_only_align(lines: list[str]) -> bool:
    """Whether lines differ in their count of tabs but not of words, as when aligned by hand."""
    return len({len(line.split()) for line in lines}) == 1 < len({x.count("\t") for x in lines})


def _record_span(lines: list[tuple[str, str]], start: int, delimiter: str) -> int:
    """How many lines the record at `start` takes: more than one if a quoted cell has breaks."""
    record = lines[start][0]
    if delimiter == WHITESPACE or record.count('"') % 2 == 0:
        return 1
    if not re.search(rf'(^|{re.escape(delimiter)}) *"(?:[^"]|"")*+$', record):
        return 1
    for span, (line, _) in enumerate(lines[start + 1 : start + 100], 2):
        if line.count('"') % 2:
            return span
    raise ValueError(f"line {start + 1} opens a quote that is never closed")
