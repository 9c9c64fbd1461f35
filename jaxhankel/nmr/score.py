"""Try a schedule on data that were acquired in full."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jaxhankel.nmr.completion.complete import complete
from jaxhankel.nmr.experiment import Experiment, Region
from jaxhankel.nmr.peaks import maxima, peak_level
from jaxhankel.nmr.quadrature import transform_direct
from jaxhankel.nmr.spectrum import phased, spectrum
from jaxhankel.support.progress_bar import Report

_STRONG_COLUMNS = 48  # Weaker ones are mostly noise, which would hide the error.
_WEAKEST = 3  # The weak peaks are one in so many.
_LOST = 0.5  # of its height: a peak is lost below this, and a place empty below this of the level
_NEARBY = 5  # points along an axis: a peak that moved within them is not a false one


class Score(NamedTuple):
    """How a rebuilt experiment compares with the full one.

    Attributes:
        error: The relative error on the points left out, in the 48 strongest columns. Their
            noise, which nothing can predict, is part of it.
        peaks: The number of peaks in the full spectrum. Ridges of water or t1 noise have none.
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
    region: Region | None = None,
) -> Score:
    """Keep only the points of `mask`, rebuild the rest, and compare with what was acquired.

    With a `region`, in ppm of the direct axis, only that part is rebuilt and compared.
    """
    kept = experiment.undersample(mask)
    left_out = experiment.counts > kept.counts
    if not experiment.counts.all():
        raise ValueError(
            f"scoring needs fully sampled data, and {np.count_nonzero(experiment.counts == 0)} "
            f"of these {experiment.counts.size} points were not acquired"
        )
    if not left_out.any():
        raise ValueError("the schedule keeps every point, so there is nothing to score")
    rebuilt = complete(kept, neighbors, progress=progress, region=region).signal
    full = spectrum(experiment, region=region)
    peaks = compare_peaks(
        phased(rebuilt, full.phases, region).heights, full.heights, cut=region is not None
    )
    return Score(left_out_error(rebuilt, experiment, left_out, region), *peaks)


def left_out_error(
    rebuilt: Experiment, truth: Experiment, left_out: np.ndarray, region: Region | None = None
) -> float:
    """The relative error at these points of the grid, in the strongest columns."""
    rows = truth.by_row(left_out)
    if len(truth.axes) == 1:
        rows = rows & (np.arange(len(rows)) >= truth.ramp)
        found, wanted = rebuilt.data[rows], truth.data[rows]
    else:
        spectra = transform_direct(truth)
        strength = np.linalg.norm(spectra.reshape(-1, spectra.shape[-1]), axis=0)
        inside = np.flatnonzero(truth.axes[-1].within(region, len(strength)))
        strongest = inside[np.argsort(-strength[inside])[:_STRONG_COLUMNS]]
        found = transform_direct(rebuilt)[rows[..., 0]][:, strongest]
        wanted = spectra[rows[..., 0]][:, strongest]
    return float(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))


def compare_peaks(
    heights: np.ndarray, truth: np.ndarray, cut: bool = False
) -> tuple[int, float, float, int, int]:
    """The fields of `Score` after `error`, from two spectra with the same phases.

    If they were `cut` from wider ones, a maximum at either end is the tail of a peak outside.
    """
    level = peak_level(truth)
    if cut:
        level[[0, -1]] = np.inf
    places = maxima(truth, level)
    errors = np.abs(heights[places] / truth[places] - 1)[np.argsort(np.abs(truth[places]))]
    lost = np.count_nonzero(heights[places] / truth[places] < _LOST)
    empty = ndimage.maximum_filter(np.abs(truth), _NEARBY, mode="wrap") < _LOST * level
    false = np.count_nonzero(maxima(heights, level) & empty)
    if not len(errors):
        return 0, np.nan, np.nan, 0, int(false)
    weakest = errors[: max(len(errors) // _WEAKEST, 1)]
    return len(errors), float(np.median(errors)), float(np.median(weakest)), int(lost), int(false)
