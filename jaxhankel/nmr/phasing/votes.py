"""The peaks vote on the phase of each axis. Ridges and tails have no vote, and no line a veto."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from jaxhankel.nmr.peaks import ADJACENT
from jaxhankel.nmr.phasing.ramps import Phase, phase_ramp

# A vote counts half where a peak has the first of these times its column's median power. Below the
# second, which noise reaches once in 2¹⁶ points, none is cast.
_HALF_VOTE, _NO_VOTE = 200.0, 16.0
# Ripples of this share of the greatest power are all that data free of noise have for a floor.
RIPPLE = 1e-8
# The points above half a peak's power vote; they lie within this many points of each other.
_PEAK_WIDTH = 15
# A tail is a quarter turn from its peak, so no bump on one may vote: along every axis, a voter has
# this times the power of the valley between it and anything higher.
_PROMINENCE = 2.0
# A vote grows as this power of the peak's: enough that artefacts, which are many and have any
# phase, do not outvote the peaks.
_WEIGHT_POWER = 1 / 3
_OTHER_PEAKS = 2.0  # whole votes; fewer may be noise or artefacts, beside a spectrum's only peak
SLOPES = np.linspace(-2 * np.pi, 2 * np.pi, 145)  # within a turn, in steps of 5°
# Few peaks fit many slopes, so each radian costs this share of the votes.
SLOPE_COST = 0.05


class Voters(NamedTuple):
    """The points at the tops of the peaks.

    Attributes:
        places: Their indices along each axis.
        peaks: The number of the peak that each belongs to.
        weights: Each one's share of all the votes.
        summits: For each peak, which of the points is its highest.
    """

    places: tuple[np.ndarray, ...]
    peaks: np.ndarray
    weights: np.ndarray
    summits: np.ndarray


def find_voters(power: np.ndarray, inside: np.ndarray) -> Voters | None:
    """The peaks in the columns `inside`. Each is judged against its own column's median."""
    floor = max(float(np.median(power)), RIPPLE * power[..., inside].max(), np.finfo(float).tiny)
    columns = np.median(power, range(power.ndim - 1)) if power.ndim > 1 else 0
    clarity = power / np.maximum(columns, floor, dtype=float)
    excess = power - ndimage.maximum_filter(power, _PEAK_WIDTH, mode="wrap") / 2
    tops = (excess > 0) & inside
    tops &= clarity > min(_NO_VOTE, clarity[tops].max(initial=0) / 2)
    prominent = tops & (power == ndimage.maximum_filter(power, ADJACENT, mode="wrap"))
    for axis in range(power.ndim):
        _keep_prominent(np.moveaxis(prominent, axis, -1), np.moveaxis(power, axis, -1))
    if not prominent.any():
        return None
    labels = ndimage.label(tops)[0]
    places = np.nonzero(np.isin(labels, labels[prominent]))
    peaks = np.unique(labels[places], return_inverse=True)[1]
    falling = np.argsort(-power[places])
    summits = falling[np.unique(peaks[falling], return_index=True)[1]]

    certainty = 1 / (1 + _HALF_VOTE / clarity[places][summits])
    votes = certainty * power[places][summits] ** _WEIGHT_POWER
    # All that lies about the strongest column may be water, so it counts as one of the other peaks.
    columns = places[-1][summits]
    beside = np.abs(columns - columns[votes.argmax()]) < _PEAK_WIDTH
    if certainty[~beside].sum() > _OTHER_PEAKS:
        votes[beside] *= votes[~beside].max() / votes[beside].sum()
    shares = excess[places] / np.bincount(peaks, excess[places])[peaks]
    return Voters(places, peaks, shares * votes[peaks] / votes.sum(), summits)


def count_votes(lines: np.ndarray, voters: Voters, axis: int) -> np.ndarray:
    """At each point of an axis, factors of twice the phase, which peaks of either sign share."""
    direct = len(voters.places) - 1
    points = np.moveaxis(lines[(slice(None),) * direct + voters.places], -1, 0)
    # The phase turns across a line, so only its mean over the top is the line's own.
    means = np.zeros((len(voters.summits), *points.shape[1:]), complex)
    np.add.at(means, voters.peaks, points * voters.weights.reshape(-1, *[1] * direct))
    if axis < direct:  # Two pathways that differ in its sense differ by twice its phase.
        products = 2 * means.take(0, 1 + axis) * means.take(1, 1 + axis).conj()
    else:
        products = means * np.flip(means, tuple(range(1, means.ndim)))
    products, power = (x.reshape(len(x), -1).sum(1) for x in (products, np.abs(means) ** 2))
    votes = np.zeros(lines.shape[direct + axis], complex)
    np.add.at(votes, voters.places[axis], voters.weights * (products / power)[voters.peaks])
    return votes


def agreement(votes: np.ndarray, phase: Phase) -> float:
    """The votes for a phase, less those against it."""
    return float((votes @ phase_ramp(phase, len(votes)) ** 2).real)


def tally(votes: np.ndarray) -> np.ndarray:
    """For each of `SLOPES`: its size is the best agreement, and its angle twice that phase."""
    cast = np.flatnonzero(votes)
    places = (cast - len(votes) // 2) / len(votes)
    return np.asarray(np.exp(-2j * np.outer(SLOPES, places)) @ votes[cast])


def fit_phase(votes: np.ndarray, costs: np.ndarray | None = None) -> Phase:
    """The phase within a turn that the votes favour. A slope `costs` its size, by default."""
    sums = tally(votes)
    best = np.argmax(np.abs(sums) * (1 - SLOPE_COST * (np.abs(SLOPES) if costs is None else costs)))
    return float(np.angle(sums[best]) / 2), float(SLOPES[best])


def _keep_prominent(summits: np.ndarray, power: np.ndarray) -> None:
    """Clear, in place, the summits that are only bumps along the last axis, which wraps round."""
    size, used = power.shape[-1], summits.any(-1)
    marks = summits[used]
    padded = np.pad(power[used].astype(float), [(0, 0), (size, size)], "wrap")
    row, place = np.nonzero(marks)
    tops, at = padded[row, size + place], row * padded.shape[1] + size + place
    with warnings.catch_warnings(action="ignore"):  # of flat tops, which have no prominence
        rise = signal.peak_prominences(padded.ravel(), at, wlen=2 * size + 1)[0]
    marks[row, place] = tops > _PROMINENCE * (tops - rise)
    summits[used] = marks
