"""A stack of signals whose neighbours share their modes: fill it, and test the fill."""

import math

import numpy as np

from jaxhankel.estimation.holdout import plan_holdout, points_of
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model.observations import rms
from jaxhankel.estimation.pursuit.aliasing import aliasing_warning
from jaxhankel.reconstruction.result import Outcome, poor_prediction
from jaxhankel.reconstruction.shared_modes import fill_shared_modes
from jaxhankel.reconstruction.uncertainty import local_power, needed_multiple, relative_miss
from jaxhankel.support.progress_bar import Report

_FOLDS, _TRIAL_RUNS = 3, 8  # each fold refits each run, so these bound the cost of the test


def fill_with_neighbors(
    samples: Measured, neighbors: int, rng: np.random.Generator, report: Report
) -> Outcome:
    """Fill all the signals at once."""
    values, seen, shape = samples.values, samples.seen, samples.shape
    anywhere, scale = np.asarray(seen.reshape(-1, *shape).any(0)), rms(values) or 1.0
    filled = fill_shared_modes(samples, neighbors, report)

    # A point leaves all the signals at once, or a neighbour would give its value away.
    holdout = plan_holdout(anywhere, _FOLDS, rng)
    # A run holds all the windows that its middle signal lies in.
    runs = _trial_runs(values / scale, 2 * (2 * neighbors) + 1, rng)
    noise = np.expand_dims(filled.noise / scale, samples.grid_axes) ** 2 * np.ones(shape)
    share = np.minimum(2 * filled.rank / np.maximum(samples.counts, 1), 1)
    of_modes = noise * np.expand_dims(share, samples.grid_axes)
    strength = local_power(filled.signal / scale, samples.grid_axes)
    tests, start = [np.zeros((4, 0))], 0
    for fold in holdout.folds:
        points, shares = points_of(fold, anywhere), holdout.shares[start : start + len(fold)]
        start += len(fold)
        for run, stands_for in runs:
            trial = fill_shared_modes(samples[run].without(points), neighbors).signal
            grids = abs(trial - values[run]) / scale, (noise + of_modes)[run], strength[run]
            rows = np.broadcast_arrays(stands_for * shares, *(grid[points] for grid in grids))
            tests.append(np.array(rows)[:, seen[run][points]])
    weights, misses, expected, pattern = np.hstack(tests)

    error = 1.0
    if weights.any():
        fill = values if seen.all() else filled.signal[~seen]
        error = relative_miss(math.sqrt(np.average(misses**2, weights=weights)), fill / scale)
    warnings = poor_prediction(error)
    if aliasing := aliasing_warning(np.stack(np.nonzero(anywhere)), shape):
        warnings, error = [aliasing, *warnings], max(error, 1.0)
    if empty := np.count_nonzero(samples.counts == 0):
        warnings.append(f"{empty} signal(s) have no samples, and were left at zero.")
    variance = of_modes + noise * ~seen + needed_multiple(misses, expected, pattern) * strength
    # Nothing but the other signals' size is known of one with no samples, or between aliases.
    blind = np.expand_dims((samples.counts == 0) | bool(aliasing), samples.grid_axes) & ~seen
    errors = np.maximum(scale * np.sqrt(variance), blind * rms(values[seen]))
    rank = int(filled.rank.max())
    return Outcome(filled.signal, errors, rank, "sbl", True, rms(filled.noise), error, warnings)


def _trial_runs(
    values: np.ndarray, width: int, rng: np.random.Generator
) -> list[tuple[slice, float]]:
    """A few runs of adjacent signals to test on, each with how many such runs it stands for.

    Strong runs are likelier to be drawn, since most of the error is theirs.
    """
    starts = np.arange(0, len(values), width)
    if len(starts) <= _TRIAL_RUNS:
        return [(slice(None), 1.0)]
    energy = np.add.reduceat((abs(values) ** 2).reshape(len(values), -1).sum(1), starts)
    appeal = energy + (energy.mean() or 1)
    chance = np.minimum(_TRIAL_RUNS * appeal / appeal.sum(), 1)
    drawn = np.flatnonzero(np.diff(np.floor(chance.cumsum() + rng.random()), prepend=0))
    return [(slice(starts[k], starts[k] + width), 1 / chance[k]) for k in drawn]
