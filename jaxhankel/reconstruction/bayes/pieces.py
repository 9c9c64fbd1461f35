"""Overlapping pieces of a stack: windows of neighbouring signals, and tiles of a long signal."""

import functools
import itertools
import math

import numpy as np

from jaxhankel.estimation.measured import Measured

Box = tuple[slice, ...]


def cover_with_windows(samples: Measured, neighbors: int) -> list[Box]:
    """Boxes of `2 * neighbors + 1` signals a side that cover the stack, the strongest first.

    A signal is fitted best in the middle of a window, so strong regions get more windows.
    """
    stack = samples.stack

    def spaced(step: int) -> list[tuple[int, ...]]:
        ends = [max(n - 2 * neighbors - 1, 0) for n in stack]
        return list(itertools.product(*([*range(0, end, max(step, 1)), end] for end in ends)))

    def box(corner: tuple[int, ...]) -> Box:
        pairs = zip(corner, stack, strict=True)
        return tuple(slice(start, min(start + 2 * neighbors + 1, n)) for start, n in pairs)

    def weakness(corner: tuple[int, ...]) -> float:
        return -float(np.linalg.norm(samples.values[box(corner)]))

    cover = spaced(2 * neighbors)
    between = sorted(set(spaced(neighbors)) - set(cover), key=weakness)
    return list(map(box, sorted(cover + between[: max(64, len(between) // 4)], key=weakness)))


def cover_with_tiles(samples: Measured, most: int) -> list[Box]:
    """Overlapping boxes that cover a signal and hold about `most` samples at most."""
    shape, ndim = samples.shape, len(samples.shape)
    observed = samples.flattened().seen.mean(0)
    shares = np.ones(ndim)
    while observed.sum() * shares.prod() > most:
        shares[np.argmax(shares * shape)] *= 0.8
    runs = []
    for axis, share in enumerate(shares):
        counts = observed.sum(tuple(other for other in range(ndim) if other != axis)).cumsum()
        starts = np.linspace(0, 1 - share, math.ceil((1 - share) / (0.7 * share)) + 1)
        first = np.searchsorted(counts, starts * counts[-1])
        last = np.searchsorted(counts, (starts + share) * counts[-1]) + 1
        first[0], last[-1] = 0, shape[axis]
        runs.append([slice(a, min(b, shape[axis])) for a, b in zip(first, last, strict=True)])
    return list(itertools.product(*runs))


def taper(box: Box) -> np.ndarray:
    """Positive weights that fall towards the faces of a box, where a fit knows least."""
    lengths = [part.stop - part.start for part in box]
    arches = [np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2 for n in lengths]
    return functools.reduce(np.multiply.outer, arches, np.ones(()))
