"""The problem of each trial, from the key, its cell and its index alone."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhankel.linalg.numerics import Shape
from jaxhankel.signals.problems import add_noise, random_problem, separate
from jaxhankel.signals.synthesis import synthesize
from jaxhankel.trials.settings import Conditions

# Problems are drawn at most this many at once, and with at most this many points in their modes.
_CHUNK = (32, 2**20)
_FIELDS = ("rank", "samples", "noise", "separation", "trial")


def draw_problems(conditions: Conditions, records: np.ndarray) -> tuple[np.ndarray, ...]:
    """The data, masks and true signals of trials of one rank.

    They are drawn in double precision on the CPU, so every precision and device meets the same
    problems.
    """
    width = 16
    while width < records["rank"][0]:
        width *= 4
    chunk = int(np.clip(_CHUNK[1] // (width * math.prod(conditions.shape)), 1, _CHUNK[0]))
    pieces = []
    with jax.enable_x64(True), jax.default_device(_host_device()):
        key = jax.random.wrap_key_data(
            jnp.array(conditions.key, jnp.uint32), impl=conditions.generator
        )
        for first in range(0, len(records), chunk):
            rows = np.resize(records[first : first + chunk], chunk)
            fields = {field: rows[field] for field in _FIELDS}
            pieces.append(_draw(key, conditions.shape, width, np.array(conditions.damping), fields))
    ys, masks, truths = (np.concatenate(a)[: len(records)] for a in zip(*pieces, strict=True))
    return ys.astype(conditions.dtype), masks, truths


def _host_device() -> Any:
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out
        return jax.local_devices()[0]


@functools.partial(jax.jit, static_argnames=("shape", "width"))
def _draw(
    key: Array, shape: Shape, width: int, damping: Array, fields: dict[str, Array]
) -> tuple[Array, Array, Array]:
    return jax.vmap(functools.partial(_draw_one, key, shape, width, damping))(**fields)


def _draw_one(
    key: Array,
    shape: Shape,
    width: int,
    damping: Array,
    rank: Array,
    samples: Array,
    noise: Array,
    separation: Array,
    trial: Array,
) -> tuple[Array, Array, Array]:
    """The first `rank` modes of a wider problem, so that ranks share a compilation.

    Noise and separation are not folded into the key: along them a trial keeps its other draws.
    """
    key = functools.reduce(jax.random.fold_in, (rank, samples, trial), key)
    pool = random_problem(key, shape, width + 1, samples, damping=damping, noise=1.0)
    kept = jnp.arange(width + 1) < rank

    spots = pool.frequencies.reshape(width + 1, -1)
    frequencies = separate(spots, rank, separation, turn=spots[-1])  # by the spare mode
    dampings = pool.dampings.reshape(spots.shape)
    signal = synthesize(frequencies, dampings, pool.amplitudes * kept, shape)

    clean, gaussian = signal * pool.mask, (pool.y - pool.signal) * pool.mask
    return add_noise(clean, gaussian, noise), pool.mask, signal
