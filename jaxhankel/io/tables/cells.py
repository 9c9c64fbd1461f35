"""How a table's cells spell numbers and gaps, and how to spell new numbers the same way."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

GAPS = frozenset(
    ["", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nat", "null", "none"]
    + ["missing", "-", "--", "?", "."]
)
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        + _EXPONENT
    )
    for mark, group in (".,", ",.")
}
_PART = rf"(?:[\d.]+{_EXPONENT}|nan|NaN)"
_COMPLEX = re.compile(rf"\(?(?:[+-]?{_PART} ?(?=[+-]))?[+-]? ?{_PART}[ij]\)?")
MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]*"
ZONE = r" ?(?:(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|(?![AP]M$)[A-Z]{1,5})"
_DATE = re.compile(
    rf"(?:(?:\d{{1,4}}[-/.年]\d{{1,2}}[-/.月]\d{{1,4}}日?"
    r"|\d{4}-\d{3}|\d{4}[-/]\d\d?|\d\d?/\d{4}|\d{8}(?=[T ])"
    rf"|(?:[A-Z][a-z]+,? )?(?:\d\d?[-. ] ?)?{MONTH}[-. ] ?(?:\d\d?,? )?\d{{2,4}})(?:[T ,]+|$))?"
    rf"(?:\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?(?:{ZONE})?)?"
)


def text_of(cell: str) -> str:
    """A cell's content: no blanks or quotes round it, and plain digits, signs and spaces."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    cell = cell.strip()
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"').strip()
    return cell


def is_gap(text: str) -> bool:
    return text.lower() in GAPS


def is_number(text: str) -> bool:
    """Whether the text is a real or complex number, with either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in (*_NUMBER.values(), _COMPLEX))


def is_date(text: str) -> bool:
    """Whether the text has the shape of a date or a time of day."""
    return bool(text and _DATE.fullmatch(text))


def looks_like_data(text: str) -> bool:
    return is_number(text) or is_gap(text) or is_date(text)


def to_number(text: str, decimal: str) -> float | complex | None:
    """The number that the text spells with this decimal mark, or None."""
    if _NUMBER[decimal].fullmatch(text):
        return float(_plain(text, decimal))
    if _COMPLEX.fullmatch(text):
        try:
            return complex(re.sub(r"[ ()]", "", text)[:-1] + "j")
        except ValueError:
            return None
    return None


def find_decimal(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The decimal mark of a table's numbers, each given with its line."""
    votes = dict.fromkeys(".,", 0)
    doubtful = None
    for line, text in cells:
        if "," in text or "." in text:
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks and ("," in text or delimiter == ";"):
                doubtful = doubtful or (line, text)
            if max(votes.values()) > 100:
                break
    if doubtful and not any(votes.values()):
        raise ValueError(
            f"line {doubtful[0]}: {doubtful[1]!r} may have a decimal mark or a thousands mark; "
            "pass --decimal . or --decimal ,"
        )
    return "," if votes[","] > votes["."] else "."


def last_digit(text: str, decimal: str) -> float:
    """What the last written digit of a real number is worth."""
    digits, _, exponent = _plain(text, decimal).partition("e")
    return 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


def number_speller(texts: Sequence[str], decimal: str, finest: float) -> Callable[[complex], str]:
    """Return a function that spells numbers as `texts` do, with digits down to `finest` or less."""
    texts = texts[:: len(texts) // 2000 + 1]
    model = next((text for text in texts if _COMPLEX.fullmatch(text)), None)
    if model:
        parts = [part for text in texts for part in re.findall(rf"[\d.]+{_EXPONENT}", text)]
        spell_part = number_speller(parts, ".", finest)
        form = ("({}{}{}%s)" if model[0] == "(" else "{}{}{}%s") % model.rstrip(")")[-1]
        return lambda z: form.format(
            spell_part(z.real), "-" if z.imag < 0 else "+", spell_part(abs(z.imag))
        )

    plain = [_plain(text, decimal) for text in texts]
    decimals = max(len(text.partition("e")[0].partition(".")[2]) for text in plain)
    needed = int(np.ceil(-np.log10(finest))) if finest > 0 else 0
    scientific = sum("e" in text for text in plain) > len(plain) / 2
    letter = "E" if any("E" in text for text in texts) else "e"
    form = f".{max(decimals, 3)}{letter}" if scientific else f"z.{max(decimals, needed)}f"
    return lambda value: format(value.real, form).replace(".", decimal)


def dressed_like(model: str, text: str, delimiter: str) -> str:
    """The text with the blanks and quotes of the cell `model`, and quoted if it needs to be."""
    content = model.strip()
    before, after = model.split(content, 1) if content else (model, "")
    mark = delimiter or " "
    quoted = content.startswith('"') or (mark in text and mark not in content)
    text = f'"{text}"' if quoted else text
    if len(before) > 1 and not before.strip(" "):  # Keep right-aligned columns in line.
        before = " " * max(1, len(before) + len(content) - len(text))
    return before + text + after


def _plain(text: str, decimal: str) -> str:
    return text.translate(_TO_PLAIN[decimal])


_TO_PLAIN = {
    mark: str.maketrans(mark + "EdD", ".eee", group + " '’") for mark, group in (".,", ",.")
}
