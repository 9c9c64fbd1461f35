"""Standard errors whose pattern comes from a model, and whose size from held-out samples."""

import math
from collections.abc import Callable

import numpy as np
from scipy import interpolate, ndimage, optimize

from jaxhankel.estimation.model.observations import rms

_MOST_POINTS = 2**13  # at which a smooth function is evaluated
_LOG_MULTIPLES = (-60.0, 80.0)  # wide enough for patterns from rounding's size to the signal's
_LOCAL_PARTS = 16  # of an axis: power is averaged over beats, but follows a decay
_LEAST_POWER = 1e-6  # of the mean, so that a miss anywhere can be accounted for


def needed_multiple(errors: np.ndarray, variance: np.ndarray, pattern: np.ndarray) -> float:
    """How much of `pattern` must be added to `variance` to account for held-out errors.

    An excess within one standard deviation of chance is left alone.
    """
    squares, allowed = abs(errors) ** 2, 1 + math.sqrt(1 / max(errors.size, 1))

    def excess(log_multiple: float) -> float:
        expected = variance + math.exp(log_multiple) * pattern
        return float(np.mean(squares / np.maximum(expected, np.finfo(float).tiny ** 0.5))) - allowed

    low, high = _LOG_MULTIPLES
    if not errors.size or excess(low) <= 0:
        return 0.0
    return math.exp(high if excess(high) > 0 else optimize.brentq(excess, low, high))


def relative_miss(miss: float, fill: np.ndarray) -> float:
    """An RMS error over the RMS of fresh measurements, which differ from the fill by that much."""
    return miss and miss / math.hypot(rms(fill), miss)


def smooth_on_grid(
    function: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...]
) -> np.ndarray:
    """A smooth function of (d, k) points on a whole grid. A large grid is interpolated."""
    sizes = np.array(shape)
    while sizes.prod() > _MOST_POINTS and sizes.max() > 2:
        sizes[sizes.argmax()] = (sizes.max() + 1) // 2
    knots = [
        np.linspace(0, n - 1, k).round().astype(int) for n, k in zip(shape, sizes, strict=True)
    ]
    values = function(np.reshape(np.meshgrid(*knots, indexing="ij"), (len(shape), -1)))
    values = values.reshape(sizes)
    for axis in np.flatnonzero(sizes < shape):
        line = interpolate.make_interp_spline(knots[axis], values, k=1, axis=axis)
        values = line(np.arange(shape[axis]))
    return values


def local_power(signal: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """The mean square around each point, which the error of a fit to many lines follows."""
    widths = [max(signal.shape[axis] // _LOCAL_PARTS, 2) | 1 for axis in axes]
    power = ndimage.uniform_filter(abs(signal).astype(float) ** 2, widths, axes=axes)
    return np.maximum(power, _LEAST_POWER * power.mean())
