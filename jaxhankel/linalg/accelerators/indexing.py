"""Indexing by a traced number, which may differ from lane to lane of a `vmap`.

There plain indexing is a gather or a scatter, and a TPU runs those as a loop over the lanes. So an
accelerator compares the index with every place instead.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.accelerators.platform import on_cpu


def pick(x: Array, index: ArrayLike) -> Array:
    """x[index], for one index or an array of them. None may be negative."""
    if on_cpu():
        return x[index]
    return jnp.where(_is_at(index, x), x, jnp.zeros((), x.dtype)).sum(-x.ndim).astype(x.dtype)


def put(x: Array, index: ArrayLike, value: ArrayLike) -> Array:
    """x with `value` at one index of its first axis."""
    if on_cpu():
        return x.at[index].set(value)
    return jnp.where(_is_at(index, x), jnp.asarray(value, x.dtype), x)


def tally(length: int, indices: Array, values: Array) -> Array:
    """At each of `length` places, the sum of the rows of `values` that have its index."""
    if on_cpu():
        return jnp.zeros((length, *values.shape[1:]), values.dtype).at[indices].add(values)
    hits = jnp.arange(length)[:, None] == indices
    return jnp.where(hits.reshape(*hits.shape, *[1] * (values.ndim - 1)), values, 0).sum(1)


def _is_at(index: ArrayLike, x: Array) -> Array:
    hits = jnp.asarray(index)[..., None] == jnp.arange(len(x))
    return hits.reshape(*hits.shape, *[1] * (x.ndim - 1))
