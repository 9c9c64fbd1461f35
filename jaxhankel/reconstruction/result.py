"""What `reconstruct` returns, pooled from the outcomes of its signals."""

import math
from collections import Counter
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


def pool(
    outcomes: list[Outcome],
    stack: tuple[int, ...],
    signal: Any,
    rank: int | None,
    outliers: np.ndarray,
    warnings: list[str],
) -> Reconstruction:
    """One result for a stack of signals of this shape."""
    largest = max(outcome.size for outcome in outcomes) or 1.0
    shares = np.array([(outcome.size / largest) ** 2 + 1e-300 for outcome in outcomes])
    return Reconstruction(
        signal=signal,
        rank=rank or max(outcome.rank for outcome in outcomes),
        method=Counter(outcome.method for outcome in outcomes).most_common(1)[0][0],
        damped=any(outcome.damped for outcome in outcomes),
        noise=math.hypot(*(outcome.noise for outcome in outcomes)) / math.sqrt(len(outcomes)),
        estimated_error=math.sqrt(np.average([o.error**2 for o in outcomes], weights=shares)),
        outliers=outliers,
        warnings=(*_pooled_warnings(outcomes, stack), *warnings),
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
