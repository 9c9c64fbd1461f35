"""Smoothed spectra, for what a signal holds beyond its few strongest modes."""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.fourier.dft import fft, ifft
from jaxhankel.linalg.fourier.padded import fast_shape
from jaxhankel.linalg.numerics import Shape, power, resize

# Axes are padded by this factor, which keeps one end from being taken for the other's neighbour.
_PADDING = 1.25
# Keeps the spectrum of a signal that is zero from dividing by zero, and its derivative too.
_LEAST_POWER = 1e-14


def autocorrelations(signals: Array, grid: Shape) -> Array:
    """For each of some signals, its autocorrelation over all its channels, scaled to 1 at lag 0."""
    spectra = power(_transform(signals, grid))
    spectra = spectra.reshape(len(signals), -1, *spectra.shape[-len(grid) :]).mean(1)
    spectra = spectra / math.prod(grid) + _LEAST_POWER
    means = spectra.mean(tuple(range(1, spectra.ndim)), keepdims=True)
    return ifft(spectra / means + 0j, len(grid))


def lag_window(grid: Shape, reach: ArrayLike, like: Array) -> Array:
    """Weights of the lags, which fall by e over this share of each axis."""
    distances = [
        jnp.asarray(np.minimum(np.arange(bins), bins - np.arange(bins)) / n, like.real.dtype)
        for n, bins in zip(grid, _bins(grid), strict=True)
    ]
    return jnp.exp(-functools.reduce(lambda a, b: a[..., None] + b, distances) / reach)


def in_band(x: Array, autocorrelation: Array, grid: Shape, reach: Array, level: Array) -> Array:
    """The part of x at frequencies where a smoothed spectrum is over `level` times its mean."""
    spectrum = jnp.abs(fft(autocorrelation * lag_window(grid, reach, x), len(grid)).real)
    return resize(ifft(_transform(x, grid) * (spectrum / (spectrum + level)), len(grid)), grid)


def _bins(grid: Shape) -> Shape:
    return fast_shape(tuple(math.ceil(_PADDING * n) for n in grid))


def _transform(x: Array, grid: Shape) -> Array:
    return fft(resize(x, _bins(grid)), len(grid))
