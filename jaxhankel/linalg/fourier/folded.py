"""A long FFT as a few short ones, which a CPU runs twice as fast.

XLA vectorises across transforms only while they fit its cache together. With N = k M, the bins
k q + s of a transform of length N are the transform of length M of Σ_j x[t + j M] ω^(s (t + j M)),
where ω = exp(−2πi / N). They stay in the order (s, q), since spectra only meet bin by bin.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhankel.linalg.accelerators.platform import on_cpu
from jaxhankel.linalg.numerics import resize

_LONGEST_VECTORISED = 3600
# Folding takes k/2 products a point, which past this cost what the short transforms save.
_FOLDS = (2, 4, 8)


def fold_count(length: int) -> int:
    """k, the number of short transforms to make of one; 1 where that gains nothing."""
    if length <= _LONGEST_VECTORISED or not on_cpu():
        return 1
    return next((k for k in _FOLDS if length % k == 0 and length <= k * _LONGEST_VECTORISED), 1)


def _twiddles(length: int, folds: int, points: int, like: Array) -> np.ndarray:
    """ω^(s (t + j M)) at [s, j, t], for the blocks j that hold the first `points` points."""
    short = length // folds
    turns = np.outer(np.arange(folds), np.arange(-(-points // short) * short)) / length
    table = np.exp(-2j * np.pi * turns).astype(jnp.result_type(like, 1j))
    return table.reshape(folds, -1, short)


def fold(x: Array, length: int, folds: int) -> Array:
    """The last axis, padded to `length`, as `folds` rows whose transforms are its bins."""
    twiddles = _twiddles(length, folds, min(x.shape[-1], length), x)
    _, count, short = twiddles.shape
    blocks = resize(x, (count * short,)).reshape(*x.shape[:-1], 1, count, short)
    return jnp.asarray(sum(blocks[..., j, :] * twiddles[:, j] for j in range(count)))


def unfold(parts: Array, points: int) -> Array:
    """The first `points` points of the inverse of `fold`."""
    *leading, folds, short = parts.shape
    twiddles = _twiddles(folds * short, folds, points, parts).conj() / folds
    # As a reduction this is computed once. A chain of sums would be fused into every user.
    blocks = (parts[..., None, :] * twiddles).sum(-3)
    return blocks.reshape(*leading, -1)[..., :points]
