"""Which gaps are too long to fill."""

import datetime
import math
import numbers
from typing import Any

import numpy as np

from jaxhankel.estimation.measured import Measured

MaxGap = int | str | datetime.timedelta | np.timedelta64

# Months, and days over a clock change, vary in length. At this quantile 90 days are 3 months.
_SHORTISH = 0.25


def gap_limit(max_gap: MaxGap, times: Any = None) -> int:
    """The longest gap to fill, in samples. A duration needs the `times` of the whole grid.

    A gap of k missing samples lasts k steps.
    """
    if isinstance(max_gap, str) and max_gap.strip().lstrip("+-").replace(".", "", 1).isdigit():
        max_gap = float(max_gap)  # type: ignore[assignment]
    if isinstance(max_gap, str | datetime.timedelta | np.timedelta64):
        return _steps_in(max_gap, times)
    if isinstance(max_gap, bool) or not isinstance(max_gap, numbers.Real):
        raise TypeError(f"`max_gap` must be a number of samples or a duration, not {max_gap!r}")
    if not (0 <= float(max_gap) < math.inf and max_gap % 1 == 0):
        raise ValueError(f"`max_gap` must be a whole number of samples, 0 or more, not {max_gap:g}")
    return int(max_gap)


def long_gaps(samples: Measured, limit: int) -> tuple[np.ndarray, int]:
    """The points of the gaps of more than `limit` samples, and how many such gaps there are."""
    if len(samples.shape) > 1:
        raise ValueError("`max_gap` needs signals along one axis; name it in `axes`")
    edges = np.diff(samples.seen.astype(np.int8), prepend=1, append=1)
    starts, ends = np.flatnonzero(edges < 0), np.flatnonzero(edges > 0)
    short = ends - starts <= limit
    edges.flat[starts[short]] = edges.flat[ends[short]] = 0
    return edges.cumsum(-1)[..., :-1] < 0, int((~short).sum())


def _steps_in(duration: Any, times: Any) -> int:
    import pandas as pd

    try:
        # pandas is giving up the lower-case day and week.
        text = isinstance(duration, str) and duration[-1:] in "dw" and duration[-2:-1].isdigit()
        span = pd.Timedelta(duration.upper() if text else duration)
    except ValueError:
        span = pd.NaT
    if not span >= pd.Timedelta(0):
        raise ValueError(
            f"`max_gap` must be a number of samples or a duration such as '6h', not {duration!r}"
        )
    index = pd.Index([] if times is None else times)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.inferred_type in ("date", "datetime"):
        index = pd.to_datetime(index, utc=True)
    if index.dtype.kind not in "mM":
        raise ValueError(
            f"`max_gap` is the duration {duration!r}, but the data has no dates or durations for "
            "times; give a number of samples"
        )
    steps = index.sort_values().diff()[1:].sort_values()
    return int(span // steps[int(_SHORTISH * len(steps))]) if len(steps) else 0
