"""What counts as a peak, for `score` and for the report. Ridges of water or t1 noise do not.

`heights` is a real spectrum or a magnitude, with the direct axis last.
"""

import numpy as np
from scipy import ndimage

# A peak stands this many standard deviations above the noise, and at this share of the tallest.
PEAK_SIGMAS, PEAK_SHARE = 6.0, 0.005
ADJACENT = 3  # points along an axis: a top and its neighbours
_MEDIAN_OF_A_NORMAL = 0.6745  # of its size, in standard deviations
# A ridge fills its column, while even crowded peaks leave one of so many parts of theirs quiet.
_PARTS = 4
# A peak stands this many times over the median of that part. In white noise that is under 5
# standard deviations, so the rule above still decides.
_OVER_RIDGE = 9.0
_SHORTEST_RIDGE = 32  # In a shorter column a few lines may fill every part.


def noise_level(heights: np.ndarray) -> float:
    """The standard deviation of a spectrum's noise, from its median, which peaks barely move."""
    return float(np.median(np.abs(heights)) / _MEDIAN_OF_A_NORMAL)


def ridge_level(heights: np.ndarray) -> np.ndarray:
    """For each column by itself, the height that its own ridge may reach."""
    columns = np.abs(heights).reshape(-1, heights.shape[-1])
    if len(columns) < _SHORTEST_RIDGE:
        return np.zeros(columns.shape[1])
    medians = [np.median(part, 0) for part in np.array_split(columns, _PARTS)]
    return np.asarray(_OVER_RIDGE * np.min(medians, 0))


def peak_level(heights: np.ndarray, noise: float | None = None) -> np.ndarray:
    """For each column, the height that a peak exceeds. `noise` is by default the spectrum's own."""
    noise = noise_level(heights) if noise is None else noise
    level = np.maximum(PEAK_SIGMAS * noise, ridge_level(heights))
    tallest = np.abs(heights).max(where=maxima(heights, level), initial=0)
    return np.maximum(level, PEAK_SHARE * tallest)


def find_peaks(heights: np.ndarray, noise: float | None = None) -> np.ndarray:
    """Where the peaks have their tops."""
    return maxima(heights, peak_level(heights, noise))


def maxima(heights: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Where peaks of either sign have their tops, above a level such as `peak_level`'s."""
    size = np.abs(heights)
    return (size > level) & (size == ndimage.maximum_filter(size, ADJACENT, mode="wrap"))
