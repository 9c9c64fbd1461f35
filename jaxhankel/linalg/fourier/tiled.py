"""The transform of a large grid on a TPU, as a loop over tiles that fit its matrix unit.

Folding cuts the last axis to the unit's width. Each fold of each column is then one product an
axis, with a block of the DFT matrix that leaves out the padding. The library's own transform spends
most of its time on transposes and zeros, and unrolls into ten times the code.
"""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhankel.linalg.accelerators.platform import on_tpu
from jaxhankel.linalg.fourier.folded import fold, unfold
from jaxhankel.linalg.numerics import Shape

_WIDTH, _MOST_FOLDS = 128, 8
# A smaller tile would spend its time starting kernels.
_FEWEST_POINTS = 2**15


def suits(padded: Shape) -> bool:
    tile = (*padded[:-1], padded[-1] // _folds(padded))
    return on_tpu() and max(tile) <= _WIDTH and math.prod(tile) >= _FEWEST_POINTS


def tiled_fft(x: Array, padded: Shape) -> Array:
    """The transform of the trailing axes, with the last one's bins in folded order."""
    folded = fold(x, padded[-1], _folds(padded))
    *outer, _, width = folded.shape[-len(padded) - 1 :]
    sizes = zip((*outer, width), (*padded[:-1], width), strict=True)
    spectra = _on_each_tile(folded, [np.fft.fft(np.eye(points), bins) for points, bins in sizes])
    return spectra.reshape(*spectra.shape[:-2], -1)


def tiled_ifft(spectra: Array, shape: Shape) -> Array:
    """The inverse of `tiled_fft`, cropped to `shape`."""
    folded = spectra.reshape(*spectra.shape[:-1], _folds(spectra.shape), -1)
    *outer, _, width = folded.shape[-len(shape) - 1 :]
    sizes = zip((*outer, width), (*shape[:-1], width), strict=True)
    parts = _on_each_tile(folded, [np.fft.ifft(np.eye(bins))[:, :points] for bins, points in sizes])
    return unfold(parts, shape[-1])


def _folds(padded: Shape) -> int:
    fitting = (k for k in range(1, _MOST_FOLDS + 1) if padded[-1] <= k * _WIDTH)
    return next((k for k in fitting if padded[-1] % k == 0), 1)


def _on_each_tile(folded: Array, matrices: list[np.ndarray]) -> Array:
    """Multiply along each axis of the grid. The folds lie before the last of those."""
    place = -len(matrices) - 1
    tiles = jnp.moveaxis(folded, -2, place)
    stack = tiles.reshape(-1, *tiles.shape[place + 1 :])
    results = lax.map(functools.partial(_products, matrices), stack)
    return jnp.moveaxis(results.reshape(*tiles.shape[: place + 1], *results.shape[1:]), place, -2)


def _products(matrices: list[np.ndarray], tile: Array) -> Array:
    # Those that shrink the tile go first, and those that widen it last.
    for axis in np.argsort([m.shape[1] / m.shape[0] for m in matrices], kind="stable").tolist():
        product = jnp.tensordot(
            tile, matrices[axis].astype(tile.dtype), (axis, 0), precision="highest"
        )
        tile = jnp.moveaxis(product, -1, axis)
    return tile
