"""Which samples to hold out, so that predicting them is as hard as filling the real gaps."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

_SHARE = 0.1  # of the samples, in one fold
_ENOUGH = 400  # held-out points, past which more folds add little


class Holdout(NamedTuple):
    """Folds and weights over the samples, which are listed in the order of `np.nonzero`."""

    folds: list[np.ndarray]  # indices
    importance: np.ndarray  # how much of the missing part each sample stands for


def plan_holdout(seen: np.ndarray, most_folds: int, rng: np.random.Generator) -> Holdout:
    """Hold out blocks if the gaps are mostly long, and scattered points otherwise."""
    places = np.flatnonzero(seen)
    size = math.ceil(_SHARE * len(places))
    count = min(most_folds, math.ceil(_ENOUGH / size))
    if seen.ndim == 1 and (folds := _blocks(seen, 2 * size, count)):
        return Holdout([np.searchsorted(places, fold) for fold in folds], np.ones(len(places)))
    # Without the grid's first point a decay must be extrapolated, which no real gap asks for.
    order = rng.permutation(np.flatnonzero(places > 0))
    folds = [order[k * size : (k + 1) * size] for k in range(count)]
    return Holdout([fold for fold in folds if 0 < len(fold) < len(places)], _importance(seen))


def _importance(seen: np.ndarray) -> np.ndarray:
    """The odds that a point near each sample is missing: schedules are seldom uniform."""
    density = seen.astype(np.float32)
    for axis, length in enumerate(seen.shape):
        density = uniform_filter1d(density, max(length // 8, 16), axis)
    density = 0.9 * density[seen].astype(float) + 0.1 * seen.mean()
    return np.maximum(1 - density, 1e-3) / density


def _blocks(seen: np.ndarray, most: int, count: int) -> list[np.ndarray]:
    """Copies of the long gaps, moved to either side of them; none if chance explains the gaps."""
    edges = np.flatnonzero(np.diff(seen, prepend=True, append=True))
    starts, lengths = edges[::2], edges[1::2] - edges[::2]
    if not len(lengths):
        return []
    # The gaps between neighbours are geometric if the samples are scattered.
    typical = np.median(np.diff(np.flatnonzero(seen))) if seen.sum() > 1 else len(seen)
    long = lengths > max(8, (typical - 0.7) * 4 * math.log(len(seen)))
    if lengths[long].sum() < lengths.sum() / 2:
        return []
    starts, lengths = starts[long], lengths[long]
    widths = np.maximum(np.minimum(lengths, most * lengths // lengths.sum()), 1)
    folds = []
    for distance in range(1, 7):
        # Leave samples between a gap and its copy, except at an end, where both extrapolate.
        at_end = (starts == 0) | (starts + lengths == len(seen))
        clear = np.where(at_end, (distance - 1) / 4, distance - 0.5) * widths
        for firsts in (starts - clear - widths, starts + lengths + clear):
            fold = np.concatenate(
                [np.arange(w) + int(f) for f, w in zip(firsts, widths, strict=True)]
            )
            fold = np.intersect1d(fold, np.flatnonzero(seen))
            if widths.sum() / 2 <= len(fold) < seen.sum():
                folds.append(fold)
    return folds[:count]


def relative_error(error_power: float, sample_power: float, fill_power: float | None) -> float:
    """The held-out error relative to the size of the missing points, which is itself unknown.

    Samples near the gaps suggest one size and the fill another; the smaller is the cautious one.
    """
    if fill_power is not None:
        sample_power = min(sample_power, fill_power + error_power)
    return math.sqrt(error_power / sample_power) if sample_power else 0.0
