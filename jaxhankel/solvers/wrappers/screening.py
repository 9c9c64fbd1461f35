"""How far a sample may miss before it is suspect, on data that need not be even in size.

Arrays here have one leading axis of channels. Nothing sorts or indexes, which suits accelerators.
"""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import divide
from jaxhankel.support import control

# A quantile is narrowed down by this factor in each of these passes, to about 0.1%.
_WAYS, _PASSES = 16, 4
# A neighbourhood holds about this many points.
_NEIGHBORS = 13


def usual_size(squares: Array, observed: Array, *, from_ends: bool) -> Array:
    """For each |y|², its channel's median, or its neighbours' geometric mean if that is more.

    A few exponentials can swell only towards an end of an axis. With `from_ends`, a loud stretch
    that reaches none is no excuse.
    """
    median = exceeded_by(squares, observed, 0.5)
    logs = jnp.where(observed, jnp.log(squares + median + _tiny(squares)), 0)
    counts = observed.astype(logs.dtype)
    others = _local_sums(counts) - counts
    nearby = jnp.where(others > 0, jnp.exp(divide(_local_sums(logs) - logs, others)), jnp.inf)
    for axis in range(1, squares.ndim if from_ends else 1):
        nearby = jnp.maximum(lax.cummin(nearby, axis), lax.cummin(nearby, axis, reverse=True))
    return jnp.where(others > 0, jnp.maximum(median, nearby - median), median)


def usual_misfit(misfit: Array, fit: Array, observed: Array) -> Array:
    """For each |y − x|², its channel's median, or more where |x|², the `fit`, is large nearby.

    An unfinished or imperfect fit errs most where it is loudest. The typical ratio of the two is
    the median in which each sample votes with its loudness.
    """
    loudness = _local_sums(fit) / _local_sums(jnp.ones_like(fit)) + _tiny(fit)
    values = jnp.stack([misfit, misfit / loudness], 1).reshape(-1, *fit.shape[1:])
    votes = jnp.stack([observed, observed * loudness], 1).reshape(values.shape)
    medians = exceeded_by(values, votes, 0.5)
    return jnp.maximum(medians[0::2], medians[1::2] * loudness)


def exceeded_by(values: Array, weights: Array, share: ArrayLike) -> Array:
    """In each channel, about the least value that at most this share of the weight exceeds."""
    shape = (len(values),) + (1,) * (values.ndim - 1)
    limits = jnp.finfo(values.dtype)
    logs = jnp.log(jnp.clip(values, limits.tiny, limits.max)).reshape(len(values), 1, -1)
    weights = weights.astype(logs.dtype).reshape(logs.shape)
    allowed = share * weights.sum(-1) * (1 + 10 * limits.eps)

    def narrow(_: Array, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        top, width = bracket[0], bracket[1] / _WAYS
        trials = top - width * jnp.arange(1, _WAYS, dtype=logs.dtype)[None]
        passed = jnp.where(logs > trials[..., None], weights, 0).sum(-1) <= allowed
        return top - width * passed.sum(-1, keepdims=True, dtype=logs.dtype), width

    top = jnp.where(weights > 0, logs, math.log(limits.tiny)).max(-1)
    bottom = jnp.where(weights > 0, logs, top[..., None]).min(-1)
    return jnp.exp(control.fori_loop(0, _PASSES, narrow, (top, top - bottom))[0]).reshape(shape)


def _local_sums(values: Array) -> Array:
    """Sums over a box around each point; not by FFT, whose rounding would drown quiet parts."""
    reach = max(round((_NEIGHBORS ** (1 / (values.ndim - 1)) - 1) / 2), 1)
    box = (1,) + (2 * reach + 1,) * (values.ndim - 1)
    return lax.reduce_window(values, 0.0, lax.add, box, (1,) * values.ndim, "SAME")


def _tiny(like: Array) -> float:
    return float(jnp.finfo(like.dtype).tiny) ** 0.5
