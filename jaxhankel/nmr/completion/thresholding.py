"""Fill in what the fitted lines leave, by iterative thresholding of its spectrum.

A fit takes a line or leaves it, so one that is too weak to be sure of would keep only the share
of its height that was sampled. So would the parts of a multiplet, and of a line's true shape.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from jaxhankel.linalg.numerics import power
from jaxhankel.nmr.completion.columns import Columns
from jaxhankel.support.threads import in_threads

# The threshold falls between these multiples of the mean power of a residual's spectrum: from
# where noise seldom reaches to just below the mean.
_LEVELS = np.geomspace(6.0, 0.7, 20, dtype=np.float32)
_OVER_NOISE = 1.5  # Nor does it fall below this multiple of the power of an empty column.
# Power is pooled over the columns of a peak: a Gaussian of this many points of the direct axis,
# cut off at this many times that.
_POOLED, _CUT_OFF = 1.5, 2.5
_BLOCK = 32  # points of the direct axis that are done together


def blocks(columns: Columns) -> range:
    return range(0, len(columns.power), _BLOCK * columns.density)


def add_residual(
    columns: Columns, target: np.ndarray, noise: float, advance: Callable[[], object]
) -> None:
    """Add to a fit, planes by the grid by pathways by columns, the fill of its residual."""
    firsts, margin = blocks(columns), round(_CUT_OFF * _POOLED * columns.density)
    residuals = {}
    for plane, pathway in np.ndindex(columns.values.shape[:2]):
        seen = columns.weights[plane] > 0
        times = columns.times[plane, seen]
        fitted = target[plane, ..., pathway, :][tuple(times.T)]
        residuals[plane, pathway] = columns.values[plane, pathway, seen] - fitted, times

    def add(first: int) -> None:
        before, last = min(first, margin), first + firsts.step
        for (plane, pathway), (residual, times) in residuals.items():
            filled = fill_residual(
                residual[:, first - before : last + margin], times, columns, noise
            )
            target[plane, ..., pathway, first:last] += filled[..., before : before + firsts.step]

    for _ in in_threads(add, firsts):
        advance()


def fill_residual(
    residual: np.ndarray, times: np.ndarray, columns: Columns, noise: float
) -> np.ndarray:
    """From points by some of the columns, at points by axes of times, to the grid by columns.

    The result is zero if no column has more than the power `noise`.
    """
    grid, width = columns.grid, _POOLED * columns.density
    scale = np.abs(residual).max(initial=0) or 1.0
    samples, at = (residual.T / scale).astype(np.complex64), (slice(None), *times.T)
    # Twice the length keeps the end of a signal from having to meet its start. In more dimensions
    # that would cost more than the fit itself.
    lengths = [2 * grid[0]] if len(grid) == 1 else grid
    signal, axes = np.zeros((len(samples), *lengths), np.complex64), range(1, len(grid) + 1)
    pooling = np.eye(len(samples), dtype=np.float32)
    pooling = ndimage.gaussian_filter1d(pooling, width, 0, radius=round(_CUT_OFF * width))
    mean = pooling @ power(samples).sum(1, keepdims=True) + np.finfo(np.float32).tiny
    least = np.float32(_OVER_NOISE * len(times) * columns.noise / scale**2)
    for level in _LEVELS if mean.max() / len(times) > noise / scale**2 else ():
        signal[at] = samples
        spectra = fft.fftn(signal, axes=axes, overwrite_x=True)
        pooled = (
            pooling / np.maximum(level * mean, least) @ power(spectra).reshape(len(samples), -1)
        )
        # The non-negative garrote, unlike the soft threshold, leaves a clear peak its height.
        spectra *= (1 - 1 / np.maximum(pooled, 1)).reshape(spectra.shape)
        signal = fft.ifftn(spectra, axes=axes, overwrite_x=True)
    return np.moveaxis(signal[(slice(None), *map(slice, grid))], 0, -1) * scale
