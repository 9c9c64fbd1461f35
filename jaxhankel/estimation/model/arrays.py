"""The few operations in which NumPy and JAX differ. Each answers in the kind that it is given."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.fft
from jax import lax

from jaxhankel.linalg import lapack
from jaxhankel.linalg.fourier import dft
from jaxhankel.support import control

Array = Any  # of NumPy or of JAX


def namespace(*trees: Any) -> Any:
    """`jax.numpy` if any of these is or holds a JAX array, and otherwise `numpy`."""
    return jnp if any(isinstance(x, jax.Array) for x in jax.tree.leaves(trees)) else np


def while_loop(goes_on: Callable[[Any], Any], body: Callable[[Any], Any], state: Any) -> Any:
    if namespace(state) is jnp:
        return control.while_loop(goes_on, body, state)
    while goes_on(state):
        state = body(state)
    return state


def fft(x: Array, dimensions: int = 1) -> Array:
    if isinstance(x, np.ndarray):
        return scipy.fft.fftn(x, axes=range(-dimensions, 0))
    return dft.fft(x, dimensions)


def ifft(x: Array, dimensions: int = 1) -> Array:
    if isinstance(x, np.ndarray):
        return scipy.fft.ifftn(x, axes=range(-dimensions, 0))
    return dft.ifft(x, dimensions)


def eigh(matrix: Array) -> tuple[Array, Array]:
    return np.linalg.eigh(matrix) if isinstance(matrix, np.ndarray) else lapack.eigh(matrix)


def inverse_root(matrix: Array) -> Array:
    """L⁻¹, where L L* is the matrix, or each of a stack."""
    if isinstance(matrix, np.ndarray):
        return np.linalg.inv(np.linalg.cholesky(matrix))
    return jax.vmap(inverse_root)(matrix) if matrix.ndim > 2 else lapack.cholesky_and_inverse(matrix)[1]


def solve_positive(matrix: Array, right: Array) -> Array:
    """M⁻¹ B for positive definite M, or a stack. Under JAX it is NaN for any other M."""
    if isinstance(matrix, np.ndarray):
        return np.linalg.solve(matrix, right)
    root = inverse_root(matrix)
    return root.conj().mT @ (root @ right)


def scatter(values: Array, places: Array, size: int) -> Array:
    """Sum values (..., m) into (..., size), at places that broadcast to them."""
    lanes = values.shape[:-1]
    if namespace(values, places) is np:
        sums = np.zeros(math.prod(lanes) * size, values.dtype)
        starts = np.arange(0, sums.size, size).reshape(*lanes, 1)
        np.add.at(sums, (starts + places).ravel(), values.ravel())
        return sums.reshape(*lanes, size)

    def by_index(values: Array, places: Array) -> Array:
        rows = np.indices((*lanes, 1), sparse=True)[:-1]
        return jnp.zeros((*lanes, size), values.dtype).at[(*rows, places)].add(values)

    def by_product(values: Array, places: Array) -> Array:
        block, within = _one_hots(places, size, values.dtype)
        return ((values[..., None] * block).mT @ within).reshape(*lanes, -1)[..., :size]

    return lax.platform_dependent(values, places, cpu=by_index, default=by_product)


def take(values: Array, places: Array) -> Array:
    """`values[..., places]`, for a vector of places."""
    if isinstance(places, np.ndarray):
        return values.take(places, -1)

    def by_product(values: Array, places: Array) -> Array:
        block, within = _one_hots(places, values.shape[-1], values.dtype)
        spare = -values.shape[-1] % within.shape[-1]
        padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, spare)])
        return (block @ padded.reshape(*values.shape[:-1], block.shape[-1], -1) * within).sum(-1)

    return lax.platform_dependent(values, places, cpu=lambda x, k: x[..., k], default=by_product)


def _one_hots(places: Array, size: int, dtype: Any) -> tuple[Array, Array]:
    """Each place as a block and a place in it. A TPU runs an index as a loop over the lanes."""
    width = math.isqrt(size - 1) + 1
    block = places[..., None] // width == jnp.arange(-(-size // width))
    return block.astype(dtype), (places[..., None] % width == jnp.arange(width)).astype(dtype)
