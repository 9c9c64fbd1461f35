"""Reading a table's time column, and spelling the times of its absent rows the same way."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from jaxhankel.io.tables.cells import last_digit, number_speller, to_number
from jaxhankel.signals.time_grid import Grid, OffGrid, compact_dates, date_grid, number_grid

_CLOCK = re.compile(
    r"(?P<before>[T ,]*)\d\d?:\d\d(?P<seconds>:\d\d)?(?P<fraction>[.,]\d+)?"
    r"(?P<half> ?[AaPp][Mm])?(?P<zone> ?(?:Z|UTC|[+-]\d\d:?\d\d))?$"
)
_ORDERS = ["%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%y-%m-%d", "%Y-%m", "%m-%Y"]
_WORDED = ["%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%d %b %y", "%d. %b %Y", "%b %d, %Y", "%b %d %Y"]
_WORDED += ["%b %Y", "%b-%Y", "%b-%y", "%a, %d %b %Y", "%a %b %d %Y", "%A, %b %d, %Y"]
_WORDED += ["%a %d %b %Y", "%d%b%Y"]
_DATE_FORMATS = [
    *(order.replace("-", mark) for order in _ORDERS for mark in "-/."),
    *(form.replace("%b", month) for form in _WORDED for month in ("%b", "%B")),
    *("%Y%m%d", "%Y %m %d", "%Y %m", "%G-W%V-%u", "%Y年%m月%d日", ""),
]


@dataclass(frozen=True)
class Times:
    """A time column on its grid. `spell` writes the times at some positions as the file would."""

    grid: Grid
    spell: Callable[[np.ndarray], list[str]]
    description: str


def read_times(
    texts: Sequence[str], decimal: str, date_format: str | None = None, step: str | None = None
) -> Times:
    """Read numbers or dates. `OffGrid` carries the first row that is unreadable or out of step."""
    if date_format:
        return _read_dates(texts, date_format, step)
    parsed = [to_number(text, decimal) for text in texts]
    readable = np.array([isinstance(number, float) and np.isfinite(number) for number in parsed])
    if readable.mean() <= 0.5:
        return _read_any_dates(texts, step)
    if not readable.all():
        raise OffGrid(readable.argmin(), "is not a number, as the other times are")
    numbers = np.array(parsed)
    if compact := compact_dates(numbers):
        return _read_dates(*compact, step)
    return _read_numbers(texts, numbers, decimal, step)


def _read_numbers(
    texts: Sequence[str], numbers: np.ndarray, decimal: str, step: str | None
) -> Times:
    spacing = None if step is None else to_number(step.replace(",", "."), ".")
    if step is not None and not (isinstance(spacing, float) and 0 < spacing < np.inf):
        raise ValueError(f"--step must be a positive number for these times, not {step!r}")
    largest = np.argsort(np.abs(numbers))[-10:]
    rounding = min(last_digit(texts[row], decimal) for row in largest)
    if all(text.isdecimal() and len(text) < 19 for text in texts) and (spacing or 0).real % 1 == 0:
        numbers = np.array([int(text) for text in texts])  # Exact past 2^53, for nanoseconds.
    grid = number_grid(numbers, rounding=rounding, step=spacing.real if spacing else None)

    def spell(positions: np.ndarray) -> list[str]:
        times = grid.time_at(positions)
        if times.dtype.kind == "i":
            return [str(time).zfill(min(map(len, texts[:50]))) for time in times]
        return list(map(number_speller(texts, decimal, 1.001 * float(grid.step)), times))

    return Times(grid, spell, f"step {grid.step}")


def _read_any_dates(texts: Sequence[str], step: str | None) -> Times:
    """Try every format that fits, and accept only a reading that leaves no doubt."""
    readings = {}
    refusals: list[tuple[int, ValueError]] = []
    for form in _formats_for(texts):
        try:
            readings[form] = _read_dates(texts, form, step)
        except ValueError as refusal:
            refusals.append((_parse(texts, form).isna().sum(), refusal))
    if not readings:
        unknown = OffGrid(0, "is not a number or a known form of date; pass --date-format")
        raise min(refusals, key=lambda unread: unread[0])[1] if refusals else unknown
    complete = [times for times in readings.values() if times.grid.size == len(texts)]
    best, *others = complete or readings.values()
    for other in others:
        same_places = np.array_equal(other.grid.positions, best.grid.positions)
        if not same_places or other.spell(other.grid.absent) != best.spell(best.grid.absent):
            choices = " or ".join(f"--date-format '{form}'" for form in readings)
            raise ValueError(f"dates such as {texts[0]!r} have several readings; pass {choices}")
    return best


def _formats_for(texts: Sequence[str]) -> list[str]:
    """The formats that fit the first, the middle or the last of the texts."""
    formats = []
    for text in (texts[0], texts[len(texts) // 2], texts[-1]):
        clock = _CLOCK.search(text)
        date = text[: clock.start()] if clock else text
        for form in _DATE_FORMATS if text else []:
            try:
                datetime.strptime(date, form)
            except ValueError:
                continue
            formats.append(form + (_clock_format(clock) if clock else ""))
    return list(dict.fromkeys(formats))


def _clock_format(clock: re.Match[str]) -> str:
    form = clock["before"] + ("%I:%M" if clock["half"] else "%H:%M")
    form += ":%S" if clock["seconds"] else ""
    form += clock["fraction"][0] + "%f" if clock["fraction"] else ""
    form += re.sub(r"\S+", "%p", clock["half"] or "")
    return form + re.sub(r"Z|[+-].*", "%z", clock["zone"] or "")


def _read_dates(texts: Sequence[str], form: str, step: str | None) -> Times:
    if step is not None and not re.fullmatch(r"(?=.*[1-9])[\d.]+ ?[a-zA-Z]+", step):
        raise ValueError(f"--step must be a duration for dates, such as 7D or 15min, not {step!r}")
    dates = _parse(texts, form)
    if dates.hasnans:
        raise OffGrid(dates.isna().argmax(), f"is not a date of the form {form}")
    if "%y" in form:
        dates = _in_one_run_of_years(dates)
    if not re.search("%[GYyjd]", form):  # A clock alone: a leap backwards is midnight.
        midnights = np.append(0, np.cumsum(np.diff(dates) < -np.timedelta64(12, "h")))
        dates += pd.to_timedelta(midnights, "D")
    duration = pd.Timedelta(step) if step else None
    zone = re.search(r"(Z|[+-]\d\d:?\d\d)$", texts[0]) if "%z" in form else None
    if zone:
        dates = dates.tz_convert(datetime.strptime(zone[0], "%z").tzinfo)
    grid = date_grid(dates, step=duration)

    def spell(positions: np.ndarray) -> list[str]:
        styled = _styled(form, texts, dates)
        return [_spell_date(date, styled, texts[0]) for date in grid.time_at(positions)]

    return Times(grid, spell, f"dates as {form}, step {grid.step}")


def _parse(texts: Sequence[str], form: str) -> pd.DatetimeIndex:
    def parse(form: str) -> pd.DatetimeIndex:
        return pd.to_datetime(list(texts), format=form, errors="coerce", utc="%z" in form)

    dates = parse(form)
    # Many programs leave out a fraction of a second, or a time of day, that is zero.
    for shorter in (re.sub("[.,]%f", "", form), re.sub("[T ,]+%[HI].*", "", form)):
        if dates.hasnans and shorter != form and ("%z" in shorter) == ("%z" in form):
            dates = dates.as_unit("us").where(dates.notna(), parse(shorter))
    return dates


def _in_one_run_of_years(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Undo the break at 1969 that two-digit years are read with, if the record spans it."""
    years = np.unique(dates.year)
    if len(years) < 2 or np.diff(years).max() <= years[0] + 100 - years[-1]:
        return dates
    last = years[np.diff(years).argmax()]
    return dates.where(dates.year <= last, dates - pd.DateOffset(years=100))


def _styled(form: str, texts: Sequence[str], dates: pd.DatetimeIndex) -> str:
    """The format with `%-` on each field that the file writes with no leading zero."""
    sample = range(0, len(texts), len(texts) // 100 + 1)

    def matches(form: str) -> int:
        return sum(_spell_date(dates[row], form, texts[0]) == texts[row] for row in sample)

    for fields in ("dm", "d", "m", "HI", "dmHI"):
        form = max(form, re.sub(f"%([{fields}])", r"%-\1", form), key=matches)
    return form


def _spell_date(date: pd.Timestamp, form: str, model: str) -> str:
    """`strftime`, with the model's zone and digits of a second, and `%-d` on every system."""
    clock = _CLOCK.search(model)
    form = re.sub(r"%-(.)", lambda field: str(int(date.strftime("%" + field[1]))), form)
    if clock and clock["zone"]:
        form = form.replace("%z", clock["zone"].strip())
    if clock and clock["fraction"]:
        digits = f"{date.microsecond:06}{date.nanosecond:03}".rstrip("0")
        form = form.replace("%f", digits.ljust(len(clock["fraction"]) - 1, "0"))
    return date.strftime(form)
