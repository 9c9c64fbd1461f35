"""Times spread over columns, such as year, month, day and hour: joined, and split again."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from jaxhankel.io.tables.cells import is_gap, number_speller
from jaxhankel.io.tables.delimited import Row
from jaxhankel.io.tables.survey import Survey, month_or_number

# Each part's names, and its least and greatest value. An hour may be written as 2330.
_PARTS = {
    "year": ("years?|yr|yy|yyyy", 0, 2200),
    "quarter": ("quarter|qtr", 1, 4),
    "month": ("month|mon?|mm", 1, 12),
    "day": ("day|dy|dd", 1, 31.999999),
    "yearday": ("day|doy|dayof(the)?year|[yj]day|julian(day)?", 1, 366.999999),
    "hour": ("hours?(ending)?|hr|hh|hhmm|time", 0, 2400),
    "minute": ("minutes?|min?|mn|mm", 0, 59.999999),
    "second": ("seconds?|sec|ss", 0, 59.999999),
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_DAYS = [("date",), ("year", "month", "day"), ("year", "yearday")]
_CHAINS = [(*day, *clock) for day in _DAYS for clock in (("clock",), tuple(_SECONDS))]
_CHAINS.append(("year", "quarter"))


@dataclass(frozen=True)
class Parts:
    """The columns of a table's times. With no `roles`, their texts are joined by blanks."""

    survey: Survey
    columns: list[int]
    roles: tuple[str, ...] = ()

    def joined(self, rows: Sequence[Row]) -> list[str]:
        """Each row's time as one text, which is empty if a part is."""
        cells = [[row.text(column) for column in self.columns] for row in rows]
        texts = ["" if any(map(is_gap, own)) else " ".join(own) for own in cells]
        if not self.roles:
            return texts
        by_role = dict(zip(self.roles, zip(*cells, strict=True), strict=True))
        numbers = {
            role: np.array([month_or_number(text, self.survey.decimal) for text in own])
            for role, own in by_role.items()
            if role in _PARTS
        }
        days = by_role.get("date") or _days(numbers)
        clocks = by_role.get("clock") or self._clocks(numbers)
        unread = np.isnan(sum(numbers.values()))
        return [
            text if bad or not text else f"{day} {clock}".rstrip()
            for text, bad, day, clock in zip(texts, unread, days, clocks, strict=True)
        ]

    def split(self, texts: Sequence[str]) -> dict[int, list[str]]:
        """The inverse of `joined`: the cells of each column."""
        pieces = [self._pieces(text) for text in texts]
        if not self.roles:
            return {c: [own[at] for own in pieces] for at, c in enumerate(self.columns)}
        values = [self._values(*own) for own in pieces]
        return {
            column: self._spelled(column, role, [own[role] for own in values])
            for column, role in zip(self.columns, self.roles, strict=True)
        }

    @property
    def _hours_hold_minutes(self) -> bool:
        return _is_hhmm(self.survey.numbers(self.columns[self.roles.index("hour")]))

    def _clocks(self, numbers: dict[str, np.ndarray]) -> list[str]:
        if "hour" in numbers and self._hours_hold_minutes:
            numbers = numbers | {"hour": numbers["hour"] // 100 + numbers["hour"] % 100 / 60}
        fraction = numbers.get("day", numbers.get("yearday", 0.0)) % 1
        seconds = 86400 * fraction + sum(n * numbers.get(role, 0) for role, n in _SECONDS.items())
        seconds = np.nan_to_num(seconds).round(6 if "second" in numbers else 0)
        if "hour" not in numbers and not seconds.any():
            return [""] * len(next(iter(numbers.values())))
        form = "09.6f" if (seconds % 1).any() else "02.0f"
        return [f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}:{s % 60:{form}}" for s in seconds]

    def _pieces(self, text: str) -> list[str]:
        if len(self.columns) == 1:
            return [text]
        pieces = re.split(r" (?=\d+:)", text)
        if self.roles or len(pieces) == len(self.columns):
            return pieces
        return text.split(" ", len(self.columns) - 1)

    def _values(self, day: str, clock: str = "0:0:0") -> dict[str, str | float]:
        values: dict[str, float] = {}
        if "year" in self.roles:
            when = date(*[*map(int, day.split("-")), 1][:3])
            values = {"year": when.year, "quarter": (when.month + 2) // 3, "month": when.month}
            values |= {"day": when.day, "yearday": when.timetuple().tm_yday}
        if "clock" not in self.roles:
            left = float(np.dot(list(map(float, clock.split(":"))), list(_SECONDS.values())))
            for role in (role for role in _SECONDS if role in self.roles):
                values[role], left = divmod(left, _SECONDS[role])
            if self.roles[-1] == "hour" and self._hours_hold_minutes:
                values["hour"] = 100 * values["hour"] + left // 60
            else:
                values[self.roles[-1]] += left / _SECONDS.get(self.roles[-1], 86400)
        return {"date": day, "clock": clock, **values}

    def _spelled(self, column: int, role: str, values: list) -> list[str]:
        if role not in _PARTS:
            return values
        numbers = self.survey.numbers(column)
        if self.survey.layout.kinds[column] == "text":
            names = dict(zip(numbers.tolist(), self.survey.texts(column), strict=True))
            return [names.get(month, calendar.month_abbr[int(month)]) for month in values]
        if role == "year" and np.nanmax(numbers) < 100:
            return [f"{year % 100:02}" for year in values]
        return spelled_like(self.survey, column, np.array(values))


def spelled_like(survey: Survey, column: int, values: np.ndarray) -> list[str]:
    """Numbers with the decimals and leading zeros of a column's."""
    texts = [text for text in survey.texts(column) if not is_gap(text)]
    width = max((len(text) for text in texts if re.match(r"0\d", text)), default=0)
    spell = number_speller(texts, survey.decimal, 0)
    return [spell(value).zfill(width) for value in values]


def find_parts(survey: Survey, among: Sequence[int]) -> Parts | None:
    """Columns that together tell the rows apart, known by their names or else by their values."""
    chains = [_follow(survey, among, chain, start) for chain in _CHAINS for start in among]
    chains = [chain for chain in chains if len(chain) > 1]
    best = max(chains, key=lambda own: (survey.distinct(*own.values()), len(own)), default=None)
    if best is None or not _tell_rows_apart(survey, best):
        return None
    roles = () if tuple(best) == ("date", "clock") else tuple(best)
    return Parts(survey, list(best.values()), roles)


def _follow(
    survey: Survey, among: Sequence[int], chain: tuple[str, ...], start: int
) -> dict[str, int]:
    """The column of each role, for as many roles as have one."""
    if not _fits(survey, start, chain[0]):
        return {}
    found, last = {chain[0]: start}, start
    for role in chain[1:]:
        free = [column for column in among if column not in found.values()]
        named = [c for c in free if role == "clock" or _is_named(survey, c, role)]
        beside = [c for c in free if c == last + 1 and _may_be_unnamed_part(survey, c, found)]
        column = next((c for c in named + beside if _fits(survey, c, role)), None)
        if column is None:
            break
        before = survey.distinct(*found.values())
        tells_more = survey.distinct(*found.values(), column) > 1.05 * before + 1
        # A name is enough for a part of the date; "min" or "mm" may as well be a measurement.
        is_sure = column in named and (role not in _SECONDS or survey.distinct(column) == 1)
        if _tell_rows_apart(survey, found) and not (tells_more or is_sure):
            break
        found[role] = last = column
    return found


def _tell_rows_apart(survey: Survey, found: dict[str, int]) -> bool:
    return survey.distinct(*found.values()) >= 0.8 * len(survey.rows) - 1


def _is_named(survey: Survey, column: int, role: str) -> bool:
    name = re.sub(r"[(\[].*|[\W_]", "", survey.layout.names[column].lower())
    return bool(re.fullmatch(_PARTS[role][0], name))


def _may_be_unnamed_part(survey: Survey, column: int, found: dict[str, int]) -> bool:
    others = set(survey.numeric) - {column, *found.values()}
    return bool(others) and not any(_is_named(survey, column, role) for role in _PARTS)


def _fits(survey: Survey, column: int, role: str) -> bool:
    kind = survey.layout.kinds[column]
    if role == "clock":
        return kind == "date" and bool(re.match(r"\d\d?:", survey.example(column)))
    if role == "date":
        text = survey.example(column)
        return ":" not in text if kind == "date" else bool(re.fullmatch(r"(19|20)\d{6}", text))
    if kind != "number" and (kind, role) != ("text", "month"):
        return False
    numbers, (_, least, most) = survey.numbers(column), _PARTS[role]
    known = numbers[~np.isnan(numbers)]
    if role == "year" and not _is_named(survey, column, role):
        least, jumps = 1700, np.diff(known)
        if (jumps > 0).sum() > 1 < (jumps < 0).sum():
            return False
    if role == "hour" and not _is_hhmm(numbers):
        most = 24
    whole = known % 1 == 0 if role in ("year", "quarter", "month") else True
    # A few that are empty or mistyped are dealt with row by row.
    return bool(np.sum((known >= least) & (known <= most) & whole) >= 0.9 * len(numbers))


def _is_hhmm(numbers: np.ndarray) -> bool:
    return bool(np.mean(numbers >= 100) > 0.2 and np.mean(numbers % 100 < 60) > 0.9)


def _days(numbers: dict[str, np.ndarray]) -> list[str]:
    """Dates in ISO 8601, with no day if there is no such part."""
    whole = {
        role: np.nan_to_num(own, nan=1).clip(0, 9999).astype(int) for role, own in numbers.items()
    }
    years = whole["year"]
    if years.max() < 100:
        used = np.unique(numbers["year"][~np.isnan(numbers["year"])])
        first = used[np.diff(used).argmax() + 1] if np.diff(used).max(initial=0) > 50 else used[0]
        years = years + 100 * (years < first) + (1900 if first >= 50 else 2000)
    if "yearday" in whole:
        starts = (years - 1970).astype("datetime64[Y]").astype("datetime64[D]")
        return list(map(str, starts + (whole["yearday"] - 1).astype("timedelta64[D]")))
    months = whole["month"] if "month" in whole else 3 * whole["quarter"] - 2
    days = [f"-{day:02}" for day in whole["day"]] if "day" in whole else [""] * len(years)
    return list(map("{}-{:02}{}".format, years, months, days))
