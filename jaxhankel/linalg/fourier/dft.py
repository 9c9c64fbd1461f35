"""FFTs of the last axes, which leave a sharded batch where it is: see `lanewise`."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.layout import Layout, with_layout_constraint

from jaxhankel.linalg.lanewise import Kernel

# A TPU's code for a transform grows with the data. This many points keep it busy.
_POINTS_A_PASS, _MOST_PASSES = 2**18, 32
# It splits a transform that is wider than its matrix unit into stages, which in a batch of
# short signals take several times the code.
_LONGEST_UNSTAGED, _STAGED_CODE = 128, 8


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

    in_passes = functools.partial(_in_passes, transform, dimensions)
    return Kernel(transform, dimensions, linear=True, on_tpu=in_passes)


def _in_passes(transform: Callable[[Array], tuple], dimensions: int, x: Array) -> tuple[Array]:
    """The transform as a loop over a few equal shares of the columns."""
    axis = x.ndim - dimensions - 1
    code = x.size * (_STAGED_CODE if len(x) >= x.shape[-1] > _LONGEST_UNSTAGED else 1)
    most = min(code // _POINTS_A_PASS, _MOST_PASSES) if axis >= 0 else 0
    passes = max((k for k in range(2, most + 1) if x.shape[axis] % k == 0), default=1)
    if passes == 1:
        return transform(x)
    # The first axis may be sharded, and only interleaved shares leave some on every device.
    sizes, place = ((-1, passes), 1) if axis == 0 else ((passes, -1), axis)
    shares = jnp.moveaxis(x.reshape(*x.shape[:axis], *sizes, *x.shape[axis + 1 :]), place, 0)
    spectra = jnp.moveaxis(lax.map(transform, shares)[0], 0, place).reshape(x.shape)
    return (_lanes_last(spectra) if axis > 0 and len(x) >= x.shape[-1] else spectra,)


def _lanes_last(x: Array) -> Array:
    """x, stored with its first axis along the TPU's registers, where small products want it."""
    layout = Layout((*range(1, x.ndim), 0))
    return lax.complex(*(with_layout_constraint(plane, layout) for plane in (x.real, x.imag)))
