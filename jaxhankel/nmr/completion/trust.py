"""How far to trust a completed spectrum, from acquired points left out of trial fits."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from jaxhankel.nmr.completion.fitter import Fitter
from jaxhankel.nmr.spectrum import PEAK_SHARE, PEAK_SIGMAS, indirect_window

_COLUMNS, _STRONGEST = 16, 24
_ENOUGH_POINTS, _MOST_TRIALS = 10, 4
_MEDIAN_OF_A_NORMAL = 0.6745
_BLOCK = 32


class PeakErrors(NamedTuple):
    """The fields that a `Completion` adds to a `Reconstruction`."""

    peaks: int
    height_error: float
    artefacts: float


def strongest_error(fitter: Fitter, trials: int = 1) -> float:
    """The relative error in the strongest columns. Each trial leaves out a tenth of the points."""
    strongest = np.argsort(-fitter.power)[: _STRONGEST * fitter.columns.density]
    pairs = [_predict(fitter, strongest, own) for own in _folds(fitter)[:trials]]
    predicted, truth = np.concatenate(pairs, 1)
    size = np.linalg.norm(truth)
    return float(np.linalg.norm(predicted - truth) / size) if size else math.nan


def peak_errors(fitter: Fitter, filled: np.ndarray, noise: float) -> PeakErrors:
    """Judge the peaks of the first plane and pathway, `filled`: the grid by columns."""
    columns = fitter.columns
    seen = columns.on_grid(columns.weights[0, :, None])[..., 0] > 0
    window = functools.reduce(np.multiply.outer, map(indirect_window, columns.grid))
    spectrum_noise = noise * np.sum(window**2)
    places, heights = _peaks(filled, window, math.sqrt(spectrum_noise / 2), columns.density)
    if not len(places):
        return PeakErrors(0, math.nan, math.nan)

    # Peaks of every height are tried, since the weak ones have the largest errors.
    tried = np.argsort(heights)[((np.arange(_COLUMNS) + 0.5) * len(places) / _COLUMNS).astype(int)]
    misfit = _misfit(fitter, places[tried], window)
    # The misfit reaches a height by the points that are missing, and through the fitted amplitude.
    gain = np.sum(window[~seen] ** 2) + np.sum(window[~seen]) ** 2 / seen.sum()
    if columns.paired:  # A height is a mean over the pathways, whose errors are independent.
        gain /= len(columns.senses)
    errors = _MEDIAN_OF_A_NORMAL * np.sqrt(gain * misfit / 2) / heights[tried]
    excess = max(float(np.median(misfit)) - noise, 0) * np.sum(window[~seen] ** 2)
    artefacts = math.sqrt(excess / spectrum_noise) if noise else math.nan
    return PeakErrors(len(places), float(np.median(errors)), artefacts)


def _peaks(
    filled: np.ndarray, window: np.ndarray, noise: float, reach: int
) -> tuple[np.ndarray, np.ndarray]:
    """The column and the height of each peak. A magnitude needs no indirect phases."""
    found, around, margin = [], (3,) * window.ndim + (2 * reach + 1,), reach + 1
    # Between the points of the direct axis a cut-off FID leaves ripples, which are no peaks.
    bell = [0.25, 0.5, 0.25] if reach > 1 else [1.0]
    for first in range(0, filled.shape[-1], _BLOCK):
        near = np.arange(first - margin, min(first + _BLOCK, filled.shape[-1]) + margin)
        block = filled[..., near % filled.shape[-1]] * window[..., None]
        spectra = fft.fftn(block, axes=range(window.ndim))
        heights, smooth = np.abs(spectra), np.abs(ndimage.convolve1d(spectra, bell))
        tops = smooth == ndimage.maximum_filter(smooth, around, mode="wrap")
        tops[..., :margin] = tops[..., -margin:] = False
        tops &= heights > PEAK_SIGMAS * noise
        found.append((near[np.nonzero(tops)[-1]], heights[tops]))
    places, heights = map(np.concatenate, zip(*found, strict=True))
    tall = heights > PEAK_SHARE * heights.max(initial=0)
    return places[tall], heights[tall]


def _misfit(fitter: Fitter, chosen: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The mean squared error of each chosen column at points left out, a tenth at a time."""
    folds = _folds(fitter)
    folds = folds[: min(math.ceil(_ENOUGH_POINTS / folds.shape[1]), _MOST_TRIALS)]
    errors = np.vstack([np.subtract(*_predict(fitter, chosen, own)) for own in folds])
    weights = window[tuple(fitter.columns.times[0, folds.ravel()].T)]
    return np.asarray(np.average(np.abs(errors) ** 2, 0, weights))


def _folds(fitter: Fitter) -> np.ndarray:
    """Random tenths of the first plane's points, none with the first point."""
    acquired = np.random.default_rng(0).permutation(np.flatnonzero(fitter.columns.weights[0])[1:])
    size = max(len(acquired) // 10, 1)
    return acquired[: len(acquired) // size * size].reshape(-1, size)


def _predict(
    fitter: Fitter, chosen: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """These points of the chosen columns: as a fit without them has it, and as measured."""
    columns, starts = fitter.columns, fitter.around(chosen)
    truth = columns.values[0, 0][np.ix_(points, chosen)]
    weights, predicted = columns.weights.copy(), np.zeros_like(truth)
    weights[:, points] = 0
    distinct = np.unique(starts).tolist()
    for start, fit in zip(distinct, fitter.fit(distinct, weights), strict=True):
        at_points = fit.signal[0, 0][tuple(columns.times[0, points].T)]
        predicted[:, starts == start] = at_points[:, chosen[starts == start] - start]
    return predicted, truth
