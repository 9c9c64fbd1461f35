"""What `reconstruct` returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

BADLY_PREDICTED = (
    "Held-out samples are predicted badly: there is much noise, too few samples, too low a rank, "
    "or a signal that is no sum of a few sinusoids."
)


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A filled signal, how it was made, and how far to trust it.

    Attributes:
        signal: The whole grid, in the shape, precision and container of the input. Observed points
            are as measured, unless they are outliers or `denoise` was asked for.
        rank: The rank that was given, or else the number of complex exponentials found; of
            several signals, the largest.
        method: "pursuit", "sbl" (sparse Bayesian learning) or "fiht", or two of them joined by
            "+" for a weighted mean; of several signals, the commonest.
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


class Outcome(NamedTuple):
    """One signal's share of a `Reconstruction`."""

    model: np.ndarray  # on the whole grid, denoised
    rank: int
    method: str
    damped: bool
    noise: float
    error: float  # relative
    size: float  # the norm of the missing points, which weighs `error` among several signals
    warnings: list[str]
