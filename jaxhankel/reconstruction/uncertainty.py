"""Standard errors whose pattern comes from a model, and whose size from held-out samples."""

import math

import numpy as np
from scipy import ndimage, optimize


def needed_multiple(errors: np.ndarray, variance: np.ndarray, pattern: np.ndarray) -> float:
    """How much of `pattern` must be added to `variance` to account for held-out errors.

    An excess within one standard deviation of chance is left alone.
    """
    squares, allowed = abs(errors) ** 2, 1 + math.sqrt(1 / max(errors.size, 1))

    def excess(log_multiple: float) -> float:
        expected = variance + math.exp(log_multiple) * pattern
        return float(np.mean(squares / np.maximum(expected, 1e-200))) - allowed

    low, high = -60.0, 80.0
    if not errors.size or excess(low) <= 0:
        return 0.0
    return math.exp(high if excess(high) > 0 else optimize.brentq(excess, low, high, xtol=0.01))


def local_power(signal: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """The mean square around each point, which the error of a fit to many lines follows."""
    widths = [max(signal.shape[axis] // 16, 2) | 1 for axis in axes]
    power = ndimage.uniform_filter(abs(signal).astype(float) ** 2, widths, axes=axes)
    return np.maximum(power, 1e-6 * power.mean())
