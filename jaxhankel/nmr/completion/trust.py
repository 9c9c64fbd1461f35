"""How far to trust a completed spectrum, from acquired points left out of trial fits."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from jaxhankel.estimation.holdout import plan_holdout
from jaxhankel.nmr.completion.fitter import Fitter
from jaxhankel.nmr.experiment import Experiment
from jaxhankel.nmr.peaks import ADJACENT, PEAK_SIGMAS, maxima, noise_level, peak_level, ridge_level
from jaxhankel.nmr.spectrum import indirect_window, spectrum

_TRIED_PEAKS, _STRONGEST = 16, 24  # the latter in points of the direct axis
# Folds of a tenth are tried until they hold this many points.
_ENOUGH_POINTS, _MOST_FOLDS = 12, 4
_BLOCK = 32  # columns that are transformed at once, to bound the memory
_MEDIAN_OF_A_NORMAL = special.ndtri(0.75)  # of its size, in standard deviations
# The median of so few errors leaps between tall peaks and weak ones. Their geometric mean, without
# this many at either end, is steadier.
_TRIMMED = 2
_WORST_QUARTER = 0.75


class PeakErrors(NamedTuple):
    """The fields that a `Completion` adds, and the error that a quarter of the peaks exceed."""

    peaks: int
    height_error: float
    artefacts: float
    worst_quarter: float


class Trials:
    """Fits to a few windows, with points of the first plane and pathway left out."""

    def __init__(self, fitter: Fitter) -> None:
        self._fitter, self._columns = fitter, (columns := fitter.columns)
        plan = plan_holdout(columns.seen, _MOST_FOLDS, np.random.default_rng(0))
        self._folds = plan.folds[: math.ceil(_ENOUGH_POINTS / len(plan.folds[0]))]
        self._shares = plan.shares[: sum(map(len, self._folds))]
        self._strongest = np.argsort(-columns.power)[: _STRONGEST * columns.density]
        self._window = functools.reduce(np.multiply.outer, map(indirect_window, columns.grid))
        self._taps, self._noise_gain = columns.apodization()
        self._unit = math.sqrt(columns.power.max()) or 1.0  # keeps single precision in range
        tried = min(_TRIED_PEAKS, len(fitter.starts)) * len(self._folds)
        self.steps = len(set(self._around(self._strongest))) + tried

    def strongest_error(self) -> float:
        """The relative error in the strongest columns."""
        fold, chosen = self._folds[0], self._strongest
        size = np.linalg.norm(self._columns.values[0, 0][np.ix_(fold, chosen)])
        misses = self._misses(chosen, fold, np.ones(1))
        return float(np.linalg.norm(misses) / size) if size else math.nan

    def noise_share(self, noise: float) -> float:
        """The relative error that noise of this power alone gives the strongest columns."""
        return math.sqrt(noise / (self._columns.power[self._strongest].mean() or math.inf))

    def magnitudes(self, filled: np.ndarray) -> np.ndarray:
        """The spectrum of one plane and pathway, the grid by columns, which needs no phases."""
        heights, margin = np.empty(filled.shape, np.float32), len(self._taps) // 2
        for first in range(0, filled.shape[-1], _BLOCK):
            own = heights[..., first : first + _BLOCK]
            near = np.arange(first - margin, first + own.shape[-1] + margin)
            block = ndimage.convolve1d(filled.take(near, -1, mode="wrap"), self._taps)
            block = block[..., margin:-margin] * self._window[..., None] / self._unit
            own[:] = np.abs(fft.fftn(block, axes=range(self._window.ndim)))
        return heights

    def peak_errors(
        self, completed: Experiment, magnitudes: np.ndarray, noise: float
    ) -> PeakErrors:
        """Judge the peaks of the first plane. `noise` is its power in a value of a column."""
        columns, window, seen = self._columns, self._window, self._columns.seen
        places, heights = self._peaks(completed, magnitudes)
        if not len(places):
            return PeakErrors(0, math.nan, math.nan, math.nan)

        # Peaks of every height are tried, since the weak ones have the largest errors.
        ranks = ((np.arange(_TRIED_PEAKS) + 0.5) * len(places) / _TRIED_PEAKS).astype(int)
        tried = np.argsort(heights)[ranks]
        misses = np.vstack([self._misses(places[tried], fold, self._taps) for fold in self._folds])
        weights = window[tuple(columns.times[0, np.concatenate(self._folds)].T)]
        misfit = np.average(np.abs(misses) ** 2, 0, weights * self._shares)
        # A misfit reaches a height by the missing points, and through the fitted amplitude.
        unseen = np.sum(window[~seen] ** 2)
        spread = unseen + np.sum(window[~seen]) ** 2 / seen.sum()
        if columns.paired:  # A height is a mean over the pathways, whose errors are independent.
            spread /= len(columns.senses)
        errors = _MEDIAN_OF_A_NORMAL * np.sqrt(spread * misfit / 2) / heights[tried]
        noise *= self._noise_gain
        excess = max(float(np.median(misfit)) - noise, 0) * unseen / np.sum(window**2)
        artefacts = math.sqrt(excess / noise) if noise else math.nan
        middle = np.sort(errors)[_TRIMMED:-_TRIMMED]
        typical = float(np.prod(middle ** (1 / len(middle))))
        return PeakErrors(
            len(places), typical, artefacts, float(np.quantile(errors, _WORST_QUARTER))
        )

    def _peaks(
        self, completed: Experiment, magnitudes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The column of each peak that `score` would count, and its height in their units."""
        columns, heights = self._columns, magnitudes
        # Past two dimensions the phased spectrum would take more memory than all the rest.
        if len(columns.grid) == 1:
            first = completed if completed.series is None else completed.plane(0)
            heights = np.abs(spectrum(first, region=columns.region).heights[..., :: columns.order])
        # Noise and ridges are higher in a full spectrum: the fill has none in its missing points.
        fuller = math.sqrt(np.sum(self._window**2) / np.sum(self._window[columns.seen] ** 2))
        floor = fuller * np.maximum(PEAK_SIGMAS * noise_level(heights), ridge_level(heights))
        tops = maxima(heights, np.maximum(floor, peak_level(heights)))
        at = np.nonzero(tops)[-1]
        places = at * magnitudes.shape[-1] // heights.shape[-1]
        ours, theirs = (x.reshape(-1, x.shape[-1]).max(0) for x in (magnitudes, heights))
        ours = ndimage.maximum_filter1d(ours, ADJACENT).astype(float) * self._unit
        return places, heights[tops] / ndimage.maximum_filter1d(theirs, ADJACENT)[at] * ours[places]

    def _around(self, chosen: np.ndarray) -> np.ndarray:
        """For each of these columns, the start of the window that has it nearest its middle."""
        starts = np.array(self._fitter.starts)
        return starts[np.abs(chosen[:, None] - starts - self._fitter.width // 2).argmin(1)]

    def _misses(self, chosen: np.ndarray, fold: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """The errors of a fill without these points, at them, in the chosen columns' blend."""
        starts = self._around(chosen)
        misses, distinct = np.zeros((len(fold), len(chosen)), complex), sorted(set(starts.tolist()))
        for start, own in zip(distinct, self._fitter.misses(distinct, fold), strict=True):
            missed = ndimage.convolve1d(own, taps)
            misses[:, starts == start] = missed[:, chosen[starts == start] - start]
        return misses
