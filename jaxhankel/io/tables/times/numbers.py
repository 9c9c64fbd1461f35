"""Times written as numbers: plain ones, dates as bare digits, and decimal years."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from jaxhankel.io.tables.cells import last_digit, number_speller, to_number
from jaxhankel.io.tables.times.dates import read_any_dates, read_dates
from jaxhankel.io.tables.times.reading import Hints, Times
from jaxhankel.signals.time_grid import Grid, OffGrid, are_years, compact_dates, number_grid

_A_DAY = {"days": 1, "hours": 24}


def read_times(texts: Sequence[str], hints: Hints) -> Times:
    """Read numbers or dates. `OffGrid` carries the first row that is unreadable or out of step."""
    if hints.date_format:
        return read_dates(texts, hints.date_format, hints)
    parsed = [to_number(text, hints.decimal) for text in texts]
    readable = np.array([isinstance(number, float) and np.isfinite(number) for number in parsed])
    if readable.mean() <= 0.5:
        return read_any_dates(texts, hints)
    if not readable.all():
        raise OffGrid(readable.argmin(), "is not a number, as the other times are")
    numbers = np.array(parsed)
    if compact := compact_dates(numbers):
        return read_dates(*compact, hints)
    if hints.zone:
        raise ValueError("--zone applies to dates, and these times are numbers")
    return _read_numbers(texts, numbers, hints.decimal, hints.step)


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
    try:
        grid = number_grid(numbers, rounding=rounding, step=spacing.real if spacing else None)
    except OffGrid:
        if step or not (calendar := _decimal_year_grid(numbers)):
            raise
        grid = calendar

    def spell(positions: np.ndarray) -> list[str]:
        times = grid.time_at(positions)
        if times.dtype.kind == "i":
            return [str(time).zfill(min(map(len, texts[:50]))) for time in times]
        finest = 1.001 * float(np.diff(grid.time_at(np.arange(2)))[0])
        return list(map(number_speller(texts, decimal, finest), times))

    return Times(grid, spell, f"step {grid.step}")


def _decimal_year_grid(years: np.ndarray) -> Grid | None:
    """The grid of fractions of a year, which months and leap years make uneven."""
    if len(years) < 4 or not are_years(years):
        return None
    calendar = np.arange(int(years.min()), int(years.max()) + 2)
    new_years = (calendar - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
    for unit in ("months", *_A_DAY):
        marks = 12.0 * calendar if unit == "months" else _A_DAY[unit] * new_years
        elapsed = np.interp(years, calendar, marks)
        phase = np.angle(np.exp(2j * np.pi * elapsed).mean()) / (2 * np.pi)
        counts = np.rint(elapsed - phase)
        if np.abs(elapsed - phase - counts).max() < 0.25:
            with suppress(OffGrid):
                whole = number_grid(counts.astype(int))
                break
    else:
        return None

    def time_at(positions: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(whole.time_at(positions) + phase, marks, calendar))

    return replace(whole, step=f"{whole.step} in {unit}, as decimal years", time_at=time_at)
