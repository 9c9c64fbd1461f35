"""Signals from their modes."""

import functools
import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Complex

from jaxhankel.linalg.numerics import Shape
from jaxhankel.linalg.tall import Columns, matmul
from jaxhankel.support.settings import own_settings

_GRID = 2**24  # multiples of 1/_GRID below 1 are exact in single precision


def as_shape(shape: int | Shape) -> Shape:
    """A length or a sequence of lengths as a tuple, checked."""
    lengths = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
    if not lengths or any(n != int(n) or n < 1 for n in lengths):
        raise ValueError(f"shape must hold positive whole numbers, not {shape}")
    return tuple(map(int, lengths))


def _cycles(frequencies: Array, n: int) -> Array:
    """f t modulo 1, for t < n. Formed as a plain product it would lose log10(n) digits."""
    frequencies = (frequencies - jnp.round(frequencies))[:, None]
    coarse = jnp.round(frequencies * _GRID)
    t = jnp.arange(n, dtype=jnp.int32)
    wrapped = (coarse.astype(jnp.int32) * t) & (_GRID - 1)  # overflow keeps the low bits right
    return wrapped.astype(frequencies.dtype) / _GRID + (frequencies - coarse / _GRID) * t


def exponentials(frequencies: Array, dampings: Array, shape: Shape) -> Columns:
    """Each mode at unit amplitude, from frequencies and dampings of shape (r, d)."""
    modes = jnp.ones(len(frequencies), frequencies.dtype)
    for axis, n in enumerate(shape):
        decay = dampings[:, axis, None] * jnp.arange(n, dtype=dampings.dtype)
        factor = jnp.exp(2j * math.pi * _cycles(frequencies[:, axis], n) - decay)
        modes = modes[..., None] * factor.reshape(len(factor), *[1] * axis, n)
    return modes


def per_axis(frequencies: ArrayLike, dampings: ArrayLike, dimensions: int) -> tuple[Array, Array]:
    """Frequencies and dampings as real arrays of shape (r, d)."""
    f = jnp.atleast_1d(jnp.asarray(frequencies)) * 1.0
    if f.shape[1:] != (dimensions,) and (f.ndim, dimensions) != (1, 1):
        raise ValueError(f"frequencies of shape {f.shape} do not fit {dimensions} dimensions")
    tau = jnp.broadcast_to(jnp.asarray(dampings, f.dtype), f.shape)
    return f.reshape(len(f), dimensions), tau.reshape(len(f), dimensions)


@own_settings()
def synthesize(
    frequencies: ArrayLike, dampings: ArrayLike, amplitudes: ArrayLike, shape: int | Shape
) -> Complex[Array, "*shape"]:
    """x[t] = Σ_k d_k exp((2πi f_k − τ_k) · t), accurate to rounding at any length.

    Args:
        frequencies: In cycles a sample; shape (r,) in one dimension and (r, d) in more.
        dampings: A sample; broadcasts to the frequencies.
        amplitudes: Complex, shape (r,).
        shape: The grid.
    """
    shape = as_shape(shape)
    f, tau = per_axis(frequencies, dampings, len(shape))
    return _sum_modes(f, tau, jnp.broadcast_to(jnp.asarray(amplitudes), (len(f),)), shape)


@functools.partial(jax.jit, static_argnames="shape")
def _sum_modes(frequencies: Array, dampings: Array, amplitudes: Array, shape: Shape) -> Array:
    modes = exponentials(frequencies, dampings, shape).reshape(len(amplitudes), math.prod(shape))
    return matmul(amplitudes, modes).reshape(shape)
