"""Fill one signal, or a stack of signals whose neighbours share their modes, with no rank given.

The work is cut into overlapping pieces: windows of neighbouring signals, and tiles of a signal
with too many samples for one dense solve. Pieces are fitted apart and cross-faded. They differ in
shape with every mask, so they run on the host in double precision and nothing is compiled.
"""

import functools
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from jaxhankel.estimation.measured import Measured
from jaxhankel.reconstruction.bayes.dictionary import Dictionary
from jaxhankel.reconstruction.bayes.fit import Panel, Prior, learn_powers
from jaxhankel.reconstruction.bayes.pieces import Box, cover_with_tiles, cover_with_windows, taper
from jaxhankel.support.blas import single_threaded_blas
from jaxhankel.support.progress_bar import Report

# A fit takes time as the cube of its samples and memory as their square.
TILE_SAMPLES = 1024
MAX_THREADS = 8


class Filled(NamedTuple):
    """The fit on the whole grid and, for each signal, its RMS noise and its number of modes."""

    signal: np.ndarray
    noise: np.ndarray
    rank: np.ndarray


def fill_shared_modes(
    samples: Measured, neighbors: int = 0, progress: Report | None = None
) -> Filled:
    """Fit the signals. Those up to `neighbors` places apart share their modes.

    `progress` is called with the number of pieces done, and their total.
    """
    if neighbors < 0:
        raise ValueError(f"neighbors must be 0 or more, not {neighbors}")
    scale = float(np.abs(samples.values).max(initial=0)) or 1.0
    fit, noise, rank = _fit(samples.scaled(scale), neighbors, progress)
    signal = (fit * scale).astype(samples.values.dtype, copy=False)
    return Filled(signal, np.asarray(noise * scale), np.asarray(np.rint(rank), int))


def _fit(samples: Measured, neighbors: int, progress: Report | None) -> Filled:
    """Fit every piece, and blend them."""
    values, stack = samples.values, samples.stack
    windows = cover_with_windows(samples, neighbors)
    prior = Prior(_likeness(values, windows), quiet_noise(samples))
    pieces = [
        (tile, window)
        for window in windows
        for tile in cover_with_tiles(samples[window], TILE_SAMPLES)
    ]
    pieces.sort(key=lambda piece: piece[0])  # so that those with one mask reuse its dictionary

    @functools.lru_cache(maxsize=1)
    def dictionary(shape: tuple[int, ...], pattern: bytes) -> Dictionary:
        return Dictionary(np.frombuffer(pattern, samples.weights.dtype).reshape(shape))

    def fit_piece(piece: tuple[Box, Box]) -> Filled:
        tile, window = piece
        return _fit_together(samples[window + tile], prior, dictionary)

    fit, coverage = np.zeros_like(values), np.zeros(values.shape)
    variance, rank, votes = np.zeros(stack), np.zeros(stack), np.zeros(stack)
    pool = ThreadPoolExecutor(min(MAX_THREADS, os.cpu_count() or 1))
    try:
        # The matrices are small: a thread for each piece beats several threads on one.
        with single_threaded_blas():
            results = zip(pieces, pool.map(fit_piece, pieces), strict=True)
            for done, ((tile, window), result) in enumerate(results, 1):
                fade, vote = taper(window + tile), taper(window)
                fit[window + tile] += fade * result.signal
                coverage[window + tile] += fade
                variance[window] += vote * result.noise**2
                rank[window] += vote * result.rank
                votes[window] += vote
                if progress:
                    progress(done, len(pieces))
    finally:
        pool.shutdown(cancel_futures=True)
    return Filled(fit / coverage, np.sqrt(variance / votes), rank / votes)


def _fit_together(
    samples: Measured, prior: Prior, dictionary: Callable[[tuple[int, ...], bytes], Dictionary]
) -> Filled:
    """Fit signals that all share their modes. One whose samples are all zero stays zero."""
    shape, stack, each = samples.shape, samples.stack, samples.flattened()
    by_mask: dict[bytes, list[int]] = {}
    for index in np.flatnonzero(np.abs(each.values).max(each.grid_axes) > 1e-150):
        by_mask.setdefault(each.weights[index].tobytes(), []).append(int(index))
    panels = []
    for pattern, members in by_mask.items():
        modes = dictionary(shape, pattern)
        listed = np.stack([each.values[member][modes.points] for member in members], 1)
        likeness = prior.likeness[np.ix_(members, members)]
        panels.append(Panel(modes, listed, prior._replace(likeness=likeness)))

    fit, (noise, rank) = np.zeros_like(each.values), np.zeros((2, *each.stack))
    if panels:
        powers = learn_powers(panels)
        for panel, members in zip(panels, by_mask.values(), strict=True):
            fit[members] = panel.predict(powers)
            noise[members], rank[members] = panel.noise, panel.count_lines(powers)
    return Filled(fit.reshape(stack + shape), noise.reshape(stack), rank.reshape(stack))


def _likeness(values: np.ndarray, windows: Sequence[Box]) -> np.ndarray:
    """The correlation between the signals of a window, averaged over the strongest windows."""
    count = math.prod(part.stop - part.start for part in windows[0])
    if count == 1:
        return np.eye(1)
    strongest = windows[: max(16, len(windows) // 8)]
    total = np.zeros((count, count), values.dtype)
    for window in strongest:
        block = values[window].reshape(count, -1).T
        block = block / np.maximum(np.linalg.norm(block, axis=0), 1e-300)
        total += block.conj().T @ block
    return 0.99 * total / len(strongest) + 0.01 * np.eye(count)


def quiet_noise(samples: Measured) -> float:
    """The power of the weakest signals if they are white noise, as empty columns are, else 0."""
    each, grid = samples.flattened(), samples.grid_axes
    powers = (np.abs(each.values) ** 2).sum(grid) / np.maximum(each.counts, 1)
    live = np.flatnonzero(powers)
    if len(live) < 16:
        return 0.0
    quiet = live[np.argsort(powers[live])][: max(len(live) // 4, 8)]
    spectra = np.abs(np.fft.fftn(each.values[quiet], axes=grid)) ** 2
    # A periodogram of noise has twice its squared mean as its mean square; lines raise that.
    peakedness = np.median((spectra**2).mean(grid) / spectra.mean(grid) ** 2)
    return float(powers[quiet].max()) if peakedness < 2.15 else 0.0
