"""What `reconstruct` returns, pooled from the outcomes of its signals."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.observations import rms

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
            "+" for a weighted mean; "kriging" for lines on a background with memory; "linear" for
            straight lines between very few samples. Of several signals, the commonest.
        damped: Whether the modes (of any of the signals) were allowed to decay.
        noise: The RMS of what the modes leave unexplained in a sample, in the data's units.
        estimated_error: The relative error to expect against fresh measurements of the missing
            points, whose own noise it includes. It comes from samples held out of trial fits,
            or with "kriging" and "linear" from the standard errors.
        outliers: True at the samples that were judged corrupt and replaced.
        warnings: Each reason not to trust the result, as a sentence.
        standard_error: Like `signal`, in the data's units. At a filled point it is the RMS error
            against a fresh measurement, whose noise it includes. It is 0 at a point that comes
            back as measured, and with `denoise` the error of the fitted value there.
        long_gaps: How many gaps were longer than `max_gap`. They are NaN, as is their error.
    """

    signal: Any = field(repr=False)
    rank: int
    method: str
    damped: bool
    noise: float
    estimated_error: float
    outliers: np.ndarray = field(repr=False)
    warnings: tuple[str, ...]
    standard_error: Any = field(default=None, repr=False)
    long_gaps: int = 0


class Outcome(NamedTuple):
    """One signal's share of a `Reconstruction`."""

    model: np.ndarray  # on the whole grid, denoised
    standard_error: np.ndarray  # of the model, with the noise added in the gaps
    rank: int
    method: str
    damped: bool
    noise: float
    error: float  # relative
    warnings: list[str]


def pool(
    outcomes: list[Outcome], samples: Measured, rank: int | None, warnings: list[str], **fields: Any
) -> Reconstruction:
    """One result for a stack of signals, which are one outcome or have one each."""
    shares = np.ones(1)
    if len(outcomes) > 1:
        # Each signal's relative error counts by the norm of its missing points.
        gaps = ~samples.flattened().seen
        sizes = np.array(
            [
                math.hypot(rms(outcome.model[gap]), outcome.noise) * math.sqrt(gap.sum() or 1e-6)
                for outcome, gap in zip(outcomes, gaps, strict=True)
            ]
        )
        shares = (sizes / (sizes.max() or 1)) ** 2 + 1e-300
    return Reconstruction(
        rank=rank or max(outcome.rank for outcome in outcomes),
        method=Counter(outcome.method for outcome in outcomes).most_common(1)[0][0],
        damped=any(outcome.damped for outcome in outcomes),
        noise=math.hypot(*(outcome.noise for outcome in outcomes)) / math.sqrt(len(outcomes)),
        estimated_error=math.sqrt(np.average([o.error**2 for o in outcomes], weights=shares)),
        warnings=(*_pooled_warnings(outcomes, samples.stack), *warnings),
        **fields,
    )


def _pooled_warnings(outcomes: list[Outcome], stack: tuple[int, ...]) -> list[str]:
    """Each warning once, with the signals that it is about."""
    if len(outcomes) == 1:
        return outcomes[0].warnings
    about: dict[str, list[str]] = {}
    for outcome, place in zip(outcomes, np.ndindex(stack), strict=True):
        for warning in outcome.warnings:
            about.setdefault(warning, []).append(str(place[0] if len(place) == 1 else place))
    return [
        f"In {len(names)} of {len(outcomes)} signals "
        f"({', '.join(names[:5])}{', ...' * (len(names) > 5)}): {warning}"
        for warning, names in about.items()
    ]
