"""Ends of a quantity's range that its samples show: a floor, a ceiling, or a wrap at 360°."""

import numpy as np

# This many samples that keep within a bound are no accident.
_LONG = 50
# A signal sits at its extreme if it is there this often, and this many times as often as at the
# next value, which rounding or an exact period would repeat just as much.
_LEAST_HITS, _PILE_UP = 3, 2
_TURN = 360
# Bearings come within this of both ends of their range. Their steps round the circle are well
# below the 104° of random ones, and have under this share of the power of the plain steps.
_NEAR_END, _LARGEST_STEP, _SHORTER = 30, 70, 0.5

WRAPS = (
    "The values look like bearings that wrap at 360°, so a gap may be filled from the wrong side. "
    "Fill their sine and cosine instead."
)


def bounds(samples: np.ndarray) -> tuple[float, float]:
    """The floor and ceiling of one real signal's measured values; infinite if it shows none.

    A floor is a zero that is touched, as rain does. Either is a value that the signal sits at,
    as humidity does at 100.
    """
    values, counts = np.unique(samples, return_counts=True)
    if samples.size < _LONG or len(values) < 2:
        return (0 if samples.size >= _LONG and values[0] == 0 else -np.inf), np.inf
    low, high = (counts[[0, -1]] >= _LEAST_HITS) & (counts[[0, -1]] > _PILE_UP * counts[[1, -2]])
    return values[0] if low or values[0] == 0 else -np.inf, values[-1] if high else np.inf


def wraps(samples: np.ndarray) -> bool:
    """Whether measured values, in order of time, are degrees that pass from 360 to 0 or ±180."""
    if samples.size < 2 or np.iscomplexobj(samples):
        return False
    start = -_TURN / 2 if samples.min() < 0 else 0
    margins = np.array([samples.min() - start, start + _TURN - samples.max()])
    if not ((margins >= 0) & (margins <= _NEAR_END)).all():
        return False
    steps = np.diff(samples)
    power = np.mean(((steps + _TURN / 2) % _TURN - _TURN / 2) ** 2)
    return bool(power < min(_LARGEST_STEP**2, _SHORTER * np.mean(steps**2)))
