"""Transforms padded to a fast length, for correlations that do not wrap around."""

import scipy.fft
from jax import Array

from jaxhankel.linalg.fourier import tiled
from jaxhankel.linalg.fourier.dft import fft, ifft
from jaxhankel.linalg.fourier.folded import fold, fold_count, unfold
from jaxhankel.linalg.numerics import Shape, resize

# Longer ones are no faster than other smooth lengths: their rows evict each other from the cache.
_LONGEST_POWER_OF_TWO = 2048


def fast_shape(shape: Shape) -> Shape:
    """Any length ≥ n avoids wrap-around, and one with small prime factors is many times faster."""
    return tuple(map(_fast_length, shape))


def _fast_length(n: int) -> int:
    power_of_two = 1 << (n - 1).bit_length()
    if power_of_two <= min(1.1 * n, _LONGEST_POWER_OF_TWO):
        return power_of_two
    return scipy.fft.next_fast_len(n, real=True)


def transform(x: Array, shape: Shape) -> Array:
    """The FFT of the trailing axes, padded for signals of this shape. Its bins may be reordered."""
    padded = fast_shape(shape)
    if len(shape) == 1 and (folds := fold_count(*padded)) > 1:
        return fft(fold(x, padded[0], folds)).reshape(*x.shape[:-1], -1)
    if tiled.suits(padded):
        return tiled.tiled_fft(x, padded)
    return fft(resize(x, padded), len(shape))


def invert(spectra: Array, shape: Shape) -> Array:
    """The inverse of `transform`, cropped to `shape`."""
    if len(shape) == 1 and (folds := fold_count(spectra.shape[-1])) > 1:
        return unfold(ifft(spectra.reshape(*spectra.shape[:-1], folds, -1)), shape[0])
    if tiled.suits(spectra.shape[-len(shape) :]):
        return tiled.tiled_ifft(spectra, shape)
    return resize(ifft(spectra, len(shape)), shape)
