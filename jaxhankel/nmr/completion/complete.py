"""Complete a non-uniformly sampled experiment, with no phases and no rank given."""

import dataclasses
import itertools
import math

import numpy as np
from scipy import ndimage

from jaxhankel.nmr.completion.choice import choose_fitter
from jaxhankel.nmr.completion.columns import Columns
from jaxhankel.nmr.completion.fitter import Fitter
from jaxhankel.nmr.completion.trust import PeakErrors, Trials
from jaxhankel.nmr.experiment import Experiment, Region
from jaxhankel.reconstruction.automatic import reconstruct
from jaxhankel.reconstruction.result import Reconstruction
from jaxhankel.support.progress_bar import Report

_FEWEST_POINTS = 4  # three for one line, and one to hold out
# A warning comes if half the power of the points is not predicted, or heights are this far off.
_LARGE_ERROR, _LARGE_HEIGHT_ERROR = 0.7, 0.2
# So it does if a tenth of the strongest columns' power is not, and the error is this many times
# their noise. A fit to few points doubles that by itself.
_RIDGE_ERROR, _FAR_ABOVE = 0.3, 3.0
_LOCAL_SHARE = 1 / 16  # of each axis, over which the power at a point is averaged


@dataclasses.dataclass(frozen=True, eq=False)
class Completion(Reconstruction):
    """A `Reconstruction` that also tells, past one dimension, how far to trust the peaks.

    Attributes:
        peaks: How many stand clear of the noise and of ridges, by the rule of `score`.
        height_error: The median relative error to expect in their heights, against those of a
            fully sampled run. A weak peak that was lost does not count.
        artefacts: The RMS error in the column of a typical peak, over the RMS noise of a fully
            sampled spectrum. The noise of the missing points is not part of it.
    """

    peaks: int = 0
    height_error: float = math.nan
    artefacts: float = math.nan


def complete(
    experiment: Experiment,
    neighbors: int = 2,
    *,
    rank: int | None = None,
    progress: Report | None = None,
    region: Region | None = None,
) -> Completion:
    """Fill the points that were not acquired. The result's `signal` is the completed experiment.

    Acquired rows come back exactly as they were. `standard_error` is an array like its `data`.

    Args:
        experiment: As `read` returns it.
        neighbors: Columns of the direct spectrum up to this far apart share their modes.
        rank: The most lines in a 1-D FID. With more axes every column finds its own.
        progress: Called with the work done and its total.
        region: Two shifts in ppm of the direct axis. Only what lies between them is completed and
            reported; the rest of the missing rows' spectra is zero.
    """
    _check(experiment, neighbors)
    if len(experiment.axes) == 1:
        if region is not None:
            raise ValueError("a region needs an indirect axis: a 1-D FID is completed as a whole")
        result = _complete_fid(experiment, rank)
    elif rank is not None:
        raise ValueError("a rank applies to 1-D data only: here every column finds its own")
    else:
        result = _complete_indirect(experiment, neighbors, progress, region)
    full = _with_gaps_from(result.signal, experiment)
    return dataclasses.replace(result, signal=full, warnings=(*experiment.notes, *result.warnings))


def _with_gaps_from(rows: np.ndarray, experiment: Experiment) -> Experiment:
    """The completed experiment, whose acquired rows are exactly the recorded ones."""
    data = np.ascontiguousarray(rows)
    np.copyto(data, experiment.data, where=experiment.by_row(experiment.counts) > 0)
    return dataclasses.replace(experiment, data=data, counts=np.maximum(experiment.counts, 1))


def _check(experiment: Experiment, neighbors: int) -> None:
    counts, series = experiment.counts, experiment.series
    if neighbors < 0:
        raise ValueError(f"neighbors must be 0 or more, not {neighbors}")
    if series is not None and (counts.ndim == 1 or series == counts.ndim):
        raise ValueError("a series needs an indirect axis to complete, and a direct one after it")
    planes = counts[None] if series is None else np.moveaxis(counts, series, 0)
    for index, plane in enumerate(planes):
        if (acquired := np.count_nonzero(plane)) < _FEWEST_POINTS:
            where = "" if series is None else f" in plane {index + 1}"
            raise ValueError(
                f"only {acquired} points were acquired{where}; at least {_FEWEST_POINTS} are needed"
            )
    if not experiment.data.any():
        raise ValueError("every acquired value is zero")
    if not np.isfinite(experiment.data).all(where=experiment.by_row(counts) > 0):
        raise ValueError("some acquired values are NaN or infinite")


def _complete_fid(experiment: Experiment, rank: int | None) -> Completion:
    ramp = experiment.ramp
    result = reconstruct(experiment.data[ramp:], experiment.counts[ramp:], rank)
    warnings = result.warnings
    if lost := np.count_nonzero(experiment.counts[:ramp] == 0):
        warnings += (f"{lost} missing points lie in the digital filter's rise and stay zero.",)
    in_ramp = (experiment.counts[:ramp] == 0) * abs(experiment.data).max()
    return dataclasses.replace(
        Completion(**vars(result)),
        signal=np.concatenate([experiment.data[:ramp], result.signal]),
        standard_error=np.concatenate([in_ramp, result.standard_error]),
        outliers=np.zeros(experiment.counts.shape, bool),
        warnings=warnings,
    )


def _complete_indirect(
    experiment: Experiment, neighbors: int, progress: Report | None, region: Region | None
) -> Completion:
    result = _fill(Columns(_with_series(experiment), region), neighbors, progress or (lambda *_: 0))
    # The held-out error is relative to the strongest columns, and so to most of the power.
    share = np.nan_to_num(min(result.estimated_error, 1.0), nan=1.0) ** 2
    # The array is as large as the data, so every step is in place.
    errors = np.abs(result.signal)
    errors **= 2
    lengths = [max(int(_LOCAL_SHARE * n), 2) | 1 for n in errors.shape]
    ndimage.uniform_filter(errors, lengths, errors)
    np.maximum(errors, result.noise**2, out=errors)
    errors *= share
    errors += (1 - share) * result.noise**2
    errors **= 0.5
    errors *= experiment.by_row(experiment.counts == 0)
    return dataclasses.replace(result, standard_error=errors)


def _fill(columns: Columns, neighbors: int, progress: Report) -> Completion:
    experiment, fitter = columns.experiment, choose_fitter(columns, neighbors)
    trials, done = Trials(fitter), itertools.count()
    total = fitter.steps + trials.steps + 1
    fitter.advance = lambda: progress(next(done), total)
    fitter.advance()
    data, filled = columns.blank()
    noise, lines = fitter.fill(filled)
    columns.restore(filled)
    error = trials.strongest_error()
    magnitudes = trials.magnitudes(filled[0, ..., 0, :])
    completed = _with_gaps_from(columns.to_rows(data), experiment)
    peaks = trials.peak_errors(completed, magnitudes, columns.noise or noise)
    progress(total, total)
    return Completion(
        signal=completed.data,
        rank=lines,
        method=fitter.method,
        damped=True,
        noise=math.sqrt(noise) / columns.noise_gain,
        estimated_error=error,
        outliers=np.zeros(experiment.counts.shape, bool),
        warnings=_inaccuracy(error, trials.noise_share(columns.noise or noise), peaks)
        + _crowding(fitter, lines),
        peaks=peaks.peaks,
        height_error=peaks.height_error,
        artefacts=peaks.artefacts,
    )


def _with_series(experiment: Experiment) -> Experiment:
    """Nothing is missing along a QF axis whose planes share a schedule, so it needs no model."""
    axes, counts = list(experiment.axes), experiment.counts
    for index, axis in enumerate(axes[:-1]):
        whole = (counts == counts.take([0], index)).all()
        if axis.encoding == "qf" and whole and counts.ndim > 1 and experiment.series is None:
            axes[index] = dataclasses.replace(axis, encoding="series")
            break
    return dataclasses.replace(experiment, axes=tuple(axes))


def _crowding(fitter: Fitter, lines: int) -> tuple[str, ...]:
    if fitter.method == "sbl" or lines < fitter.slots[-1]:
        return ()
    return (f"Some columns hold more than the {lines} lines that can be fitted to these points.",)


def _inaccuracy(error: float, noise_alone: float, peaks: PeakErrors) -> tuple[str, ...]:
    """`error` is that of the strongest columns, and `noise_alone` what their noise would give."""
    cause, found = "the data are noisy, or too few points were acquired.", []
    if peaks.height_error > _LARGE_HEIGHT_ERROR:
        found.append(
            f"Points held out suggest an error of {peaks.height_error:.0%} in the peaks' "
            f"heights: {cause}"
        )
    elif peaks.worst_quarter > _LARGE_HEIGHT_ERROR:
        found.append(
            "A quarter of the peaks stand so little above the noise or a ridge that their heights "
            f"may be off by {peaks.worst_quarter:.0%} or more; some may be artefacts."
        )
    if error > max(_RIDGE_ERROR, _FAR_ABOVE * noise_alone):
        found.append(
            f"The strongest columns were predicted with {error:.0%} error, far more than their "
            "noise: they hold water or t1 noise, or too many lines for these points. Peaks in them "
            "may be lost, which the error of heights does not count."
        )
    elif not peaks.peaks and error > _LARGE_ERROR:
        found.append(
            f"Points held out were predicted with {error:.0%} error, and no peak stands above the "
            f"noise: {cause}"
        )
    return tuple(found)
