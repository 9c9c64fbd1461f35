"""Times written as dates, and the times of absent rows spelled the same way."""

import functools
import re
from collections.abc import Callable, Sequence
from datetime import datetime, timezone

import numpy as np
import pandas as pd

from jaxhankel.io.tables.cells import ZONE
from jaxhankel.io.tables.times.reading import Hints, Times
from jaxhankel.io.tables.times.zones import local_grid, split_zones
from jaxhankel.signals.time_grid import OffGrid, date_grid

_BEYOND_CHANCE = 20  # rows that lie close together in only one reading of their dates
_END_OF_DAY = re.compile(r"(?<![\d:])24(?=:00(:00([.,]0+)?)?$)")
_START_OF_DAY = re.compile(r"(?<![\d:])0?0(?=:00(:00([.,]0+)?)?$)")
_CLOCK = re.compile(
    r"(?P<before>[T ,]*)\d\d?:\d\d(?P<seconds>:\d\d)?(?P<fraction>[.,]\d+)?"
    rf"(?P<half> ?[AaPp][Mm])?(?P<zone>{ZONE})?$"
)
_ORDERS = ["%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%y-%m-%d", "%Y-%m", "%m-%Y"]
_WORDED = ["%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%d %b %y", "%d. %b %Y", "%b %d, %Y", "%b %d %Y"]
_WORDED += ["%b %Y", "%b-%Y", "%b-%y", "%a, %d %b %Y", "%a %b %d %Y", "%A, %b %d, %Y"]
_WORDED += ["%a %d %b %Y", "%d%b%Y"]
_DATE_FORMATS = [
    *(order.replace("-", mark) for order in _ORDERS for mark in "-/."),
    *(form.replace("%b", month) for form in _WORDED for month in ("%b", "%B")),
    *("%Y%m%d", "%Y %m %d", "%Y %m", "%Y-%j", "%G-W%V-%u", "%Y年%m月%d日", ""),
]


def read_any_dates(texts: Sequence[str], hints: Hints) -> Times:
    """Try every format that fits, and accept only a reading that leaves no doubt."""
    readings = {}
    refusals: list[tuple[int, ValueError]] = []
    for form in _formats_for(texts):
        try:
            readings[form] = read_dates(texts, form, hints)
        except ValueError as refusal:
            refusals.append((getattr(refusal, "unread", 0), refusal))
    if not readings:
        unknown = OffGrid(0, "is not a number or a known form of date; pass --date-format")
        raise min(refusals, key=lambda unread: unread[0])[1] if refusals else unknown
    complete = [times for times in readings.values() if times.grid.size == len(texts)]
    # With day and month swapped, the rows of a few days lie months apart.
    dense = [times for times in readings.values() if times.grid.size <= 2 * len(texts)]
    best, *others = complete or (len(texts) >= _BEYOND_CHANCE and dense) or readings.values()
    for other in others:
        same_places = np.array_equal(other.grid.positions, best.grid.positions)
        if not same_places or other.spell(other.grid.absent) != best.spell(best.grid.absent):
            choices = " or ".join(f"--date-format '{form}'" for form in readings)
            raise ValueError(f"dates such as {texts[0]!r} have several readings; pass {choices}")
    rivals = ", ".join(form for form, times in readings.items() if times is not best)
    note = f"the dates also fit {rivals} (--date-format picks)"
    return best._replace(notes=(*best.notes, note)) if rivals else best


def _formats_for(texts: Sequence[str]) -> list[str]:
    """The formats that fit the first, the middle or the last of the texts."""
    formats = []
    for text in (texts[0], texts[len(texts) // 2], texts[-1]):
        clock = _CLOCK.search(text)
        date = text[: clock.start()] if clock else text
        for form in _DATE_FORMATS if text else []:
            if "%j" in form and len(date) < len("2023-001"):  # 2023-01 is a month.
                continue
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
    return form + re.sub(r"\S+", "%z", clock["zone"] or "")


def read_dates(texts: Sequence[str], form: str, hints: Hints) -> Times:
    """Read dates of a `strptime` format, in which a final `%z` or `%Z` is any kind of zone."""
    step = hints.step
    if step is not None and not re.fullmatch(r"(?=.*[1-9])[\d.]+ ?[a-zA-Z]+", step):
        raise ValueError(f"--step must be a duration for dates, such as 7D or 15min, not {step!r}")
    fit = functools.partial(date_grid, step=pd.Timedelta(step) if step else None)
    bare_form = re.sub(" ?%[zZ]$", "", form)
    if hints.zone and re.search("%[zZ]", form):
        raise ValueError("--zone does not apply to times that name their own zone")
    if bare_form == form:
        dates, spell = _wall_clock(texts, form)
        grid, notes = (fit(dates), []) if dates.tz else local_grid(dates, fit, hints.zone)
        description = f"dates as {form}, step {grid.step}"
        return Times(grid, lambda at: spell(grid.time_at(at)), description, tuple(notes))

    texts, zones, offsets = split_zones(texts)
    dates, spell = _wall_clock(texts, bare_form)
    # Rows at one time of day follow the calendar, whatever their offsets.
    shifts = (offsets - offsets[0]) * int((dates - dates.normalize()).nunique() > 1)
    grid = fit((dates - shifts).tz_localize(timezone(offsets[0])))

    def spell_with_zone(positions: np.ndarray) -> list[str]:
        order = np.argsort(grid.positions)
        before = order[np.searchsorted(grid.positions[order], positions, "right") - 1]
        walls = spell(grid.time_at(positions).tz_localize(None) + shifts[before])
        return [wall + zones[row] for wall, row in zip(walls, before, strict=True)]

    return Times(grid, spell_with_zone, f"dates as {form}, step {grid.step}")


class _Unread(OffGrid):
    """A text that does not fit the format, and how many such there are."""

    def __init__(self, unread: np.ndarray, form: str) -> None:
        super().__init__(unread.argmax(), f"is not a date of the form {form}")
        self.unread = int(unread.sum())


def _wall_clock(
    texts: Sequence[str], form: str
) -> tuple[pd.DatetimeIndex, Callable[[pd.DatetimeIndex], list[str]]]:
    """The dates as written, and a function that spells others like them."""
    plain = [_END_OF_DAY.sub("00", text) if "24:00" in text else text for text in texts]
    ends_day = np.array([text != own for text, own in zip(texts, plain, strict=True)])
    dates = written = _parse(plain, form)
    if dates.hasnans:
        raise _Unread(dates.isna(), form)
    if "%y" in form:
        dates = _in_one_run_of_years(dates)
    if ends_day.any():
        dates += pd.to_timedelta(ends_day.astype(int), "D")
    if not re.search("%[GYyjd]", form):  # A clock alone: a leap backwards is midnight.
        midnights = np.append(0, np.cumsum(np.diff(dates) < -np.timedelta64(12, "h")))
        dates += pd.to_timedelta(midnights, "D")

    def spell(others: pd.DatetimeIndex) -> list[str]:
        styled = _styled(form, plain, written)

        def one(date: pd.Timestamp) -> str:
            if ends_day.any() and date == date.normalize():
                eve = date.tz_localize(None) - pd.Timedelta(days=1)
                return _START_OF_DAY.sub("24", _spell_date(eve, styled, plain[0]))
            return _spell_date(date, styled, plain[0])

        return list(map(one, others))

    return dates, spell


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
    """`strftime`, with the model's digits of a second, and `%-d` on every system."""
    clock = _CLOCK.search(model)
    form = re.sub(r"%-(.)", lambda field: str(int(date.strftime("%" + field[1]))), form)
    if clock and clock["fraction"]:
        digits = f"{date.microsecond:06}{date.nanosecond:03}".rstrip("0")
        form = form.replace("%f", digits.ljust(len(clock["fraction"]) - 1, "0"))
    return date.strftime(form)
