"""The few operations in which NumPy and JAX differ. Each answers in the kind that it is given."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.fft

from jaxhankel.linalg import lapack
from jaxhankel.linalg.accelerators.indexing import tally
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
    return (
        jax.vmap(inverse_root)(matrix)
        if matrix.ndim > 2
        else lapack.cholesky_and_inverse(matrix)[1]
    )


def solve_positive(matrix: Array, right: Array) -> Array:
    """M⁻¹ B for positive definite M, or a stack. Under JAX it is NaN for any other M."""
    if isinstance(matrix, np.ndarray):
        return np.linalg.solve(matrix, right)
    root = inverse_root(matrix)
    return root.conj().mT @ (root @ right)


def scatter(values: Array, places: Array, size: int) -> Array:
    """Sum values (g, c, m) into (g, c, size), at places (m,) or (g, m)."""
    if namespace(values, places) is np:
        sums = np.zeros((*values.shape[:2], size), values.dtype)
        starts = np.arange(0, sums.size, size).reshape(*values.shape[:2], 1)
        np.add.at(sums.reshape(-1), (starts + places[..., None, :]).ravel(), values.ravel())
        return sums
    each = jax.vmap(lambda at, rows: tally(size, at, rows.T).T, (0 if places.ndim > 1 else None, 0))
    return each(places, values)
