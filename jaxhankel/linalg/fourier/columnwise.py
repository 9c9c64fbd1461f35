"""Convolutions on a large grid of three or more axes, one column at a time.

There a column's padded transform is at least 8 times its size, and an FFT spends most of its time
on zeros. So no transform is kept. The longest axis goes first, by FFT, while the others are still
unpadded. Each short axis is then one real product with a block of the DFT matrix.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhankel.linalg.accelerators.platform import on_cpu
from jaxhankel.linalg.fourier.padded import fast_shape, invert, transform
from jaxhankel.linalg.numerics import Shape, after, in_turn
from jaxhankel.linalg.tall import Columns, matmul
from jaxhankel.support import control

_FEWEST_POINTS = 2**16
# Past this a product costs more than the FFT that it replaces.
_LONGEST_SHORT_AXIS = 64


def suits(shape: Shape) -> bool:
    """Whether this way is the quicker for convolutions whose result has this shape."""
    large = len(shape) > 2 and math.prod(shape) >= _FEWEST_POINTS
    return large and sorted(shape)[-2] <= _LONGEST_SHORT_AXIS and on_cpu()


def convolve(left: Columns, right: Columns) -> Array:
    """Σ_k left_k ∗ right_k."""
    shape = tuple(a + b - 1 for a, b in zip(left.shape[1:], right.shape[1:], strict=True))

    def add(total: Array, pair: tuple[Array, Array]) -> tuple[Array, None]:
        return total + _times(*in_turn(lambda x: _forward(x, shape), pair)), None

    *short, long = _longest_last(shape, shape)
    zero = jnp.zeros_like(left.real, shape=(2, *short, *fast_shape((long,))))
    return _backward(control.scan(add, zero, (left, right))[0], shape, shape)


def correlate(signal: Array, sides: tuple[Columns, ...]) -> tuple[Columns, ...]:
    """Σ_j signal[i + j] conj(v[j]) for each column v of each side, wherever v fits."""
    shape = signal.shape
    spectrum = _forward(signal, shape)

    def one(column: Array) -> Array:
        fits = tuple(n + 1 - m for n, m in zip(shape, column.shape, strict=True))
        return _backward(_times(spectrum, _forward(column, shape), -1), shape, fits)

    return in_turn(lambda side: lax.map(one, after(side, spectrum)), sides)


def _times(a: Array, b: Array, sign: int = 1) -> Array:
    """The product of spectra held as real and imaginary planes; `sign=-1` conjugates b."""
    return jnp.stack([a[0] * b[0] - sign * a[1] * b[1], a[1] * b[0] + sign * a[0] * b[1]])


def _longest_last(values: Shape, shape: Shape) -> Shape:
    k = int(np.argmax(shape))
    return (*values[:k], *values[k + 1 :], values[k])


def _dft(bins: int, points: int, like: Array) -> np.ndarray:
    """The DFT of the first `points` points, from (point, plane) to (plane, bin)."""
    angles = 2 * np.pi * np.outer(np.arange(bins), np.arange(points)) / bins
    cos, sin = np.cos(angles), np.sin(angles)
    blocks = np.array([[cos, sin], [-sin, cos]], like.dtype)
    return blocks.transpose(0, 2, 3, 1).reshape(2 * bins, 2 * points)


def _product(matrix: np.ndarray, planes: Array, outer: Shape) -> Array:
    """The matrix applied to the two axes that follow the `outer` ones."""
    stack = planes.reshape(math.prod(outer), matrix.shape[1], -1)
    return matmul(jnp.broadcast_to(matrix, (len(stack), *matrix.shape)), stack)


def _forward(x: Array, shape: Shape) -> Array:
    """The transform as planes. Each product moves their axis one place on, so none transposes."""
    *short, long = _longest_last(shape, shape)
    x = transform(jnp.moveaxis(x, int(np.argmax(shape)), -1), (long,))
    planes = jnp.stack([x.real, x.imag], axis=-2)
    for k in reversed(range(len(short))):
        planes = _product(_dft(short[k], x.shape[k], planes), planes, x.shape[:k])
    return planes.reshape(2, *short, -1)


def _backward(planes: Array, shape: Shape, crop: Shape) -> Array:
    """The inverse of `_forward`, on its first `crop` points."""
    *short, long = _longest_last(crop, shape)
    for k, bins in enumerate(planes.shape[1:-1]):
        planes = _product(_dft(bins, short[k], planes).T / bins, planes, tuple(short[:k]))
    planes = planes.reshape(*short, 2, -1)
    x = invert(lax.complex(planes[..., 0, :], planes[..., 1, :]), (long,))
    return jnp.moveaxis(x, -1, int(np.argmax(shape)))
