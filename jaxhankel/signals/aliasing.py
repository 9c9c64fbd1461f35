"""Samples that lie on a coarser lattice than the grid cannot tell some frequencies apart."""

import numpy as np

from jaxhankel.signals import moves
from jaxhankel.signals.fitting import Fit, Observations


def alias_count(times: np.ndarray, shape: tuple[int, ...]) -> int:
    """How many frequencies look alike at these (d, m) times: 1 is no aliasing, 0 is endless.

    It is the index of the lattice that their differences span, by Euclid's algorithm on vectors.
    """
    rows, count = (times - times[:, :1]).T.astype(np.int64), 1
    for axis in np.flatnonzero(np.asarray(shape) > 1):
        while True:
            moving = np.flatnonzero(rows[:, axis])
            if not len(moving):
                return 0
            pivot = moving[abs(rows[moving, axis]).argmin()]
            row = rows[pivot].copy()
            rows = rows - (rows[:, axis] // row[axis])[:, None] * row
            if not rows[:, axis].any():
                count *= abs(int(row[axis]))
                break
            rows[pivot] = row
    return count


def aliasing_warning(times: np.ndarray, shape: tuple[int, ...]) -> str | None:
    count = alias_count(times, shape)
    if count == 1:
        return None
    if count == 0:
        return "The samples are aliased: they do not spread along every axis of the grid."
    return (
        f"The samples are aliased: they lie on a regular pattern of one point in {count}, on which "
        f"{count} different frequencies look alike. Along an axis the lowest was taken; any "
        "higher one is wrong between the samples. A few samples off the pattern would settle it."
    )


def lowest_aliases(fit: Fit, data: Observations) -> Fit:
    """Where only every k-th point of an axis is seen, take each frequency's alias nearest to 0."""
    strides = np.maximum(np.gcd.reduce(data.times - data.times[:, :1], axis=1), 1)
    if (strides == 1).all():
        return fit
    period = 2 * np.pi / strides
    turns = fit.exponents.imag - period * np.round(fit.exponents.imag / period)
    return moves.refit(fit.exponents.real + 1j * turns, fit.damped, fit.misfit, data)
