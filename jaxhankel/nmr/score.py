"""Try a schedule on data that were acquired in full."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jaxhankel.nmr.completion.complete import complete
from jaxhankel.nmr.experiment import Experiment
from jaxhankel.nmr.quadrature import transform_direct
from jaxhankel.nmr.spectrum import PEAK_SHARE, PEAK_SIGMAS, noise_level, spectrum
from jaxhankel.support.progress_bar import Report

_STRONG_COLUMNS = 48


class Score(NamedTuple):
    """How a rebuilt experiment compares with the full one.

    Attributes:
        error: The relative error on the points left out, in the 48 strongest columns. Their
            noise, which nothing can predict, is part of it.
        peaks: The number of peaks in the full spectrum.
        height_error: The median relative error of their heights.
        weak_height_error: The same for the weakest third.
        lost_peaks: Peaks that fell below half their height.
        false_peaks: Peaks where the full spectrum has less than half the lowest peak height.
    """

    error: float
    peaks: int
    height_error: float
    weak_height_error: float
    lost_peaks: int
    false_peaks: int


def score(
    experiment: Experiment,
    mask: np.ndarray,
    neighbors: int = 2,
    *,
    progress: Report | None = None,
) -> Score:
    """Keep only the points of `mask`, rebuild the rest, and compare with what was acquired."""
    kept = experiment.undersample(mask)
    left_out = experiment.counts > kept.counts
    if not experiment.counts.all():
        raise ValueError(
            f"scoring needs fully sampled data, and {np.count_nonzero(experiment.counts == 0)} "
            f"of these {experiment.counts.size} points were not acquired"
        )
    if not left_out.any():
        raise ValueError("the schedule keeps every point, so there is nothing to score")
    rebuilt = complete(kept, neighbors, progress=progress).signal
    full = spectrum(experiment)
    peaks = compare_peaks(spectrum(rebuilt, full.phases).heights, full.heights)
    return Score(left_out_error(rebuilt, experiment, left_out), *peaks)


def left_out_error(rebuilt: Experiment, truth: Experiment, left_out: np.ndarray) -> float:
    """The relative error at these points of the grid, in the strongest columns."""
    rows = truth.by_row(left_out)
    if len(truth.axes) == 1:
        rows = rows & (np.arange(len(rows)) >= truth.ramp)
        found, wanted = rebuilt.data[rows], truth.data[rows]
    else:
        spectra = transform_direct(truth)
        strength = np.linalg.norm(spectra.reshape(-1, spectra.shape[-1]), axis=0)
        strongest = np.argsort(-strength)[:_STRONG_COLUMNS]
        found = transform_direct(rebuilt)[rows[..., 0]][:, strongest]
        wanted = spectra[rows[..., 0]][:, strongest]
    return float(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))


def compare_peaks(heights: np.ndarray, truth: np.ndarray) -> tuple[int, float, float, int, int]:
    """The fields of `Score` after `error`, from two spectra with the same phases."""
    level = max(PEAK_SIGMAS * noise_level(truth), PEAK_SHARE * np.abs(truth).max())
    places = _peaks(truth, level)
    errors = np.abs(heights[places] / truth[places] - 1)[np.argsort(np.abs(truth[places]))]
    lost = np.count_nonzero(heights[places] / truth[places] < 0.5)
    empty = ndimage.maximum_filter(np.abs(truth), 5, mode="wrap") < level / 2
    false = np.count_nonzero(_peaks(heights, level) & empty)
    if not len(errors):
        return 0, np.nan, np.nan, 0, int(false)
    weakest = errors[: max(len(errors) // 3, 1)]
    return len(errors), float(np.median(errors)), float(np.median(weakest)), int(lost), int(false)


def _peaks(heights: np.ndarray, level: float) -> np.ndarray:
    size = np.abs(heights)
    return (size > level) & (size == ndimage.maximum_filter(size, 3, mode="wrap"))
