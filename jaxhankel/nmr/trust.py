"""How far to trust a completed spectrum, from acquired points left out of trial fits."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from jaxhankel.estimation.measured import Measured
from jaxhankel.nmr.spectrum import PEAK_SHARE, PEAK_SIGMAS, indirect_window
from jaxhankel.reconstruction.bayes.shared_modes import Filled, fill_shared_modes, quiet_noise

_COLUMNS = 16
_ENOUGH_POINTS, _MOST_TRIALS = 10, 4
_MEDIAN_OF_A_NORMAL = 0.6745


class PeakErrors(NamedTuple):
    """The fields that a `Completion` adds to a `Reconstruction`."""

    peaks: int
    height_error: float
    artefacts: float


def strongest_error(columns: Measured, neighbors: int) -> float:
    """The relative error on a tenth of the acquired points, in the strongest columns."""
    seen = columns[0].seen
    acquired = np.flatnonzero(seen)
    points = np.random.default_rng(0).choice(
        acquired[1:], max(len(acquired) // 10, 1), replace=False
    )
    strongest = np.argsort(-np.linalg.norm(columns.values[:, seen], axis=1))[:24]
    predicted, truth = _predict(columns, strongest, points, neighbors)
    return (
        float(np.linalg.norm(predicted - truth) / np.linalg.norm(truth))
        if truth.any()
        else math.nan
    )


def peak_errors(columns: Measured, fit: Filled, neighbors: int) -> PeakErrors:
    """Judge the peaks of the columns, once their gaps are filled from `fit`."""
    seen, filled = columns[0].seen, columns.filled_from(fit.signal)
    noise = quiet_noise(columns) or float(np.median(fit.noise)) ** 2
    window = functools.reduce(np.multiply.outer, map(indirect_window, seen.shape))
    spectrum_noise = noise * np.sum(window**2)
    places, heights = _peaks(filled * window, math.sqrt(spectrum_noise / 2))
    if not len(places):
        return PeakErrors(0, math.nan, math.nan)

    # Peaks of every height are tried, since the weak ones have the largest errors.
    tried = np.argsort(heights)[((np.arange(_COLUMNS) + 0.5) * len(places) / _COLUMNS).astype(int)]
    misfit = _misfit(columns, places[tried], neighbors, window)
    # The misfit reaches a height by the points that are missing, and through the fitted amplitude.
    gain = np.sum(window[~seen] ** 2) + np.sum(window[~seen]) ** 2 / seen.sum()
    errors = _MEDIAN_OF_A_NORMAL * np.sqrt(gain * misfit / 2) / heights[tried]
    excess = max(float(np.median(misfit)) - noise, 0) * np.sum(window[~seen] ** 2)
    artefacts = math.sqrt(excess / spectrum_noise) if noise else math.nan
    return PeakErrors(len(places), float(np.median(errors)), artefacts)


def _peaks(signals: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The column and the height of each peak. A magnitude needs no indirect phases."""
    heights = np.abs(fft.fftn(signals, axes=range(1, signals.ndim)))
    level = max(PEAK_SIGMAS * noise, PEAK_SHARE * heights.max())
    tops = (heights > level) & (heights == ndimage.maximum_filter(heights, 3, mode="wrap"))
    return np.nonzero(tops)[0], heights[tops]


def _misfit(
    columns: Measured, chosen: np.ndarray, neighbors: int, window: np.ndarray
) -> np.ndarray:
    """The mean squared error of each chosen column at points left out, a tenth at a time."""
    acquired = np.random.default_rng(0).permutation(np.flatnonzero(columns[0].seen)[1:])
    size = max(len(acquired) // 10, 1)
    # Together the trials fit no more columns than the completion did.
    affordable = max(len(columns.values) // (_COLUMNS * (2 * neighbors + 1)), 1)
    trials = min(math.ceil(_ENOUGH_POINTS / size), _MOST_TRIALS, affordable, len(acquired))
    folds = acquired[: trials * size].reshape(trials, size)
    errors = np.hstack([np.subtract(*_predict(columns, chosen, own, neighbors)) for own in folds])
    return np.asarray(np.average(np.abs(errors) ** 2, 1, window.flat[folds.ravel()]))


def _predict(
    columns: Measured, chosen: np.ndarray, points: np.ndarray, neighbors: int
) -> tuple[np.ndarray, np.ndarray]:
    """The chosen columns at these points: as a fit without them has it, and as measured."""
    held, is_chosen = np.zeros(columns.shape, bool), np.zeros(columns.stack, bool)
    held.flat[points] = is_chosen[chosen] = True
    near = ndimage.maximum_filter1d(is_chosen, 2 * neighbors + 1)
    fit = fill_shared_modes(columns[near].without((..., held)), neighbors).signal
    at = (slice(None), *np.unravel_index(points, held.shape))
    return fit[np.cumsum(near)[chosen] - 1][at], columns.values[chosen][at]
