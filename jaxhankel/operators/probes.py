"""Random vectors from which to seek a Hankel matrix's leading subspace."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxhankel.linalg.fourier.padded import invert, transform
from jaxhankel.linalg.numerics import Shape, divide, power, root
from jaxhankel.linalg.tall import Columns
from jaxhankel.operators.hankel import Hankel

_SPARE_COLUMNS = 8
# The filter's gain levels off at 1 for bins this far above the mean, and at the least far below.
_PEAK_OVER_MEAN, _LEAST_GAIN = 8, 1e-3


def random_probes(matrix: Hankel, rank: int, key: Array, spare: int = _SPARE_COLUMNS) -> Columns:
    """White noise, in a few more columns than `rank`."""
    return _noise(matrix, rank + spare, key, matrix.columns)


def filtered_probes(matrix: Hankel, rank: int, key: Array) -> Columns:
    """Noise that is loud only at the peaks of the signal's spectrum."""
    gain = _peak_gain(transform(matrix.signal, matrix.signal.shape))
    return invert(gain * _noise(matrix, rank + _SPARE_COLUMNS, key, gain.shape), matrix.columns)


def sharpened(signal: Array) -> Array:
    """The signal with all but the peaks of its spectrum turned down."""
    spectrum = transform(signal, signal.shape)
    return invert(_peak_gain(spectrum) * spectrum, signal.shape)


def _peak_gain(spectrum: Array) -> Array:
    """The cube of the spectrum, kept within bounds so that no mode drowns another.

    A filter by it is three products with the circulant in which the Hankel matrix lies.
    """
    heights = root(power(spectrum))
    cubes = divide(heights, _PEAK_OVER_MEAN * heights.mean()) ** 3
    return cubes / (1 + cubes) + _LEAST_GAIN


def _noise(matrix: Hankel, width: int, key: Array, grid: Shape) -> Columns:
    width = min(width, math.prod(matrix.rows), math.prod(matrix.columns))
    # A hash of the key and the index. These columns need only be generic, and JAX's own generator
    # would add a fifth to the time that a whole solve takes to compile.
    seed = jax.random.key_data(key).astype(jnp.uint32)
    bits = jnp.arange(width * math.prod(grid), dtype=jnp.uint32)
    for word in (seed[0], seed[-1], 1):
        bits = (bits + word) * jnp.uint32(0x9E3779B1)
        bits ^= bits >> 15
    real, imaginary = (half.astype(jnp.float32) / 2**15 - 1 for half in (bits >> 16, bits & 0xFFFF))
    return lax.complex(real, imaginary).astype(matrix.signal.dtype).reshape(width, *grid)
