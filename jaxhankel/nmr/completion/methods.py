"""The two fits of a window of neighbouring columns, for NumPy or JAX arrays, and their batch."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxhankel.estimation.bayes.dictionary import Dictionary, PhasedDictionary
from jaxhankel.estimation.bayes.sparse import CROWDED, Panel, Tuning, learn_modes
from jaxhankel.estimation.model.arrays import Array, namespace
from jaxhankel.estimation.model.least_squares import evaluate
from jaxhankel.estimation.model.observations import Observations
from jaxhankel.estimation.pursuit.shared import pursue_shared
from jaxhankel.linalg.numerics import power
from jaxhankel.loops.compilation import quick_jit
from jaxhankel.support.settings import own_settings

# A peak covers about three columns: a Gaussian of this variance, which is placed at every third.
_PEAK_VARIANCE, _PEAK_COLUMNS = 2.0, 3
# Where a line has less than this many times the energy of the noise, its amplitude is noise.
_FAINTEST = 1.5
# The threshold that keeps noise out of a sparse Bayesian fit also lowers the heights. Powers this
# many times those learned give the heights back.
_RELAX = 4.0


class Window(NamedTuple):
    """Columns that share their lines. The largest value is about 1."""

    values: Array  # planes by pathways by points by columns
    noise: Array  # the power of the noise in a value, or 0 if it is not known


class Schedule(NamedTuple):
    """Where all windows were sampled."""

    times: Array  # planes by points by axes
    weights: Array  # planes by points, with a mean of 1; a point of weight 0 takes no part
    senses: Array  # pathways by axes, as `Columns` has them


class Prior(NamedTuple):
    """What the whole spectrum says of the lines in a window of absorption."""

    likeness: Array  # the correlation between its columns
    turn: Array  # the phase factor of each frequency of the fine grid
    out_of_phase: Array  # the power out of that phase, over the power in it


class WindowFit(NamedTuple):
    signal: Array  # planes by pathways by the grid's axes by columns
    noise: Array  # the power that each column leaves unexplained
    lines: Array  # how many were found


def by_pursuit(window: Window, schedule: Schedule, grid: tuple[int, ...], slots: int) -> WindowFit:
    """Lines off the grid, with a free amplitude in every plane, pathway and column."""
    xp, (planes, pathways, _, width) = namespace(window), window.values.shape
    data = observations(window, schedule, grid)
    fit, noise = pursue_shared(data, slots, pooling(width), window.noise)
    energy = (power(fit.amplitudes) * data.energy(fit.atoms)[:, None]).mean(0) / noise[:, None]
    nearby = _peak_shapes(np.arange(width), width).astype(noise.dtype)
    energy = xp.maximum(nearby / nearby.sum(1, keepdims=True) @ energy, _FAINTEST)
    fit = fit._replace(amplitudes=fit.amplitudes * (1 - (_FAINTEST / energy) ** 2))
    signal = evaluate(fit, data, np.indices(grid, np.int32).reshape(len(grid), math.prod(grid)))
    return WindowFit(signal.mT.reshape(planes, pathways, *grid, width), noise, fit.active.sum())


def by_sbl(
    window: Window, schedule: Schedule, prior: Prior | None, grid: tuple[int, ...]
) -> WindowFit:
    """Sparse Bayesian learning along one axis. With no prior the columns share only the powers."""
    sampled = schedule.times[0].T, schedule.weights[0] ** 0.5, grid
    if prior is None:
        modes, likeness, tuning = Dictionary(*sampled), None, Tuning()
    else:
        modes = PhasedDictionary(*sampled, prior.turn, prior.out_of_phase)
        likeness, tuning = prior.likeness, CROWDED
    panel = Panel(modes, window.values[:, 0].mT, likeness, window.noise)
    (found,) = learn_modes([panel], tuning._replace(relax=_RELAX))
    return WindowFit(found.signal.mT[:, None], found.noise, found.lines)


def by_real_sbl(window: Window, schedule: Schedule, grid: tuple[int, ...]) -> WindowFit:
    """The same for TPPI, whose columns each hold two real signals, with lines in mirrored pairs."""
    xp, values = namespace(window), window.values[:, 0].mT
    modes = Dictionary(schedule.times[0].T, schedule.weights[0] ** 0.5, grid)
    parts = xp.concatenate([values.real, values.imag], 1)
    unrelated = xp.eye(parts.shape[1], dtype=parts.dtype)
    (found,) = learn_modes([Panel(modes, parts, unrelated, window.noise / 2)], Tuning(relax=_RELAX))
    real, imaginary = xp.split(found.signal.mT[:, None], 2, -1)
    return WindowFit(real + 1j * imaginary, found.noise.reshape(2, -1).sum(0), found.lines)


def _fit_windows(
    method: Callable[..., WindowFit], windows: Window, *shared: Any, **sizes: Any
) -> WindowFit:
    with own_settings():
        return jax.vmap(lambda window: method(window, *shared, **sizes))(windows)


fit_windows = quick_jit(_fit_windows, static_argnames=("method", "grid", "slots"))


def fit_on_host(
    method: Callable[..., WindowFit], windows: Window, *shared: Any, **sizes: Any
) -> WindowFit:
    """`fit_windows` in NumPy, for so few windows that compiling would not pay."""
    fits = [method(Window(*window), *shared, **sizes) for window in zip(*windows, strict=True)]
    return WindowFit(*map(np.stack, zip(*fits, strict=True)))


def observations(window: Window, schedule: Schedule, grid: tuple[int, ...]) -> Observations:
    """Each pathway of each plane is a group, and its columns are the channels."""
    xp, (planes, pathways, points, width) = namespace(window), window.values.shape
    roots = xp.repeat(schedule.weights**0.5, pathways, 0)
    times = xp.moveaxis(xp.repeat(schedule.times, pathways, 0), -1, 0)
    values = window.values.reshape(-1, points, width).mT * roots[:, None]
    count = (schedule.weights > 0).sum(dtype=roots.dtype) / planes
    senses = xp.tile(schedule.senses, (planes, 1))
    return Observations(times, values, roots, count, grid, senses=senses)


def pooling(width: int) -> np.ndarray:
    """Unit rows that each gather a peak from the columns it covers."""
    places = np.linspace(0, width - 1, math.ceil(width / _PEAK_COLUMNS) + 1)[:width]
    shapes = _peak_shapes(places, width)
    return shapes / np.linalg.norm(shapes, axis=1, keepdims=True)


def _peak_shapes(places: np.ndarray, width: int) -> np.ndarray:
    return np.exp(-(np.subtract.outer(places, np.arange(width)) ** 2) / (2 * _PEAK_VARIANCE))
