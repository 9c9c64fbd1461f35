"""From a user's arrays to the list of samples that the fits work on, refusing what is wrong."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from jaxhankel.estimation.fitting import Observations


def checked_samples(y: ArrayLike, mask: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """The data as floating point with 0 off the mask, and the weights in the data's shape."""
    values = np.asarray(y)
    if values.dtype.kind not in "biufc" and values.dtype.name != "bfloat16":
        raise TypeError(f"the data must be numbers, but its dtype is {values.dtype}")
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"the data must be an array of samples, but its shape is {values.shape}")
    if values.dtype.kind not in "fc":
        values = values.astype(np.float64)

    weights = ~np.isnan(values) if mask is None else np.asarray(mask)
    if weights.dtype.kind not in "biuf":
        raise TypeError(f"the mask must be boolean, counts or weights, not {weights.dtype}")
    if not (np.isfinite(weights).all() and (weights >= 0).all()):
        raise ValueError("the mask's counts or weights must be finite and not negative")
    try:
        weights = np.broadcast_to(weights, values.shape)
    except ValueError:
        raise ValueError(
            f"a mask of shape {weights.shape} does not broadcast to the data's shape {values.shape}"
        ) from None
    if not weights.any():
        raise ValueError("there are no samples: the mask is empty, or every value is NaN")
    values = np.where(weights > 0, values, 0)
    if len(bad := np.argwhere(~np.isfinite(values))):
        place = ", ".join(map(str, bad[0]))
        raise ValueError(
            f"{len(bad)} observed value(s) are NaN or infinite, the first at index {place}; "
            "mark a gap in the mask, or with NaN and no mask"
        )
    return values, weights


def checked_rank(rank: object, shape: tuple[int, ...], samples: int) -> int:
    """The rank as an int, if a signal of this shape with so many samples can determine it."""
    if isinstance(rank, bool) or not (
        isinstance(rank, numbers.Integral)
        or (np.ndim(rank) == 0 and np.asarray(rank).dtype.kind in "iu")  # type: ignore[arg-type]
    ):
        raise TypeError(f"the rank must be a whole number or None, not {rank!r}")
    value, largest = int(rank), math.prod((n + 1) // 2 for n in shape)  # type: ignore[call-overload]
    if not 1 <= value <= largest:
        raise ValueError(
            f"the rank must be from 1 to {largest} for a signal of shape {shape}, not {value}"
        )
    if samples < 2 * value:
        raise ValueError(
            f"rank {value} needs at least {2 * value} samples, but there are {samples}"
        )
    return value


def observe(values: np.ndarray, weights: np.ndarray) -> tuple[Observations, float]:
    """List the samples in double precision at unit RMS. Also returns the RMS that they had."""
    seen = weights > 0
    root_weights = np.sqrt(weights[seen] / np.float64(weights.max()))
    root_weights /= np.sqrt(np.mean(root_weights**2))
    samples = values[seen].astype(complex if values.dtype.kind == "c" else float) * root_weights
    scale = rms(samples)
    # Exact means far below what varies, so that a large offset hides nothing, or else rounding.
    variation = rms(samples - samples.mean() * root_weights) / (scale or 1)
    tolerance = max(2e-7 * variation, 1e-13, 2 * float(np.finfo(values.dtype).eps))
    times = np.stack(np.nonzero(seen))
    data = Observations(
        times, samples / (scale or 1), root_weights, len(samples), values.shape, tolerance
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
