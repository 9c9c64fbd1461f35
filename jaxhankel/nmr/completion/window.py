"""What a fit of a few neighbouring columns takes and gives."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special


class Window(NamedTuple):
    """Columns that share their lines. The largest value is about 1.

    Attributes:
        values: Planes by pathways by points by columns.
        times: Planes by points by axes.
        weights: Planes by points, with a mean of 1. A point of weight 0 takes no part.
        noise: The power of the noise in a value, or 0 if it is not known.
    """

    values: Any
    times: Any
    weights: Any
    noise: Any


class Fit(NamedTuple):
    """The model of a window.

    Attributes:
        signal: Planes by pathways by the grid's axes by columns.
        noise: The power that each column leaves unexplained.
        lines: How many were found.
    """

    signal: Any
    noise: Any
    lines: Any


def smooth_columns(width: int) -> np.ndarray:
    """The matrix that gathers a peak from the columns it covers, at every third column."""
    places = np.linspace(0, width - 1, -(-width // 3) + 1)[:width]
    weights = np.exp(-(np.subtract.outer(np.arange(width), places) ** 2) / 4)
    return weights / np.linalg.norm(weights, axis=0)


def detection_bar(witnesses: int, places: int) -> float:
    """The mean of this many periodograms of noise of power 1 seldom passes this anywhere."""
    return float(special.gammainccinv(witnesses, 0.1 / places)) / witnesses
