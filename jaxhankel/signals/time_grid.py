"""Placing a table's times on the regular grid that they lie on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

MOST_POINTS = 2**24
FAR_OFF = "lies far from all the others"

_DAY, _MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")
_COMPACT_DATES = {
    6: ["%Y%m", "%y%m%d"],
    7: ["%Y%j"],
    8: ["%Y%m%d"],
    10: ["%Y%m%d%H"],
    12: ["%Y%m%d%H%M"],
    14: ["%Y%m%d%H%M%S"],
}


class OffGrid(ValueError):
    """The time in `row` repeats another or is off the grid. The caller names the row."""

    def __init__(self, row: int | np.integer, reason: str) -> None:
        super().__init__(reason)
        self.row = int(row)


class TooLarge(ValueError):
    """A grid would have more than `MOST_POINTS`."""


@dataclass(frozen=True)
class Grid:
    """Where each row lies, counting from the earliest, and the time at any position."""

    positions: np.ndarray
    step: str
    time_at: Callable[[np.ndarray], Any]

    @property
    def size(self) -> int:
        return int(self.positions.max()) + 1

    @property
    def absent(self) -> np.ndarray:
        """The positions that have no row."""
        return np.flatnonzero(np.bincount(self.positions) == 0)


def check_size(points: float, subject: str) -> None:
    """Refuse a grid past the limit, before any memory is spent on it."""
    if points > MOST_POINTS:
        raise TooLarge(f"{subject} {points:.3g} points; the limit is {MOST_POINTS:,}")


def number_grid(
    times: np.ndarray,
    *,
    rounding: float = 0.0,
    step: float | None = None,
    spell: Callable[[float], str] = "{:.6g}".format,
) -> Grid:
    """Fit a grid to numbers in any order, whose last written digit is worth `rounding`."""
    order = np.argsort(times, kind="stable")
    start = times[order[0]]
    elapsed = (times[order] - start).astype(float)
    jumps = np.diff(elapsed)
    if (jumps == 0).any():
        raise OffGrid(order[1:][jumps == 0].min(), "repeats an earlier time")
    if len(jumps) == 0:
        return Grid(np.zeros(1, int), spell(step or 1), lambda positions: start + positions)
    if len(jumps) == 1:
        # Two rows show no step of their own, so their last digit sets it.
        step = step or rounding or (1.0 if jumps[0] % 1 == 0 else jumps[0])
    if not step:
        _refuse_far_rows(order, jumps)
    spacing = step or _likely_step(jumps, rounding)
    check_size(elapsed[-1] / spacing + 1, f"times in steps of {spell(spacing)} imply")

    counts = np.rint(jumps / spacing)
    places = np.append(0, np.cumsum(counts)).astype(int)
    slack = _slack(spacing, rounding, jumps)
    steady = (counts > 0) & (np.abs(jumps - counts * spacing) <= 2 * slack * np.sqrt(counts))
    if not step and steady.any():
        spacing = jumps[steady].sum() / counts[steady].sum()  # Rounding cancels in the sum.
    drift = elapsed - places * spacing
    early = np.sort(drift[:5])[len(drift[:5]) // 2]
    usual = np.median(drift[np.abs(drift - early) <= 2 * slack])
    off = np.abs(drift - usual) > 1.5 * slack
    off[1:] |= counts == 0
    if off.any():
        raise OffGrid(order[off.argmax()], f"is off the regular grid of step {spell(spacing)}")

    if (
        rounding
        and abs(spacing - (whole := rounding * round(spacing / rounding))) * places[-1] <= 2 * slack
    ):
        # The step is a round one, and the first row may be as early or late as any.
        spacing, late = whole, np.median(elapsed - places * whole)
        start += np.array(rounding * round(late / rounding)).astype(times.dtype)
    positions = np.empty_like(places)
    positions[order] = places
    if times.dtype.kind in "iu":
        return Grid(positions, spell(spacing), lambda at: start + np.rint(at * spacing).astype(int))
    return Grid(positions, spell(spacing), lambda at: start + at * spacing)


def date_grid(dates: pd.DatetimeIndex, *, step: pd.Timedelta | None = None) -> Grid:
    """Fit a grid of equal durations, calendar months or weekdays to dates."""
    clock = dates.tz_localize(None)
    time_of_day = clock - clock.normalize()
    one_day = (clock.day == clock.day[0]).all() or clock.is_month_end.all()
    varies = (time_of_day != time_of_day[0]).any()
    if not step and (varies or not one_day) and (monthly := _grid_within_months(dates)):
        return monthly
    if varies:
        elapsed = duration_grid(dates - dates.min(), step=step)
        return replace(elapsed, time_at=lambda at: dates.min() + elapsed.time_at(at))

    # One time of day throughout: count on the calendar, which summer time does not shift.
    days = clock.to_numpy().astype("datetime64[D]")
    calendar = _calendar_grid(days, step)

    def time_at(positions: np.ndarray) -> pd.DatetimeIndex:
        local = pd.DatetimeIndex(calendar.time_at(positions)) + time_of_day[0]
        return local.tz_localize(dates.tz, ambiguous=True, nonexistent="shift_forward")

    return replace(calendar, time_at=time_at)


def duration_grid(durations: pd.TimedeltaIndex, *, step: pd.Timedelta | None = None) -> Grid:
    """Fit a grid to elapsed times."""
    tick = pd.Timedelta(1, durations.unit)
    ticks = durations.to_numpy().astype(np.int64)
    units = [pd.Timedelta(1, unit) // tick for unit in ("D", "min", "s", "ms", "us")]
    rounding = next((unit for unit in units if unit and not (ticks % unit).any()), 1)
    grid = number_grid(
        ticks,
        rounding=rounding,
        step=step / tick if step else None,
        spell=lambda count: _spell_duration(count * tick.total_seconds() or count * 1e-9),
    )
    return replace(
        grid, time_at=lambda at: pd.TimedeltaIndex(grid.time_at(at).astype(durations.dtype))
    )


def are_years(numbers: np.ndarray) -> bool:
    return bool(numbers.min() >= 1500 and numbers.max() <= 2200)


def compact_dates(numbers: np.ndarray) -> tuple[list[str], str] | None:
    """The digits and the format of numbers that are really dates, such as 19580329."""
    if len(numbers) < 3 or (numbers % 1 != 0).any() or not 1e5 < numbers.max() < 1e15:
        return None
    width = len(f"{numbers.max():.0f}")
    texts = [f"{number:0{width}.0f}" for number in numbers]
    for form in _COMPACT_DATES.get(width, []):
        years = pd.to_datetime(texts[:: len(texts) // 500 + 1], format=form, errors="coerce").year
        # A few bad ones are mistyped dates, to be refused by name, not a sign of plain numbers.
        if ((years >= 1800) & (years <= 2200)).mean() >= 0.9:
            return texts, form
    return None


def _refuse_far_rows(order: np.ndarray, jumps: np.ndarray) -> None:
    """Name a few rows that would stretch the grid to a hundred times what the others span."""
    widest, rows = int(jumps.argmax()), len(order)
    strays = min(order[: widest + 1], order[widest + 1 :], key=len)
    if rows > 5 and len(strays) <= max(1, rows / 20) and jumps[widest] > 0.99 * jumps.sum():
        raise OffGrid(strays.min(), FAR_OFF)


def _grid_within_months(dates: pd.DatetimeIndex) -> Grid | None:
    """The grid of dates that keep to about one point of their months, such as the middle."""
    clock = dates.tz_localize(None).to_numpy()
    jumps = np.diff(np.sort(clock))
    if len(dates) < 4 or jumps.min() < 25 * _DAY or not (jumps % jumps.min()).any():
        return None
    months = clock.astype("datetime64[M]")

    def days_in(months: np.ndarray) -> np.ndarray:
        return np.asarray((months + _MONTH).astype("datetime64[D]") - months) / _DAY

    into, lengths = clock - months, days_in(months)
    phases = into / _DAY / lengths
    if np.abs(phases - np.median(phases)).max() > 0.1:
        return None
    grid = number_grid(months.astype(int), spell=lambda count: _count(count, "month"))

    def time_at(positions: np.ndarray) -> pd.DatetimeIndex:
        wanted = grid.time_at(positions).astype("datetime64[M]")
        usual = {n: pd.Series(into[lengths == n]).mode()[0] for n in np.unique(lengths)}
        nearest = [min(usual, key=lambda known: abs(known - n)) for n in days_in(wanted)]
        local = pd.DatetimeIndex(wanted) + pd.TimedeltaIndex([usual[n] for n in nearest])
        # A day taken from a longer month must not spill into the next.
        local -= pd.to_timedelta(np.where(local.to_numpy() >= wanted + _MONTH, local.day, 0), "D")
        return local.tz_localize(dates.tz, ambiguous=True, nonexistent="shift_forward")

    return replace(grid, time_at=time_at)


def _calendar_grid(days: np.ndarray, step: pd.Timedelta | None) -> Grid:
    months = days.astype("datetime64[M]")
    into_month = (days - months).astype(int)
    month_ends = (days + _DAY).astype("datetime64[M]") != months
    usual_day = np.bincount(into_month).argmax()
    at_ends = month_ends.mean() >= (into_month == usual_day).mean()

    def day_in(month: np.ndarray) -> np.ndarray:
        last = month + _MONTH - _DAY
        return last if at_ends else np.minimum(month + usual_day * _DAY, last)

    monthly = days == day_in(months)
    if not step and len(days) > 1 and monthly.mean() > 0.75:
        if not monthly.all():
            raise OffGrid(monthly.argmin(), "is off the regular grid of calendar months")
        grid = number_grid(months.astype(int), spell=lambda count: _count(count, "month"))
        return replace(grid, time_at=lambda at: day_in(grid.time_at(at).astype("datetime64[M]")))

    first = days.min()
    daily = len(days) > 10 and np.median(np.diff(np.sort(days)).astype(int)) == 1
    if not step and daily and np.is_busday(days).all():
        grid = number_grid(np.busday_count(first, days), spell=lambda n: _count(n, "weekday"))
        return replace(grid, time_at=lambda at: np.busday_offset(first, grid.time_at(at)))

    grid = duration_grid(pd.TimedeltaIndex(days - first), step=step)
    return replace(grid, time_at=lambda at: pd.Timestamp(first) + grid.time_at(at))


def _likely_step(jumps: np.ndarray, rounding: float) -> float:
    """The commonest jump, unless so many others miss its grid that the sampling must be sparse."""
    jumps = np.sort(jumps)
    alike = np.searchsorted(jumps, 1.25 * jumps, side="right") - np.arange(len(jumps))

    def typical(first: int) -> float:
        middle = jumps[first + (alike[first] - 1) // 2]
        return float(jumps[np.abs(jumps - middle) <= 2 * _slack(middle, rounding, jumps)].mean())

    common = typical(int(alike.argmax()))
    if not _many_misfits(jumps, common, 0.2):
        return common
    finer = (typical(0) / parts for parts in (1, 2, 3))
    fitting = (
        step for step in finer if step > 0.99 * rounding and _misfit(jumps, step).max() < 0.2
    )
    return next(fitting, common)


def _slack(step: float, rounding: float, jumps: np.ndarray) -> float:
    """How far a time may lie from its grid point through rounding or jitter, if they show."""
    last_digits = 1.4 * rounding * (rounding <= step / 30)
    if _many_misfits(jumps, step, 1e-3):
        jitter = 1.5 * step * np.quantile(_misfit(jumps, step), 0.75)
        last_digits = max(last_digits, 0.6 * rounding, jitter)
    return float(np.clip(last_digits, 0.005 * step, 0.08 * step))


def _misfit(jumps: np.ndarray, step: float) -> np.ndarray:
    return np.abs(jumps / step - np.rint(jumps / step))


def _many_misfits(jumps: np.ndarray, step: float, tolerance: float) -> bool:
    """Whether more jumps miss a multiple of the step than a few stray rows would explain."""
    return bool((_misfit(jumps, step) > tolerance).sum() >= max(3, 0.1 * len(jumps)))


def _spell_duration(seconds: float) -> str:
    for unit, length in (("day", 86400), ("hour", 3600), ("minute", 60)):
        if seconds >= length and seconds % length == 0:
            return _count(seconds / length, unit)
    return f"{seconds:.6g} s"


def _count(count: float, unit: str) -> str:
    return f"{count:g} {unit}" + ("" if count == 1 else "s")
