"""Transforms padded to a fast length, for correlations that do not wrap around."""

import jax.numpy as jnp
import scipy.fft
from jax import Array

from jaxhankel.linalg.folded import fold_count, folded_fft, folded_ifft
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


def _axis_groups(dimensions: int) -> list[tuple[int, ...]]:
    """The trailing axes in threes, the most that XLA transforms at once."""
    axes = tuple(range(-dimensions, 0))
    return [axes[i : i + 3] for i in range(0, dimensions, 3)]


def transform(x: Array, shape: Shape) -> Array:
    """The FFT of the trailing axes, padded for signals of this shape. Its bins may be reordered."""
    padded = fast_shape(shape)
    if len(shape) == 1 and (folds := fold_count(*padded)) > 1:
        return folded_fft(x, padded[0], folds)
    x = resize(x, padded)
    for axes in _axis_groups(len(shape)):
        x = jnp.fft.fftn(x, axes=axes)
    return x


def invert(spectra: Array, shape: Shape) -> Array:
    """The inverse of `transform`, cropped to `shape`."""
    if len(shape) == 1 and (folds := fold_count(spectra.shape[-1])) > 1:
        return folded_ifft(spectra, shape[0], folds)
    for axes in _axis_groups(len(shape)):
        spectra = jnp.fft.ifftn(spectra, axes=axes)
    return resize(spectra, shape)
