"""Complete a non-uniformly sampled experiment, with no phases and no rank given."""

import dataclasses
import math

import numpy as np

from jaxhankel.estimation.measured import Measured
from jaxhankel.nmr.columns import Columns
from jaxhankel.nmr.experiment import Experiment
from jaxhankel.nmr.trust import PeakErrors, peak_errors, strongest_error
from jaxhankel.reconstruction.automatic import reconstruct
from jaxhankel.reconstruction.bayes.shared_modes import fill_shared_modes
from jaxhankel.reconstruction.result import Reconstruction
from jaxhankel.reconstruction.uncertainty import local_power
from jaxhankel.support.progress_bar import Report

_FEWEST_POINTS = 4
_DOUBTFUL_ERROR, _DOUBTFUL_HEIGHTS = 0.7, 0.2


@dataclasses.dataclass(frozen=True, eq=False)
class Completion(Reconstruction):
    """A `Reconstruction` that also tells, past one dimension, how far to trust the peaks.

    Attributes:
        peaks: How many stand 6 standard deviations above the noise, and at 0.5% of the tallest.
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
) -> Completion:
    """Fill the points that were not acquired. The result's `signal` is the completed experiment.

    Acquired rows come back exactly as they were. `standard_error` is an array like its `data`.

    Args:
        experiment: As `read` returns it.
        neighbors: Columns of the direct spectrum up to this far apart share their modes.
        rank: The most lines in a 1-D FID. With more axes every column finds its own.
        progress: Called with the work done and its total.
    """
    if np.count_nonzero(experiment.counts) < _FEWEST_POINTS:
        raise ValueError(
            f"only {np.count_nonzero(experiment.counts)} points were acquired; "
            f"at least {_FEWEST_POINTS} are needed"
        )
    if not experiment.data.any():
        raise ValueError("every acquired value is zero")
    if len(experiment.axes) == 1:
        result = _complete_fid(experiment, rank)
    elif rank is not None:
        raise ValueError("a rank applies to 1-D data only: here every column finds its own")
    else:
        result = _complete_indirect(experiment, neighbors, progress)
    data = np.where(experiment.by_row(experiment.counts) > 0, experiment.data, result.signal)
    full = dataclasses.replace(experiment, data=data, counts=np.maximum(experiment.counts, 1))
    return dataclasses.replace(result, signal=full, warnings=(*experiment.notes, *result.warnings))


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
    experiment: Experiment, neighbors: int, progress: Report | None
) -> Completion:
    counts, columns = experiment.counts, Columns(experiment)
    stacks = columns.split()
    measured = [Measured.checked(stack, counts[..., None], range(counts.ndim)) for stack in stacks]
    error = strongest_error(measured[0], neighbors)
    rank, variances = 0, []
    for index, samples in enumerate(measured):

        def report(done: int, total: int, index: int = index) -> None:
            if progress:
                progress(index * total + done, len(stacks) * total)

        filled = fill_shared_modes(samples, neighbors, report)
        if index == 0:
            peaks = peak_errors(samples, filled, neighbors)
        stacks[index] = samples.as_given(samples.filled_from(filled.signal))
        rank = max(rank, int(filled.rank.max()))
        variances.append(np.median(filled.noise) ** 2)
    images = 2 ** sum(axis.encoding == "tppi" for axis in experiment.axes)  # of each peak
    peaks = peaks._replace(peaks=math.ceil(peaks.peaks / images))
    signal, noise = columns.join(stacks), math.sqrt(np.mean(variances)) / columns.noise_gain
    # The held-out error is relative to the strongest columns, and so to most of the power.
    share = np.nan_to_num(min(error, 1.0), nan=1.0) ** 2
    variance = noise**2 + share * np.maximum(
        local_power(signal, tuple(range(signal.ndim))) - noise**2, 0
    )
    return Completion(
        signal=signal,
        standard_error=np.sqrt(variance) * experiment.by_row(counts == 0),
        rank=rank,
        method="sbl",
        damped=True,
        noise=noise,
        estimated_error=error,
        outliers=np.zeros(counts.shape, bool),
        warnings=_doubts(error, peaks),
        **peaks._asdict(),
    )


def _doubts(error: float, peaks: PeakErrors) -> tuple[str, ...]:
    """Where there are peaks, the error on the points themselves is mostly their noise."""
    if peaks.height_error > _DOUBTFUL_HEIGHTS:
        finding = f"suggest an error of {peaks.height_error:.0%} in the peaks' heights"
    elif not peaks.peaks and error > _DOUBTFUL_ERROR:
        finding = f"were predicted with {error:.0%} error, and no peak stands above the noise"
    else:
        return ()
    return (f"Points held out {finding}: the data are noisy, or too few points were acquired.",)
