"""From one signal's samples to the list that the fits work on, and the ranks that it allows."""

import math
import numbers

import numpy as np

from jaxhankel.estimation.fitting import Observations
from jaxhankel.estimation.measured import Measured


def checked_rank(rank: object, samples: Measured) -> int:
    """The rank as an int, if every signal that has samples has enough to determine it."""
    if isinstance(rank, bool) or not (
        isinstance(rank, numbers.Integral)
        or (np.ndim(rank) == 0 and np.asarray(rank).dtype.kind in "iu")  # type: ignore[arg-type]
    ):
        raise TypeError(f"the rank must be a whole number or None, not {rank!r}")
    shape, fewest = samples.shape, samples.counts[samples.counts > 0].min()
    value, largest = int(rank), math.prod((n + 1) // 2 for n in shape)  # type: ignore[call-overload]
    if not 1 <= value <= largest:
        raise ValueError(
            f"the rank must be from 1 to {largest} for a signal of shape {shape}, not {value}"
        )
    if fewest < 2 * value:
        raise ValueError(f"rank {value} needs at least {2 * value} samples, but there are {fewest}")
    return value


def observe(samples: Measured) -> tuple[Observations, float]:
    """List the samples in double precision at unit RMS. Also returns the RMS that they had."""
    values, weights, seen = samples.values, samples.weights, samples.seen
    root_weights = np.sqrt(weights[seen] / np.float64(weights.max()))
    root_weights /= np.sqrt(np.mean(root_weights**2))
    listed = values[seen].astype(complex if values.dtype.kind == "c" else float) * root_weights
    scale = rms(listed)
    # Exact means far below what varies, so that a large offset hides nothing, or else rounding.
    variation = rms(listed - listed.mean() * root_weights) / (scale or 1)
    tolerance = max(2e-7 * variation, 1e-13, 2 * float(np.finfo(values.dtype).eps))
    times = np.stack(np.nonzero(seen))
    data = Observations(
        times, listed / (scale or 1), root_weights, len(listed), values.shape, tolerance
    )
    return data, scale


def subset(data: Observations, chosen: np.ndarray) -> Observations:
    """Some of the samples, chosen by index or by a boolean each."""
    values = data.values[chosen]
    return data._replace(
        times=data.times[:, chosen],
        values=values,
        root_weights=data.root_weights[chosen],
        count=len(values),
    )


def rms(values: np.ndarray) -> float:
    """The root mean square, without overflow or underflow."""
    top = float(abs(values).max(initial=0))
    return top and top * math.sqrt(np.mean(abs(values / top) ** 2))
