"""FFTs of the last axes, which leave a sharded batch where it is: see `lanewise`."""

import functools

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.lanewise import Kernel


def fft(x: Array, dimensions: int = 1) -> Array:
    return _kernel(dimensions, inverse=False)(_as_complex(x))[0]


def ifft(x: Array, dimensions: int = 1) -> Array:
    return _kernel(dimensions, inverse=True)(_as_complex(x))[0]


def _as_complex(x: Array) -> Array:
    return jnp.asarray(x, jnp.result_type(x, 1j))


@functools.cache
def _kernel(dimensions: int, inverse: bool) -> Kernel:
    def transform(x: Array) -> tuple[Array]:
        axes = tuple(range(-dimensions, 0))
        for i in range(0, dimensions, 3):  # the most that XLA transforms at once
            x = (jnp.fft.ifftn if inverse else jnp.fft.fftn)(x, axes=axes[i : i + 3])
        return (x,)

    return Kernel(transform, dimensions, linear=True)
