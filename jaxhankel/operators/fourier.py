"""Transforms long enough for products with a signal's Hankel matrices."""

import jax.numpy as jnp
import scipy.fft
from jax import Array

from jaxhankel.operators.numerics import Shape, resize


def fast_shape(shape: Shape) -> Shape:
    """Any length ≥ n avoids wrap-around, and one with small prime factors is many times faster."""
    return tuple(map(_fast_length, shape))


def _fast_length(n: int) -> int:
    power_of_two = 1 << (n - 1).bit_length()
    return power_of_two if power_of_two <= 1.1 * n else scipy.fft.next_fast_len(n, real=True)


def _axis_groups(dimensions: int) -> list[tuple[int, ...]]:
    """The trailing axes in threes, the most that XLA transforms at once."""
    axes = tuple(range(-dimensions, 0))
    return [axes[i : i + 3] for i in range(0, dimensions, 3)]


def transform(x: Array, shape: Shape) -> Array:
    """The FFT of the trailing axes, padded for signals of this shape."""
    x = resize(x, fast_shape(shape))
    for axes in _axis_groups(len(shape)):
        x = jnp.fft.fftn(x, axes=axes)
    return x


def invert(spectra: Array, shape: Shape) -> Array:
    """The inverse FFT of the trailing axes, cropped to `shape`."""
    for axes in _axis_groups(len(shape)):
        spectra = jnp.fft.ifftn(spectra, axes=axes)
    return resize(spectra, shape)
