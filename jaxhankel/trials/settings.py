"""Checks on the settings that `sweep` and `run_trials` share."""

import numbers
from typing import Any

import jax
import numpy as np

from jaxhankel.support.arguments import whole_number


def count(name: str, value: Any) -> int:
    whole = isinstance(value, float) and value.is_integer()
    return whole_number(name, int(value) if whole else value, least=1)


def as_key(key: Any) -> jax.Array:
    if isinstance(key, numbers.Integral):
        if not 0 <= int(key) < 2**32:  # past that, the key would depend on the x64 setting
            raise ValueError(f"a seed must be from 0 to 2**32 - 1, not {key}")
        return jax.random.key(np.uint32(int(key)))
    if getattr(key, "dtype", None) == np.uint32:
        key = jax.random.wrap_key_data(key)
    typed = isinstance(key, jax.Array) and jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)
    if not typed or key.shape:
        raise TypeError(f"key must be a seed or one JAX key, not {key!r}")
    return key


def precision(dtype: Any) -> str:
    widest = jax.dtypes.canonicalize_dtype(complex).name
    name = widest if dtype is None else np.dtype(dtype).name
    if name not in ("complex64", "complex128"):
        raise ValueError(f"dtype must be complex64 or complex128, not {name}")
    if name not in ("complex64", widest):
        raise ValueError('complex128 needs jax.config.update("jax_enable_x64", True)')
    return name
