"""Where the next mode is: the peaks of a residual's spectrum. For NumPy or JAX arrays."""

import math

import numpy as np
import scipy.fft

from jaxhankel.estimation.fitting import Array, Observations
from jaxhankel.linalg.fourier.dft import fft
from jaxhankel.linalg.numerics import resize

_LARGE = 2**16  # grid points past which the transforms are most of the work


def trial_decays(shape: tuple[int, ...]) -> list[float]:
    """The line widths to look for, as e-foldings over the length of an axis."""
    count = 2 if math.prod(shape) > _LARGE else 5
    return [0.0, *(c for c in 3.0 * 4.0 ** np.arange(count - 1) if c < max(shape))]


def fine_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """An oversampled grid of frequencies. Even lengths put 1/2 on it."""
    half = 2 if len(shape) == 1 and shape[0] <= _LARGE else 1
    return tuple(2 * scipy.fft.next_fast_len(half * n, real=True) if n > 1 else 1 for n in shape)


def matched_power(residual: Array, decay: Array, data: Observations) -> Array:
    """The energy that one mode of this decay would take from the residual, at each frequency."""
    xp = residual.__array_namespace__()
    elapsed = sum(t / n for t, n in zip(data.times, data.shape, strict=True))
    window = data.root_weights * xp.exp(-decay * elapsed).astype(data.root_weights.dtype)
    # The added constant discourages a mode that has all but died before the first sample.
    weighted = residual * window / xp.sqrt(window @ window + 1e-1)
    if xp is np:
        grid = np.zeros(data.shape, np.complex64)
        grid[tuple(data.times)] = weighted / (abs(residual).max() or 1)
        return abs(scipy.fft.fftn(grid, fine_shape(data.shape))) ** 2
    grid = xp.zeros(data.shape, weighted.dtype).at[tuple(data.times)].add(weighted)
    return abs(fft(resize(grid, fine_shape(data.shape)), grid.ndim)) ** 2


def exponent_at(index: Array, decay: Array, shape: tuple[int, ...]) -> Array:
    """The exponents, one an axis, of the mode at a flat index into `matched_power`."""
    xp, fine = index.__array_namespace__(), fine_shape(shape)
    places = zip(xp.unravel_index(index, fine), fine, shape, strict=True)
    return xp.stack([2j * np.pi * (k / size) - decay / n * (n > 1) for k, size, n in places], -1)
