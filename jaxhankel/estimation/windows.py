"""Overlapping pieces of a stack: windows of neighbouring signals, and tiles of a long signal."""

import functools
import itertools
import math
from collections.abc import Iterable

import numpy as np

from jaxhankel.estimation.measured import Measured

Box = tuple[slice, ...]

_EXTRA_WINDOWS, _EXTRA_SHARE = 64, 0.25  # or this share of those that lie halfway, if it is more
_TILE_HOP, _TILE_SHRINK = 0.7, 0.8  # a tile's step, and its trial sizes, as shares of its length
_INDEPENDENT = 0.01  # the share of a signal that is never taken to follow its neighbours
# The share of the signals that tells the noise, and the fewest; as many again must be louder.
_QUIET_SHARE, _QUIET_SIGNALS = 0.25, 8
# A periodogram of noise has twice its squared mean as its mean square; lines raise that.
_PEAKEDNESS = 2.15


def window_starts(size: int, width: int, hop: int) -> list[int]:
    """Where windows start that cover an axis. The last one ends with it."""
    last = max(size - width, 0)
    return [*range(0, last, max(hop, 1)), last]


def cover_with_windows(samples: Measured, neighbors: int) -> list[Box]:
    """Boxes of `2 * neighbors + 1` signals a side that cover the stack, the strongest first.

    A signal is fitted best in the middle of a window, so strong regions get more windows.
    """
    stack = samples.stack

    def spaced(step: int) -> list[tuple[int, ...]]:
        return list(itertools.product(*(window_starts(n, 2 * neighbors + 1, step) for n in stack)))

    def box(corner: tuple[int, ...]) -> Box:
        pairs = zip(corner, stack, strict=True)
        return tuple(slice(start, min(start + 2 * neighbors + 1, n)) for start, n in pairs)

    def weakness(corner: tuple[int, ...]) -> float:
        return -float(np.linalg.norm(samples.values[box(corner)]))

    cover = spaced(2 * neighbors)
    between = sorted(set(spaced(neighbors)) - set(cover), key=weakness)
    extra = between[: max(_EXTRA_WINDOWS, int(_EXTRA_SHARE * len(between)))]
    return list(map(box, sorted(cover + extra, key=weakness)))


def cover_with_tiles(samples: Measured, most: int) -> list[Box]:
    """Overlapping boxes that cover a signal and hold about `most` samples at most."""
    shape, ndim = samples.shape, len(samples.shape)
    observed = samples.flattened().seen.mean(0)
    shares = np.ones(ndim)
    while observed.sum() * shares.prod() > most:
        shares[np.argmax(shares * shape)] *= _TILE_SHRINK
    runs = []
    for axis, share in enumerate(shares):
        counts = observed.sum(tuple(other for other in range(ndim) if other != axis)).cumsum()
        starts = np.linspace(0, 1 - share, math.ceil((1 - share) / (_TILE_HOP * share)) + 1)
        first = np.searchsorted(counts, starts * counts[-1])
        last = np.searchsorted(counts, (starts + share) * counts[-1]) + 1
        first[0], last[-1] = 0, shape[axis]
        runs.append([slice(a, min(b, shape[axis])) for a, b in zip(first, last, strict=True)])
    return list(itertools.product(*runs))


def taper(*lengths: int) -> np.ndarray:
    """Positive weights that fall towards the faces of a box, where a fit knows least."""
    arches = [np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2 for n in lengths]
    return functools.reduce(np.multiply.outer, arches, np.ones(()))


def likeness(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """The mean correlation between the signals of some windows, each of samples by signals."""
    units = (block / (np.linalg.norm(block, axis=0) + np.finfo(float).tiny) for block in blocks)
    mean = np.mean([unit.conj().T @ unit for unit in units], 0)
    return (1 - _INDEPENDENT) * mean + _INDEPENDENT * np.eye(len(mean))


def quiet_noise(samples: Measured) -> float:
    """The power of the weakest signals if they are white noise, as empty columns are, else 0."""
    each, grid = samples.flattened(), samples.grid_axes
    powers = (np.abs(each.values) ** 2).sum(grid) / np.maximum(each.counts, 1)
    live = np.flatnonzero(powers)
    if len(live) < 2 * _QUIET_SIGNALS:
        return 0.0
    quiet = live[np.argsort(powers[live])][: max(int(_QUIET_SHARE * len(live)), _QUIET_SIGNALS)]
    spectra = np.abs(np.fft.fftn(each.values[quiet], axes=grid)) ** 2
    peakedness = np.median((spectra**2).mean(grid) / spectra.mean(grid) ** 2)
    return float(powers[quiet].max()) if peakedness < _PEAKEDNESS else 0.0
