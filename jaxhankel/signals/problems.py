"""The paper's random problems."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape, divide, power
from jaxhankel.signals.synthesis import as_shape, synthesize


class Problem(NamedTuple):
    """Samples for a solver (`y`, zero off the mask, and `mask`), and the truth behind them."""

    y: Array
    mask: Array
    signal: Array
    frequencies: Array
    dampings: Array
    amplitudes: Array


def random_problem(
    key: Array,
    shape: int | Shape,
    rank: int,
    samples: ArrayLike,
    *,
    damping: Any = 0.0,
    separation: Any = 0.0,
    noise: ArrayLike = 0.0,
    replace: bool = False,
) -> Problem:
    """Draw uniform frequencies and phases, amplitudes 1 + 10^(c/2), and a uniform mask.

    Works under `jit` and `vmap`, in everything but `shape`, `rank` and `replace`.

    Args:
        key: The only source of randomness.
        shape: A length, or one for each axis.
        rank: The number of modes.
        samples: The number of draws from the grid.
        damping: Each mode's damping a sample is uniform between half of this and this. One
            value, or one for each axis.
        separation: The least wrap-around distance between frequencies along each axis, in cycles
            a sample. The paper's is 1.5 / n.
        noise: The norm of the Gaussian noise, as a share of the norm of the samples.
        replace: Draw with replacement, so that `mask` holds counts. A traced `samples` can then
            be no more than the number of points.
    """
    shape = as_shape(shape)
    n = draws = math.prod(shape)
    if rank != int(rank) or rank < 1:
        raise ValueError(f"rank must be a positive whole number, not {rank}")
    if not isinstance(samples, jax.core.Tracer):
        count = np.asarray(samples).item()
        if count != int(count) or count < 0 or (count > n and not replace):
            raise ValueError(f"cannot draw {samples} samples from {n} points")
        draws = max(n, int(count))
    for name, value in (("damping", damping), ("separation", separation), ("noise", noise)):
        if not isinstance(value, jax.core.Tracer) and not np.all(np.asarray(value) >= 0):
            raise ValueError(f"{name} must be zero or positive, not {value}")
    if not isinstance(separation, jax.core.Tracer) and rank * np.max(separation) > 1:
        raise ValueError(f"{rank} frequencies cannot all be {separation} apart")
    damping, separation = jnp.asarray(damping, float), jnp.asarray(separation, float)
    return _draw(key, samples, damping, separation, noise, shape, int(rank), replace, draws)


@functools.partial(jax.jit, static_argnames=("shape", "rank", "replace", "draws"))
def _draw(
    key: Array,
    samples: Array,
    damping: Array,
    separation: Array,
    noise: Array,
    shape: Shape,
    rank: int,
    replace: bool,
    draws: int,
) -> Problem:
    mode_key, mask_key, noise_key = jax.random.split(key, 3)
    n, d = math.prod(shape), len(shape)
    spots, decays, offsets, strengths = jax.random.uniform(mode_key, (4, rank, max(d, 2)))

    frequencies = separate(spots[:, :d], rank, separation, offsets[0, :d])
    dampings = damping * (1 + decays[:, :d]) / 2
    amplitudes = (1 + 10 ** (strengths[:, 0] / 2)) * jnp.exp(2j * math.pi * strengths[:, 1])
    signal = synthesize(frequencies, dampings, amplitudes, shape)

    if replace:
        points = jax.random.randint(mask_key, (draws,), 0, n)
        mask = jnp.zeros(n, int).at[points].add(jnp.arange(draws) < samples).reshape(shape)
    else:
        mask = (jax.random.permutation(mask_key, n) < samples).reshape(shape)
    clean = jnp.where(mask > 0, signal, 0)
    gaussian = jnp.where(mask > 0, jax.random.normal(noise_key, shape, signal.dtype), 0)
    y = add_noise(clean, gaussian, noise)
    if d == 1:
        frequencies, dampings = frequencies[:, 0], dampings[:, 0]
    return Problem(y, mask, signal, frequencies, dampings, amplitudes)


def separate(spots: Array, rank: ArrayLike, separation: Array, turn: Array) -> Array:
    """Move the first `rank` of some uniform points on a circle at least `separation` apart.

    The circle is shortened by the gaps, one is put back after each point, and all are turned.
    """
    counted = jnp.arange(len(spots)) < rank
    order = ((spots[:, None] > spots) & counted[:, None]).sum(1)
    return (spots * (1 - rank * separation) + order * separation + turn) % 1


def add_noise(clean: Array, gaussian: Array, level: ArrayLike) -> Array:
    """clean + level · ‖clean‖ g / ‖g‖."""
    return clean + level * jnp.sqrt(divide(power(clean).sum(), power(gaussian).sum())) * gaussian
