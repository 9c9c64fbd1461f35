"""Complete a non-uniformly sampled experiment, with no phases and no rank given."""

import dataclasses
import math

import numpy as np
from scipy import ndimage

from jaxhankel.estimation.samples import Samples
from jaxhankel.nmr.columns import Columns
from jaxhankel.nmr.experiment import Experiment
from jaxhankel.reconstruction.automatic import reconstruct
from jaxhankel.reconstruction.bayes.shared_modes import fill_shared_modes
from jaxhankel.reconstruction.result import Reconstruction
from jaxhankel.reconstruction.uncertainty import local_power
from jaxhankel.support.progress_bar import Report

_FEWEST_POINTS = 4
_DOUBTFUL_ERROR = 0.7


def complete(
    experiment: Experiment,
    neighbors: int = 2,
    *,
    rank: int | None = None,
    progress: Report | None = None,
) -> Reconstruction:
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


def _complete_fid(experiment: Experiment, rank: int | None) -> Reconstruction:
    ramp = experiment.ramp
    result = reconstruct(experiment.data[ramp:], experiment.counts[ramp:], rank)
    warnings = result.warnings
    if lost := np.count_nonzero(experiment.counts[:ramp] == 0):
        warnings += (f"{lost} missing points lie in the digital filter's rise and stay zero.",)
    in_ramp = (experiment.counts[:ramp] == 0) * abs(experiment.data).max()
    return dataclasses.replace(
        result,
        signal=np.concatenate([experiment.data[:ramp], result.signal]),
        standard_error=np.concatenate([in_ramp, result.standard_error]),
        outliers=np.zeros(experiment.counts.shape, bool),
        warnings=warnings,
    )


def _complete_indirect(
    experiment: Experiment, neighbors: int, progress: Report | None
) -> Reconstruction:
    counts, columns = experiment.counts, Columns(experiment)
    stacks = columns.split()
    measured = [Samples.checked(stack, counts[..., None], range(counts.ndim)) for stack in stacks]
    error = _held_out_error(measured[0], neighbors)
    rank, variances = 0, []
    for index, samples in enumerate(measured):

        def report(done: int, total: int, index: int = index) -> None:
            if progress:
                progress(index * total + done, len(stacks) * total)

        filled = fill_shared_modes(samples, neighbors, report)
        stacks[index] = samples.as_given(samples.filled_from(filled.signal))
        rank = max(rank, int(filled.rank.max()))
        variances.append(np.median(filled.noise) ** 2)
    warning = (
        f"Points held out of the strongest columns were predicted with {error:.0%} error: "
        "the data are noisy, or too few points were acquired."
    )
    signal, noise = columns.join(stacks), math.sqrt(np.mean(variances)) / columns.noise_gain
    # The held-out error is relative to the strongest columns, and so to most of the power.
    share = np.nan_to_num(min(error, 1.0), nan=1.0) ** 2
    variance = noise**2 + share * np.maximum(
        local_power(signal, tuple(range(signal.ndim))) - noise**2, 0
    )
    return Reconstruction(
        signal=signal,
        standard_error=np.sqrt(variance) * experiment.by_row(counts == 0),
        rank=rank,
        method="sbl",
        damped=True,
        noise=noise,
        estimated_error=error,
        outliers=np.zeros(counts.shape, bool),
        warnings=(warning,) if error > _DOUBTFUL_ERROR else (),
    )


def _held_out_error(columns: Samples, neighbors: int) -> float:
    """The error on a tenth of the acquired points, left out of a fit to the strongest columns."""
    seen = columns[0].seen
    acquired, held = np.flatnonzero(seen), np.zeros(seen.shape, bool)
    size = max(len(acquired) // 10, 1)
    held.flat[np.random.default_rng(0).choice(acquired[1:], size, replace=False)] = True
    strongest = np.zeros(columns.stack, bool)
    strongest[np.argsort(-np.linalg.norm(columns.values[:, seen], axis=1))[:24]] = True
    near = ndimage.maximum_filter1d(strongest, 2 * neighbors + 1)
    fit = fill_shared_modes(columns[near].without((..., held)), neighbors).signal
    truth = columns.values[strongest][:, held]
    misfit = np.linalg.norm(fit[strongest[near]][:, held] - truth)
    return float(misfit / np.linalg.norm(truth)) if truth.any() else math.nan
