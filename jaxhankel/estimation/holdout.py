"""Which samples to hold out, so that predicting them is as hard as filling the real gaps."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from jaxhankel.estimation.measured import Measured

_SHARE = 0.1  # of the samples, in one fold
_ENOUGH = 400  # held-out points, past which more folds add little
# So many of the first points are in each fold, up to this share of it. Even one with no gap beside
# it has these odds of one.
_EARLY, _EARLY_SHARE, _EARLY_ODDS = 2, 0.25, 0.01
_NEARBY, _NEARBY_SHARE = 16, 1 / 8  # the points, or share of an axis, that give a density
_UNIFORM, _LEAST_ODDS = 0.1, 1e-3  # keep the odds of a gap finite, and above zero
# A long gap is past this many points, and past four times the longest that chance would leave.
_LONG_GAP, _PAST_CHANCE = 8, 4
# In a gap's own lengths: its farthest copy, and the step between the copies of one at an end.
_FARTHEST_COPY, _STEP_AT_AN_END = 6, 0.25


class Holdout(NamedTuple):
    """Folds of the samples, which are listed in the order of `np.nonzero`."""

    folds: list[np.ndarray]  # indices
    shares: np.ndarray  # how much of the missing part each held-out sample, in turn, stands for
    importance: np.ndarray  # the same for all samples, if all were held out

    def errors(self, trials: list[np.ndarray], samples: Measured) -> np.ndarray:
        """The error of each trial fill at the fold that it did not see."""
        pairs, seen = zip(trials, self.folds, strict=True), samples.seen
        errors = [(trial[seen] - samples.values[seen])[fold] for trial, fold in pairs]
        return np.concatenate([np.zeros(0), *errors])


def plan_holdout(seen: np.ndarray, most_folds: int, rng: np.random.Generator) -> Holdout:
    """Hold out blocks if the gaps are mostly long, and scattered points otherwise."""
    places = np.flatnonzero(seen)
    size = math.ceil(_SHARE * len(places))
    count = min(most_folds, math.ceil(_ENOUGH / size))
    if seen.ndim == 1 and (blocks := _blocks(seen, 2 * size, count)):
        folds = [np.searchsorted(places, block) for block in blocks]
        return Holdout(folds, np.ones(sum(map(len, folds))), np.ones(len(places)))

    # Fast decays put most of the error in the first few points, too few to leave to chance: they
    # are all held out in turn. The very first is not, since no gap then needs extrapolating to.
    importance = _importance(seen)
    eligible = np.flatnonzero(places > 0)
    early = eligible[: count * min(_EARLY, int(_EARLY_SHARE * size)) * (seen.ndim == 1)]
    if len(early) and not seen.all():
        importance[early] = (np.diff(places, prepend=-1)[early] + np.diff(places)[early]) / 2 - 1
        importance[early] += _EARLY_ODDS
    others = eligible[len(early) :]
    drawn = rng.permutation(others)[: count * size - len(early)]
    shares = importance.copy()
    shares[drawn] *= len(others) / max(len(drawn), 1)
    folds = [np.concatenate([early, drawn])[k::count] for k in range(count)]
    folds = [fold for fold in folds if 0 < len(fold) < len(places)]
    return Holdout(folds, shares[np.concatenate([eligible[:0], *folds])], importance)


def _importance(seen: np.ndarray) -> np.ndarray:
    """The odds that a point near each sample is missing: schedules are seldom uniform."""
    density = seen.astype(np.float32)
    for axis, length in enumerate(seen.shape):
        density = uniform_filter1d(density, max(int(_NEARBY_SHARE * length), _NEARBY), axis)
    density = (1 - _UNIFORM) * density[seen].astype(float) + _UNIFORM * seen.mean()
    return np.maximum(1 - density, _LEAST_ODDS) / density


def _blocks(seen: np.ndarray, most: int, count: int) -> list[np.ndarray]:
    """Copies of the long gaps, moved to either side of them; none if chance explains the gaps."""
    edges = np.flatnonzero(np.diff(seen, prepend=True, append=True))
    starts, lengths = edges[::2], edges[1::2] - edges[::2]
    if not len(lengths):
        return []
    # The gaps between neighbours are geometric if the samples are scattered.
    typical = np.median(np.diff(np.flatnonzero(seen))) if seen.sum() > 1 else len(seen)
    long = lengths > max(_LONG_GAP, (typical - math.log(2)) * _PAST_CHANCE * math.log(len(seen)))
    if lengths[long].sum() < lengths.sum() / 2:
        return []
    starts, lengths = starts[long], lengths[long]
    widths = np.maximum(np.minimum(lengths, most * lengths // lengths.sum()), 1)
    folds = []
    for distance in range(1, _FARTHEST_COPY + 1):
        # Leave samples between a gap and its copy, except at an end, where both extrapolate.
        at_end = (starts == 0) | (starts + lengths == len(seen))
        clear = np.where(at_end, (distance - 1) * _STEP_AT_AN_END, distance - 1 / 2) * widths
        for firsts in (starts - clear - widths, starts + lengths + clear):
            fold = np.concatenate(
                [np.arange(w) + int(f) for f, w in zip(firsts, widths, strict=True)]
            )
            fold = np.intersect1d(fold, np.flatnonzero(seen))
            if widths.sum() / 2 <= len(fold) < seen.sum():
                folds.append(fold)
    return folds[:count]


def points_of(fold: np.ndarray, seen: np.ndarray) -> tuple[Any, ...]:
    """The index of a fold's points on the grid, in every signal of a stack."""
    return (..., *(along[fold] for along in np.nonzero(seen)))
