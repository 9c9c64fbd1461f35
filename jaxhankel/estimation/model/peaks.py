"""Where the next mode is: the peaks of a residual's spectrum."""

import math

import numpy as np
import scipy.fft

from jaxhankel.estimation.model.arrays import Array, fft, namespace, scatter
from jaxhankel.estimation.model.observations import Observations, grid_points
from jaxhankel.linalg.numerics import power, resize

Shape = tuple[int, ...]

_LARGE = 2**16  # grid points past which the transforms are most of the work
# A mode matches a trial decay within a factor of two of its own with over 8/9 of its energy.
_DECAYS = (0.0, 3.0, 12.0, 48.0, 192.0)
# Uneven times are rounded to this many places a sample, which loses 1% of a peak at most.
_PLACES_A_SAMPLE = 8
# Added to an atom's energy, it discourages a mode that has all but died before the first sample.
_LEAST_ENERGY = 0.1


def trial_decays(shape: Shape) -> list[float]:
    """The line widths to look for, as e-foldings over the length of an axis."""
    return [
        decay for decay in _DECAYS[: 2 if math.prod(shape) > _LARGE else None] if decay < max(shape)
    ]


def fine_shape(shape: Shape) -> Shape:
    """An oversampled grid of frequencies. Even lengths put 1/2 on it."""
    half = 2 if len(shape) == 1 and shape[0] <= _LARGE else 1
    return tuple(2 * scipy.fft.next_fast_len(half * n, real=True) if n > 1 else 1 for n in shape)


def correlate(
    residual: Array, decay: Array, data: Observations, fine: Shape | None = None
) -> Array:
    """The residual's inner product with each frequency's unit atom of this decay, (g, c, *fine)."""
    xp, fine = namespace(residual), fine or fine_shape(data.shape)
    elapsed = sum(t / n for t, n in zip(data.times, data.shape, strict=True))
    window = data.root_weights * xp.exp(-decay * elapsed).astype(data.root_weights.dtype)
    window = window / xp.sqrt((window**2).sum(-1, keepdims=True) + _LEAST_ENERGY)
    spectra = transform(
        (data.whitened(residual) * window[:, None]).astype(residual.dtype), data, fine
    )
    if data.colour is None:
        return spectra
    return spectra * np.sqrt(data.colour.spectrum(np.fft.fftfreq(fine[0])))


def transform(values: Array, data: Observations, fine: Shape) -> Array:
    """`Σ value · exp(−2πi f t)` over the samples, from (g, c, m) to (g, c, *fine), by one FFT."""
    xp, lanes = namespace(values), values.shape[:2]
    if xp is not np and data.senses is None and _is_whole_grid(data):
        return fft(resize(values.reshape(*lanes, *data.shape), fine), len(fine))
    times, grid = data.times, fine
    if not data.on_grid:
        times = xp.round(times * _PLACES_A_SAMPLE).astype(int)
        grid = tuple(_PLACES_A_SAMPLE * n for n in fine)
    places = 0
    for axis, size in enumerate(grid):
        sense = 1 if data.senses is None else data.senses[:, axis, None].astype(times.dtype)
        places = places * size + times[axis] * sense % size
    spread = scatter(values, places, math.prod(grid))
    spectra = fft(spread.reshape(*lanes, *grid), len(grid))
    if data.on_grid:
        return spectra
    return spectra[(..., *np.ix_(*[np.rint(np.fft.fftfreq(n) * n).astype(int) for n in fine]))]


def _is_whole_grid(data: Observations) -> bool:
    return isinstance(data.times, np.ndarray) and np.array_equal(
        data.times, grid_points(data.shape)
    )


def matched_power(
    residual: Array, decay: Array, data: Observations, fine: Shape | None = None
) -> Array:
    """The energy that one mode of this decay would take from a channel, as a mean over groups."""
    if isinstance(residual, np.ndarray):  # single precision is enough to find a peak
        residual = residual.astype(np.float32 if data.real else np.complex64)
    return power(correlate(residual, decay, data, fine)).mean(0)


def is_peak(heights: Array) -> Array:
    """Where a spectrum, whose axes are circles, is no lower than anywhere next to it."""
    xp, nearby = namespace(heights), heights
    for axis in range(heights.ndim):
        nearby = xp.maximum(nearby, xp.maximum(*(xp.roll(nearby, k, axis) for k in (1, -1))))
    return heights == nearby


def exponent_at(index: Array, decay: Array, shape: Shape, fine: Shape | None = None) -> Array:
    """The exponents, one an axis, at a flat index into the frequencies, taken in [−1/2, 1/2)."""
    xp, fine = index.__array_namespace__(), fine or fine_shape(shape)
    places = zip(xp.unravel_index(index, fine), fine, shape, strict=True)
    exponents = [
        2j * np.pi * ((k - size * (2 * k >= size)) / size) - decay / n * (n > 1)
        for k, size, n in places
    ]
    return xp.stack(exponents, -1)
