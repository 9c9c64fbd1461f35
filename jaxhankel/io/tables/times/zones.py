"""Time zones: those that a file names, and the clock changes that bare local times show."""

import re
from collections.abc import Callable, Sequence
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from jaxhankel.io.tables.cells import ZONE
from jaxhankel.signals.time_grid import Grid, OffGrid

_OFFSETS = """HST-10 AKST-9 AKDT-8 PST-8 PDT-7 MST-7 MDT-6 CST-6 CDT-5 EST-5 EDT-4 AST-4 ADT-3
NST-3:30 NDT-2:30 Z+0 UT+0 UTC+0 GMT+0 BST+1 IST+1 WET+0 WEST+1 CET+1 CEST+2 MET+1 MEST+2 MEZ+1
MESZ+2 EET+2 EEST+3 ACST+9:30 ACDT+10:30 AEST+10 AEDT+11 NZST+12 NZDT+13"""
_OFFSET_OF = dict(re.findall(r"([A-Z]+)(\S+)", _OFFSETS))
# One zone for each common rule of changing the clocks.
_RULES = ["Europe/Paris", "America/New_York", "Europe/London", "Europe/Helsinki"]
_RULES += ["Australia/Sydney", "Pacific/Auckland"]

Fit = Callable[[pd.DatetimeIndex], Grid]


class _Skipped(OffGrid):
    """A time that the zone's clocks never showed."""


def split_zones(texts: Sequence[str]) -> tuple[list[str], list[str], pd.TimedeltaIndex]:
    """Each text without its zone, the zone as written, and how far that is ahead of UTC."""
    ending = re.compile(rf"(?<=[\dMm]){ZONE}$")
    labels = [match[0] if (match := ending.search(text)) else "" for text in texts]
    hours = {label: _hours_ahead(label.strip()) for label in dict.fromkeys(labels)}
    for label, ahead in hours.items():
        if ahead is None and len(hours) > 1:  # Only a change of zone needs its size.
            raise OffGrid(labels.index(label), "has no zone, or one of unknown offset")
    offsets = pd.to_timedelta([round(60 * (hours[label] or 0)) for label in labels], "min")
    return list(map(str.removesuffix, texts, labels)), labels, offsets


def local_grid(dates: pd.DatetimeIndex, fit: Fit, zone: str | None) -> tuple[Grid, list[str]]:
    """The grid of times that name no zone, and notes on any clock change in them."""
    if zone:
        return fit(_localized(dates, zone)), []
    try:
        plain = fit(dates)
    except OffGrid as refusal:
        return _across_a_change(dates, fit, refusal)
    if plain.size > len(dates) and np.diff(plain.time_at(np.arange(2))) <= pd.Timedelta("1h"):
        return _across_a_skipped_hour(dates, fit, plain)
    return plain, []


def _hours_ahead(label: str) -> float | None:
    if offset := re.search(r"([+-])(\d\d?):?(\d\d)?$", _OFFSET_OF.get(label, label)):
        return float(offset[1] + "1") * (int(offset[2]) + int(offset[3] or 0) / 60)
    return None


def _localized(dates: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """The dates in a zone. In the hour that comes twice, the rows' order tells which is meant."""
    try:
        zone = ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"--zone takes a name such as Europe/Paris or UTC, not {name!r}") from None
    direction = 1 if dates[0] <= dates[-1] else -1
    ordered = dates[::direction].to_numpy()
    first_time = np.append(True, ordered[1:] > np.maximum.accumulate(ordered)[:-1])[::direction]
    local = dates.tz_localize(zone, ambiguous=first_time, nonexistent="NaT")
    if local.hasnans:
        raise _Skipped(local.isna().argmax(), f"is in an hour that clocks in {name} skipped")
    return local


def _followed(zone: str) -> list[str]:
    return [f"the clock changes as in {zone} (--zone names another zone, or UTC for no change)"]


def _across_a_change(dates: pd.DatetimeIndex, fit: Fit, refusal: OffGrid) -> tuple[Grid, list[str]]:
    """The grid in the first zone that explains the row that was refused."""
    for zone in _RULES:
        try:
            return fit(_localized(dates, zone)), _followed(zone)
        except _Skipped:
            continue
        except OffGrid as other:
            if "repeats" in str(refusal) and other.row != refusal.row:
                raise
    raise refusal


def _across_a_skipped_hour(
    dates: pd.DatetimeIndex, fit: Fit, plain: Grid
) -> tuple[Grid, list[str]]:
    """A hole just where clocks go forward may be chance, so it is weighed against the others."""
    absent = plain.absent
    times = plain.time_at(absent)
    holes = np.cumsum(np.diff(absent, prepend=-1) > 1) - 1
    lengths = np.bincount(holes)
    for zone in _RULES:
        summer = np.ones(len(times), bool)
        skipped = times.tz_localize(zone, ambiguous=summer, nonexistent="NaT").isna()
        exact = np.bincount(holes, skipped) == lengths
        if not exact.any():
            continue
        try:
            grid = fit(_localized(dates, zone))
        except OffGrid:
            continue
        if exact.all():
            return grid, _followed(zone)
        doubt = (
            f"no row is at {times[skipped][0]:%Y-%m-%d %H:%M}, when clocks went forward in {zone}; "
            f"pass --zone {zone} if these are local times, or --zone UTC if that is a gap"
        )
        chance = (np.sum(lengths == lengths[exact][0]) / plain.size) ** exact.sum()
        # An autumn with no hour repeated speaks against local time.
        if chance < (0.003 if dates.tz_localize(zone, ambiguous="NaT").hasnans else 0.05):
            raise ValueError(doubt)
        return plain, [doubt]
    return plain, []
