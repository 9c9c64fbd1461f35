"""What `reconstruct` returns, pooled from the outcomes of its signals."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model.observations import rms

Place = tuple[int, ...]  # of a signal in a stack; () is the whole stack

_POOR_ERROR = 0.6  # over a third of the power is then missed
_COMPLETE_SHARE = 1e-6  # of a missing point: a signal with no gaps counts only if none has any
_NAMES_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A filled signal, how it was made, and how far to trust it.

    Attributes:
        signal: The whole grid, in the shape, precision and container of the input. Observed points
            are as measured, unless they are outliers or `denoise` was asked for.
        rank: The rank that was given, or else the number of complex exponentials found; of
            several signals, the largest.
        method: "pursuit", "sbl" (sparse Bayesian learning) or "fiht", or two of them joined by
            "+" for a weighted mean; "sampler" for the posterior mean over uncertain modes;
            "kriging" for lines on a background with memory; "linear" for straight lines between
            very few samples. Of several signals, the commonest.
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


def poor_prediction(error: float) -> list[str]:
    """A warning, if the relative error on held-out samples is large."""
    warning = (
        "Held-out samples are predicted badly: there is much noise, too few samples, too low a "
        "rank, or a signal that is no sum of a few sinusoids."
    )
    return [warning] if error > _POOR_ERROR else []


def pool(
    outcomes: dict[Place, Outcome],
    samples: Measured,
    names: dict[Place, str],
    rank: int | None,
    warnings: list[str],
    **fields: Any,
) -> Reconstruction:
    """One result for a stack of signals, from the outcomes at their places in it."""
    each = list(outcomes.values())
    # Each signal's relative error counts by the energy of its missing points.
    sizes = np.zeros(len(each))
    for k, (place, outcome) in enumerate(outcomes.items()):
        gaps = ~samples[place].seen
        counted = gaps.sum() or _COMPLETE_SHARE
        sizes[k] = math.hypot(rms(outcome.model[gaps]), outcome.noise) * math.sqrt(counted)
    shares = (sizes / sizes.max()) ** 2 if sizes.any() else None
    return Reconstruction(
        rank=rank or max(outcome.rank for outcome in each),
        method=Counter(outcome.method for outcome in each).most_common(1)[0][0],
        damped=any(outcome.damped for outcome in each),
        noise=rms(np.array([outcome.noise for outcome in each])),
        estimated_error=math.sqrt(np.average([o.error**2 for o in each], weights=shares)),
        warnings=(*_pooled_warnings(outcomes, names), *warnings),
        **fields,
    )


def listed(names: list[str]) -> str:
    return ", ".join(names[:_NAMES_SHOWN]) + ", ..." * (len(names) > _NAMES_SHOWN)


def _pooled_warnings(outcomes: dict[Place, Outcome], names: dict[Place, str]) -> list[str]:
    """Each warning once, with the signals that it is about."""
    if len(names) == 1 or () in outcomes:
        return next(iter(outcomes.values())).warnings
    about: dict[str, list[str]] = {}
    for place, outcome in outcomes.items():
        for warning in outcome.warnings:
            about.setdefault(warning, []).append(names[place])
    return [
        f"In {len(some)} of {len(names)} signals ({listed(some)}): {warning}"
        for warning, some in about.items()
    ]
