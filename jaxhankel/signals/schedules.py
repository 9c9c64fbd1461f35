"""Sampling schedules for non-uniformly sampled NMR."""

import math
import numbers
from collections.abc import Sequence
from typing import Literal

import jax
import numpy as np
from scipy import optimize

Kind = Literal["uniform", "exponential", "poisson-gap"]

MAX_GRID_POINTS = 2**24


def sampling_schedule(
    key: jax.Array,
    shape: int | Sequence[int],
    samples: int,
    kind: Kind = "poisson-gap",
    *,
    decay: float = 1.5,
) -> np.ndarray:
    """Return a boolean mask of exactly `samples` points, the first point always among them.

    Args:
        key: The source of randomness.
        shape: The grid, in complex points along each indirect axis.
        samples: How many points to acquire.
        kind: "uniform" draws all points alike. "exponential" weights them as a decaying signal.
            "poisson-gap" draws the gaps between points, with a mean that grows as a quarter of a
            sine wave; this avoids both long gaps and clumps.
        decay: For "exponential", the e-folds by which the weight falls over each axis.
    """
    grid = tuple(np.atleast_1d(shape).tolist())
    if not grid or not all(isinstance(n, int) and n > 0 for n in grid):
        raise ValueError(f"the grid's sizes must be positive whole numbers, not {shape}")
    size = math.prod(grid)
    if size > MAX_GRID_POINTS:
        raise ValueError(f"a grid of {size} points is past the limit of {MAX_GRID_POINTS}")
    if not isinstance(samples, numbers.Integral) or not 1 <= samples <= size:
        raise ValueError(f"samples must be a whole number from 1 to {size}, not {samples}")
    if not 0 <= decay < math.inf:
        raise ValueError(f"decay must be zero or positive, not {decay}")
    rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))
    elapsed = sum(t / n for t, n in zip(np.indices(grid, sparse=True), grid, strict=True))
    if kind == "poisson-gap":
        chosen = _poisson_gap(rng, np.ravel(elapsed) / len(grid), _path(grid), samples)
    elif kind in ("uniform", "exponential"):
        # The largest Gumbel-perturbed log weights are a weighted draw without replacement.
        priority = rng.gumbel(size=size) - (kind == "exponential") * decay * np.ravel(elapsed)
        priority[0] = np.inf
        chosen = np.argsort(-priority)[:samples]
    else:
        raise ValueError(f"kind must be uniform, exponential or poisson-gap, not {kind!r}")
    return np.isin(np.arange(size), chosen).reshape(grid)


def _poisson_gap(
    rng: np.random.Generator, elapsed: np.ndarray, path: np.ndarray, samples: int
) -> np.ndarray:
    """Walk the path in Poisson-distributed gaps that add up to the points to be skipped."""
    profile = np.sin(np.pi / 2 * (elapsed[path] + 0.5 / len(path)))
    scale = optimize.brentq(lambda s: (1 / (1 + s * profile)).sum() - samples + 1e-9, 0, 1e18)
    # Where each sample would fall if every gap had its mean length.
    places = np.searchsorted(np.cumsum(1 / (1 + scale * profile)), np.arange(samples) + 0.5)
    means = profile[np.minimum(places, len(path) - 1)]
    # Independent Poisson draws, given their sum, are one multinomial draw.
    gaps = rng.multinomial(len(path) - samples, means / means.sum())
    return path[np.arange(samples) + np.cumsum(gaps) - gaps]


def _path(grid: tuple[int, ...]) -> np.ndarray:
    """Flat indices in Z-order, so that points close on the path are close on the grid."""
    indices = np.indices(grid, np.int32).reshape(len(grid), -1)
    bits = [(t >> b & 1).astype(bool) for b in range(max(grid).bit_length()) for t in indices]
    return np.lexsort(bits)
