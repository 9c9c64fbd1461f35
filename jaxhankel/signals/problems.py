"""Random problems: the paper's, and the same with outliers, channels or weak modes."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.accelerators.indexing import tally
from jaxhankel.linalg.numerics import Shape, divide, power, root
from jaxhankel.signals.synthesis import as_shape, synthesize
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.settings import own_settings


class Problem(NamedTuple):
    """Samples for a solver (`y`, zero off the mask, and `mask`), and the truth behind them."""

    y: Array
    mask: Array
    signal: Array
    frequencies: Array
    dampings: Array
    amplitudes: Array


@own_settings()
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
    outliers: ArrayLike = 0.0,
    outlier_size: ArrayLike = 10.0,
    channels: int | None = None,
    condition_number: ArrayLike | None = None,
) -> Problem:
    """Draw uniform frequencies and phases, amplitudes 1 + 10^(c/2), and a uniform mask.

    Works under `jit` and `vmap`, in everything but `shape`, `rank`, `replace` and `channels`.

    Args:
        key: The only source of randomness.
        shape: A length, or one for each axis.
        rank: The number of modes.
        samples: The number of draws from the grid, in each channel.
        damping: Each mode's damping a sample is uniform between half of this and this. One
            value, or one for each axis.
        separation: The least wrap-around distance between frequencies along each axis, in cycles
            a sample. The paper's is 1.5 / n.
        noise: The norm of the Gaussian noise, as a share of the norm of the samples.
        replace: Draw with replacement, so that `mask` holds counts. A traced `samples` can then
            be no more than the number of points.
        outliers: The share of each channel's observed points that are replaced by spikes of
            random phase. They are the points where `y` differs from the same call's without them.
        outlier_size: The spikes' magnitude, over the RMS of the true signal on the mask.
        channels: The number of signals that share the modes, each with its own amplitudes and
            mask. `y`, `mask`, `signal` and `amplitudes` gain a leading axis of this length.
        condition_number: The amplitudes' magnitudes fall geometrically from 1 to 1 over this. It
            is close to σ_1 / σ_r of the Hankel matrix if the modes are undamped and well apart.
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
        _check_range(name, value, 0, math.inf, "zero or positive")
    _check_range("outlier_size", outlier_size, 0, math.inf, "zero or positive")
    _check_range("outliers", outliers, 0, 1, "a share from 0 to 1")
    if condition_number is not None:
        _check_range("condition_number", condition_number, 1, math.inf, "at least 1")
        condition_number = jnp.asarray(condition_number, float)
    if channels is not None:
        channels = whole_number("channels", channels, least=1)
    if not isinstance(separation, jax.core.Tracer) and rank * np.max(separation) > 1:
        raise ValueError(f"{rank} frequencies cannot all be {separation} apart")

    damping, separation = jnp.asarray(damping, float), jnp.asarray(separation, float)
    sizes = _Sizes(shape, int(rank), channels, draws if replace else None)
    problem = _draw(key, samples, damping, separation, noise, condition_number, sizes)
    if not isinstance(outliers, jax.core.Tracer) and not np.any(outliers):
        return problem
    return problem._replace(y=_with_spikes(key, *problem[:3], outliers, outlier_size, len(shape)))


def _check_range(name: str, value: Any, least: float, most: float, wanted: str) -> None:
    if not isinstance(value, jax.core.Tracer):
        values = np.asarray(value)
        if not np.all((least <= values) & (values <= most) & np.isfinite(values)):
            raise ValueError(f"{name} must be {wanted}, not {value}")


class _Sizes(NamedTuple):
    shape: Shape
    rank: int
    channels: int | None
    draws: int | None  # the most that are made with replacement; None without


@functools.partial(jax.jit, static_argnames="sizes")
def _draw(
    key: Array,
    samples: Array,
    damping: Array,
    separation: Array,
    noise: Array,
    condition_number: Array | None,
    sizes: _Sizes,
) -> Problem:
    shape, rank, channels, draws = sizes
    mode_key, mask_key, noise_key = jax.random.split(key, 3)
    d = len(shape)
    spots, decays, offsets, strengths = jax.random.uniform(mode_key, (4, rank, max(d, 2)))
    frequencies = separate(spots[:, :d], rank, separation, offsets[0, :d])
    dampings = damping * (1 + decays[:, :d]) / 2

    def channel(strengths: Array, mask_key: Array) -> tuple[Array, Array, Array]:
        magnitudes = 1 + 10 ** (strengths[:, 0] / 2)
        if condition_number is not None:
            magnitudes = condition_number ** -jnp.linspace(0, 1, rank)
        amplitudes = magnitudes * jnp.exp(2j * math.pi * strengths[:, 1])
        signal = synthesize(frequencies, dampings, amplitudes, shape)
        return amplitudes, signal, _mask(mask_key, signal.size, samples, draws).reshape(shape)

    if channels is None:
        amplitudes, signal, mask = channel(strengths, mask_key)
    else:
        keys = jax.random.split(mask_key, channels + 1)
        strengths = jax.random.uniform(keys[0], (channels, rank, 2))
        amplitudes, signal, mask = jax.vmap(channel)(strengths, keys[1:])
    clean = jnp.where(mask > 0, signal, 0)
    gaussian = jnp.where(mask > 0, jax.random.normal(noise_key, signal.shape, signal.dtype), 0)
    y = add_noise(clean, gaussian, noise)
    if d == 1:
        frequencies, dampings = frequencies[:, 0], dampings[:, 0]
    return Problem(y, mask, signal, frequencies, dampings, amplitudes)


def _mask(key: Array, n: int, samples: Array, draws: int | None) -> Array:
    if draws is None:
        return jax.random.permutation(key, n) < samples
    points = jax.random.randint(key, (draws,), 0, n)
    return tally(n, points, (jnp.arange(draws) < samples).astype(int))


@functools.partial(jax.jit, static_argnames="dimensions")
def _with_spikes(
    key: Array, y: Array, mask: Array, signal: Array, share: Array, size: Array, dimensions: int
) -> Array:
    """Spikes at the observed points that draw the lowest lots, so a larger share keeps them."""
    seen = (mask > 0).reshape(-1, math.prod(y.shape[-dimensions:]))
    # Far from the small numbers, whose keys are those that `split` gave to the other draws.
    lots, phases = jax.random.uniform(jax.random.fold_in(key, 2**31 - 1), (2, *seen.shape))
    places = jnp.where(seen, lots, 2).argsort(1).argsort(1)
    hit = places < jnp.round(share * seen.sum(1, keepdims=True))
    rms = root(divide((power(signal) * (mask > 0)).sum(), seen.sum()))
    spikes = size * rms * jnp.exp(2j * math.pi * phases)
    return jnp.where(hit, spikes, y.reshape(seen.shape)).reshape(y.shape)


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
