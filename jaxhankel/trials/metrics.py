"""Metrics: functions from a solution and its problem to a number."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from jaxhankel.estimation.fit_modes import fit_modes
from jaxhankel.trials.grid import RESERVED

Metric = Callable[[Any, Any], Any]


def frequency_error(found: Any, true: Any) -> float:
    """The RMS distance from each true frequency to its partner, in cycles a sample.

    Distances wrap around, so 0.99 and 0.01 are 0.02 apart, and partners are chosen to make the
    result least. Spare found modes cost nothing; a true one left without a partner counts as
    half a cycle away on each axis. It serves as a metric of `sweep`.

    Args:
        found: Frequencies, of shape (rank,) or (rank, d); or anything that has `frequencies`; or
            a `Solution`, to whose signal `fit_modes` fits as many modes as are true.
        true: Frequencies, or anything that has them, such as a `Problem`.
    """
    return float(np.sqrt(np.mean(paired_distances(found, true) ** 2)))


def paired_distances(found: Any, true: Any) -> np.ndarray:
    """The distances behind `frequency_error`, in the order of the true frequencies."""
    if hasattr(true, "mask") and hasattr(true, "y") and not hasattr(true, "frequencies"):
        raise TypeError("frequency_error needs the true frequencies: return a Problem, not a tuple")
    truth = _as_rows(true)
    if not truth.size:
        raise ValueError("there are no true frequencies")
    if not hasattr(found, "frequencies") and hasattr(found, "signal"):
        channels = np.ndim(found.signal) - truth.shape[1]
        found = fit_modes(found.signal, len(truth), shared_axes=channels)
    guesses = _as_rows(found)
    if guesses.shape[1] != truth.shape[1]:
        raise ValueError(
            f"the found frequencies have {guesses.shape[1]} axes, and the true {truth.shape[1]}"
        )
    squares = (((truth[:, None] - guesses + 0.5) % 1 - 0.5) ** 2).sum(-1)
    if np.isnan(squares).any():
        return np.full(len(truth), np.nan)
    paired = np.full(len(truth), truth.shape[1] / 4)
    rows, columns = linear_sum_assignment(squares)
    paired[rows] = squares[rows, columns]
    return np.sqrt(paired)


def _as_rows(modes: Any) -> np.ndarray:
    frequencies = np.atleast_1d(np.asarray(getattr(modes, "frequencies", modes), float))
    if frequencies.ndim > 2:
        raise ValueError(f"frequencies must have shape (rank,) or (rank, d): {frequencies.shape}")
    return frequencies[:, None] if frequencies.ndim == 1 else frequencies


def checked_metrics(metrics: Any, taken: Collection[str]) -> dict[str, Metric]:
    metrics = {} if metrics is None else metrics
    if not isinstance(metrics, Mapping) or not all(map(callable, metrics.values())):
        raise TypeError(f"metrics must be a dict from names to functions, not {metrics!r}")
    for name in metrics:
        if not isinstance(name, str) or name in RESERVED or name in taken:
            raise ValueError(f"a metric cannot be named {name!r}: the table has such a column")
    return dict(metrics)


def evaluate(metrics: Mapping[str, Metric], solution: Any, problem: Any) -> list[float]:
    scores = []
    for name, metric in metrics.items():
        score = np.asarray(metric(solution, problem))
        if score.size != 1 or score.dtype.kind not in "biuf":
            raise TypeError(
                f"the metric {name!r} must return one real number, not {score.dtype} of shape "
                f"{score.shape}"
            )
        scores.append(float(score.item()))
    return scores
