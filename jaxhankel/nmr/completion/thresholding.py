"""Fill in what the fitted lines leave, by iterative thresholding of its spectrum.

A fit takes a line or leaves it, so one that is too weak to be sure of would keep only the share
of its height that was sampled. So would the parts of a multiplet, and of a line's true shape.
"""

import numpy as np
from scipy import fft, ndimage

from jaxhankel.linalg.numerics import power

# The threshold falls between these multiples of the mean power of a residual's spectrum: from
# where noise seldom reaches to just below the mean, which leaves the gaps of plain noise small.
_LEVELS = np.geomspace(6.0, 0.7, 20, dtype=np.float32)
# Power is pooled over the columns of a peak: a Gaussian of this many points of the direct axis,
# cut off at this many times that.
_POOLED, _CUT_OFF = 1.5, 2.5


def pooled_columns(density: int) -> int:
    """How many columns to either side have a say in one."""
    return round(_CUT_OFF * _POOLED * density)


def fill_residual(
    residual: np.ndarray, times: np.ndarray, grid: tuple[int, ...], density: int, noise: float
) -> np.ndarray:
    """From points by columns, at points by axes of times, to the grid by columns.

    The result is zero if no column has more than the power `noise`.
    """
    scale = np.abs(residual).max(initial=0) or 1.0
    samples, at = (residual.T / scale).astype(np.complex64), (slice(None), *times.T)
    # Twice the length keeps the end of a signal from having to meet its start. In more dimensions
    # that would cost more than the fit itself.
    lengths = [2 * grid[0]] if len(grid) == 1 else grid
    signal, axes = np.zeros((len(samples), *lengths), np.complex64), range(1, len(grid) + 1)
    pooling = ndimage.gaussian_filter1d(
        np.eye(len(samples), dtype=np.float32), _POOLED * density, 0, radius=pooled_columns(density)
    )
    mean = pooling @ power(samples).sum(1, keepdims=True) + np.finfo(np.float32).tiny
    for level in _LEVELS if mean.max() / len(times) > noise / scale**2 else ():
        signal[at] = samples
        spectra = fft.fftn(signal, axes=axes, overwrite_x=True)
        pooled = pooling / (level * mean) @ power(spectra).reshape(len(samples), -1)
        # The non-negative garrote, unlike the soft threshold, leaves a clear peak its height.
        spectra *= (1 - 1 / np.maximum(pooled, 1)).reshape(spectra.shape)
        signal = fft.ifftn(spectra, axes=axes, overwrite_x=True)
    return np.moveaxis(signal[(slice(None), *map(slice, grid))], 0, -1) * scale
