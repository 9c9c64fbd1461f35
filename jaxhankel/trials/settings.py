"""What a sweep is asked to do, checked before any work starts."""

import dataclasses
import math
import numbers
from typing import Any

import jax
import numpy as np

from jaxhankel.linalg.numerics import Shape
from jaxhankel.loops.progress import Stopping
from jaxhankel.signals.synthesis import as_shape
from jaxhankel.support.arguments import whole_number


@dataclasses.dataclass(frozen=True)
class Conditions:
    """All that a trial's outcome depends on, besides its solver, its cell and its index."""

    key: tuple[int, ...]
    generator: str
    shape: Shape
    damping: tuple[float, ...]
    dtype: str
    tol: float
    residual_tol: float
    max_iter: int

    @classmethod
    def checked(
        cls, key: Any, shape: Any, damping: Any, dtype: Any, stopping: Stopping
    ) -> "Conditions":
        shape, key = as_shape(shape), _as_key(key)
        dampings = tuple(_level("damping", value) for value in np.atleast_1d(damping).tolist())
        if len(dampings) not in (1, len(shape)):
            raise ValueError(f"damping must be one value or one for each axis of {shape}")
        rule: Any = Stopping.checked(*stopping)
        words, generator = tuple(jax.random.key_data(key).tolist()), str(jax.random.key_impl(key))
        return cls(words, generator, shape, dampings, _precision(dtype), *rule)


@dataclasses.dataclass(frozen=True)
class Grid:
    """Which trials to run. Each axis is sorted and holds no value twice."""

    ranks: tuple[int, ...]
    samples: tuple[int, ...]
    noise: tuple[float, ...]
    separation: tuple[float, ...]
    trials: int
    search: str

    @classmethod
    def checked(
        cls,
        shape: Shape,
        ranks: Any,
        samples: Any,
        noise: Any,
        separation: Any,
        trials: Any,
        search: str,
    ) -> "Grid":
        ranks, samples = _axis("ranks", ranks, _count), _axis("samples", samples, _count)
        noise, separation = _axis("noise", noise, _level), _axis("separation", separation, _level)
        if search not in ("grid", "climb", "bisect"):
            raise ValueError(f'search must be "grid", "climb" or "bisect", not {search!r}')
        if samples[-1] > math.prod(shape):
            raise ValueError(f"cannot draw {samples[-1]} samples from {math.prod(shape)} points")
        if ranks[-1] * separation[-1] > 1:
            raise ValueError(
                f"{ranks[-1]} frequencies cannot all be {separation[-1]:g} apart: separation is in "
                "cycles a sample, such as 1.5 / n"
            )
        return cls(ranks, samples, noise, separation, _count("trials", trials), search)


def _axis(name: str, given: Any, check: Any) -> tuple[Any, ...]:
    values = given.tolist() if hasattr(given, "tolist") else given
    values = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if not values:
        raise ValueError(f"{name} is empty")
    return tuple(sorted({check(name, value) for value in values}))


def _count(name: str, value: Any) -> int:
    whole = isinstance(value, float) and value.is_integer()
    return whole_number(name, int(value) if whole else value, least=1)


def _level(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be zero or positive, not {value}")
    return float(value)


def _as_key(key: Any) -> jax.Array:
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


def _precision(dtype: Any) -> str:
    widest = jax.dtypes.canonicalize_dtype(complex).name
    name = widest if dtype is None else np.dtype(dtype).name
    if name not in ("complex64", "complex128"):
        raise ValueError(f"dtype must be complex64 or complex128, not {name}")
    if name not in ("complex64", widest):
        raise ValueError('complex128 needs jax.config.update("jax_enable_x64", True)')
    return name
