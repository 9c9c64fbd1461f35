"""What `reconstruct` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A filled signal, how it was made, and how far to trust it.

    Attributes:
        signal: The whole grid, in the shape, precision and container of the input. Observed points
            are as measured, unless they are outliers or `denoise` was asked for.
        rank: The rank that was given, or else the number of complex exponentials found; of
            several signals, the largest.
        method: "pursuit", "irls", or "pursuit+irls" for a weighted mean of the two; of several
            signals, the commonest.
        damped: Whether the modes (of any of the signals) were allowed to decay.
        noise: The RMS of what the modes leave unexplained in a sample, in the data's units.
        estimated_error: The relative error to expect against fresh measurements of the missing
            points, whose own noise it includes. It comes from samples held out of trial fits.
        outliers: True at the samples that were judged corrupt and replaced.
        warnings: Each reason not to trust the result, as a sentence.
    """

    signal: Any = field(repr=False)
    rank: int
    method: str
    damped: bool
    noise: float
    estimated_error: float
    outliers: np.ndarray = field(repr=False)
    warnings: tuple[str, ...]
