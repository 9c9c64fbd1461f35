"""How far to trust a completed spectrum, from acquired points left out of trial fits."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, stats

from jaxhankel.estimation.holdout import plan_holdout
from jaxhankel.nmr.completion.columns import Columns
from jaxhankel.nmr.completion.fitter import Fitter
from jaxhankel.nmr.peaks import PEAK_SHARE, PEAK_SIGMAS, maxima, ridge_level
from jaxhankel.nmr.spectrum import indirect_window

_TRIED_PEAKS, _STRONGEST = 16, 24  # the latter in points of the direct axis
# Folds of a tenth are tried until they hold this many points.
_ENOUGH_POINTS, _MOST_FOLDS = 12, 4
_BLOCK = 32  # columns that are transformed at once, to bound the memory
# The median size of real noise and of complex, in standard deviations of a part.
_REAL_MEDIAN, _COMPLEX_MEDIAN = stats.halfnorm.median(), stats.rayleigh.median()


class PeakErrors(NamedTuple):
    """The fields that a `Completion` adds to a `Reconstruction`."""

    peaks: int
    height_error: float
    artefacts: float


class Trials:
    """Fits to a few windows, with points of the first plane and pathway left out."""

    def __init__(self, fitter: Fitter) -> None:
        self._fitter, self._columns = fitter, (columns := fitter.columns)
        plan = plan_holdout(columns.seen, _MOST_FOLDS, np.random.default_rng(0))
        self._folds = plan.folds[: math.ceil(_ENOUGH_POINTS / len(plan.folds[0]))]
        self._shares = plan.shares[: sum(map(len, self._folds))]
        self._strongest = np.argsort(-columns.power)[: _STRONGEST * columns.density]
        tried = min(_TRIED_PEAKS, len(fitter.starts)) * len(self._folds)
        self.steps = len(set(self._around(self._strongest))) + tried

    def strongest_error(self) -> float:
        """The relative error in the strongest columns."""
        fold, chosen = self._folds[0], self._strongest
        size = np.linalg.norm(self._columns.values[0, 0][np.ix_(fold, chosen)])
        misses = self._misses(chosen, fold, np.ones(1))
        return float(np.linalg.norm(misses) / size) if size else math.nan

    def peak_errors(self, filled: np.ndarray, unexplained: np.ndarray) -> PeakErrors:
        """Judge the peaks of the first plane and pathway, `filled`: the grid by columns."""
        columns, seen = self._columns, self._columns.seen
        window = functools.reduce(np.multiply.outer, map(indirect_window, columns.grid))
        taps, gain = columns.apodization()
        noise = gain * (columns.noise or float(np.median(unexplained)))
        spectrum_noise = noise * np.sum(window**2)
        # A ridge is as high in the full spectrum as in the samples, though not in the fill.
        sigmas = np.sqrt(np.maximum(noise, gain * unexplained) * np.sum(window**2) / 2)
        places, heights = _peaks(columns, filled, window, taps, sigmas)
        if not len(places):
            return PeakErrors(0, math.nan, math.nan)

        # Peaks of every height are tried, since the weak ones have the largest errors.
        ranks = ((np.arange(_TRIED_PEAKS) + 0.5) * len(places) / _TRIED_PEAKS).astype(int)
        tried = np.argsort(heights)[ranks]
        misses = np.vstack([self._misses(places[tried], fold, taps) for fold in self._folds])
        weights = window[tuple(columns.times[0, np.concatenate(self._folds)].T)]
        misfit = np.average(np.abs(misses) ** 2, 0, weights * self._shares)
        # A misfit reaches a height by the missing points, and through the fitted amplitude.
        spread = np.sum(window[~seen] ** 2) + np.sum(window[~seen]) ** 2 / seen.sum()
        if columns.paired:  # A height is a mean over the pathways, whose errors are independent.
            spread /= len(columns.senses)
        errors = _REAL_MEDIAN * np.sqrt(spread * misfit / 2) / heights[tried]
        excess = max(float(np.median(misfit)) - noise, 0) * np.sum(window[~seen] ** 2)
        artefacts = math.sqrt(excess / spectrum_noise) if noise else math.nan
        count = math.ceil(len(places) / 2**columns.tppi_axes)
        return PeakErrors(count, float(np.median(errors)), artefacts)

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


def _peaks(
    columns: Columns, filled: np.ndarray, window: np.ndarray, taps: np.ndarray, sigmas: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The column and height of each peak, by `score`'s rule. A magnitude needs no phases."""
    magnitude = any(axis.encoding == "qf" for axis in columns.experiment.axes)
    floor = PEAK_SIGMAS * sigmas * (_COMPLEX_MEDIAN / _REAL_MEDIAN if magnitude else 1)
    found, margin, size = [], len(taps) // 2 + 1, filled.shape[-1]
    for first in range(0, size, _BLOCK):
        near = np.arange(first - margin, min(first + _BLOCK, size) + margin)
        block = ndimage.convolve1d(filled[..., near % size], taps) * window[..., None]
        spectra = fft.fftn(block, axes=range(window.ndim))
        heights = np.abs(spectra)
        level = np.maximum(floor[near % size], ridge_level(heights if magnitude else spectra.real))
        level[:margin] = level[-margin:] = np.inf
        tops = maxima(heights, level)
        found.append((near[np.nonzero(tops)[-1]], heights[tops]))
    places, heights = map(np.concatenate, zip(*found, strict=True))
    tall = heights > PEAK_SHARE * heights.max(initial=0)
    return places[tall], heights[tall]
