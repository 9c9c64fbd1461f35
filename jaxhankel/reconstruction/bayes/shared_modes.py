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
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike

from jaxhankel.reconstruction.bayes.dictionary import Dictionary
from jaxhankel.reconstruction.bayes.fit import Panel, Prior, learn_powers
from jaxhankel.reconstruction.bayes.pieces import (
    Box,
    cover_with_tiles,
    cover_with_windows,
    signals_in,
    taper,
)
from jaxhankel.support.blas import single_threaded_blas
from jaxhankel.support.progress_bar import Report

# A fit takes time as the cube of its samples and memory as their square.
TILE_SAMPLES = 1024
MAX_THREADS = 8


class Filled(NamedTuple):
    """The completed array and, for each signal in it, its RMS noise and its number of modes."""

    signal: np.ndarray
    noise: np.ndarray
    rank: np.ndarray


def fill_shared_modes(
    y: ArrayLike,
    mask: ArrayLike,
    axes: int | Sequence[int] | None = None,
    neighbors: int = 0,
    *,
    denoise: bool = False,
    progress: Report | None = None,
) -> Filled:
    """Fill the points of `y` where `mask` is zero.

    Args:
        y: The data on its full grid. What it holds off the mask is not used.
        mask: Booleans, or weights in inverse proportion to the noise variance; broadcasts to `y`.
        axes: The axes that hold the sinusoids (default: all). The others count signals.
        neighbors: Signals up to this many places apart share their modes.
        denoise: Return the fit at the observed points too, in place of the measurements.
        progress: Called with the number of pieces done, and their total.
    """
    y = np.asarray(y)
    axes = normalize_axis_tuple(range(y.ndim) if axes is None else axes, y.ndim)  # type: ignore[arg-type]
    if neighbors < 0:
        raise ValueError(f"neighbors must be 0 or more, not {neighbors}")
    front = tuple(range(len(axes)))
    weights = np.moveaxis(np.broadcast_to(mask, y.shape), axes, front)
    values = np.where(weights > 0, np.moveaxis(y, axes, front), 0)
    if not np.isfinite(values).all():
        raise ValueError("y holds NaN or infinity at an observed point")
    scale = float(np.abs(values).max(initial=0)) or 1.0
    fit, noise, rank = _fit(
        values.astype(np.result_type(y, float)) / scale, weights, len(axes), neighbors, progress
    )
    signal = fit * scale if denoise else np.where(weights > 0, values, fit * scale)
    dtype = y.dtype if np.issubdtype(y.dtype, np.inexact) else float
    signal = np.moveaxis(signal.astype(dtype, copy=False), front, axes)
    return Filled(signal, np.asarray(noise * scale), np.asarray(np.rint(rank), int))


def _fit(
    values: np.ndarray,
    weights: np.ndarray,
    ndim: int,
    neighbors: int,
    progress: Report | None,
) -> Filled:
    """Fit every piece of an array whose first `ndim` axes hold the sinusoids, and blend them."""
    stack = values.shape[ndim:]
    windows = cover_with_windows(values, stack, neighbors)
    prior = Prior(_likeness(values, windows), quiet_noise(values, weights, ndim))
    pieces = [
        (tile, window)
        for window in windows
        for tile in cover_with_tiles(signals_in(weights, window), ndim, TILE_SAMPLES)
    ]
    pieces.sort(key=lambda piece: piece[0])  # so that those with one mask reuse its dictionary

    @functools.lru_cache(maxsize=1)
    def dictionary(shape: tuple[int, ...], pattern: bytes) -> Dictionary:
        return Dictionary(np.frombuffer(pattern, weights.dtype).reshape(shape))

    def fit_piece(piece: tuple[Box, Box]) -> Filled:
        box = piece[0] + piece[1]
        return _fit_together(values[box], weights[box], ndim, prior, dictionary)

    fit, coverage = np.zeros_like(values), np.zeros(values.shape)
    variance, rank, votes = np.zeros(stack), np.zeros(stack), np.zeros(stack)
    pool = ThreadPoolExecutor(min(MAX_THREADS, os.cpu_count() or 1))
    try:
        # The matrices are small: a thread for each piece beats several threads on one.
        with single_threaded_blas():
            results = zip(pieces, pool.map(fit_piece, pieces), strict=True)
            for done, ((tile, window), result) in enumerate(results, 1):
                fade, vote = taper(tile + window), taper(window)
                fit[tile + window] += fade * result.signal
                coverage[tile + window] += fade
                variance[window] += vote * result.noise**2
                rank[window] += vote * result.rank
                votes[window] += vote
                if progress:
                    progress(done, len(pieces))
    finally:
        pool.shutdown(cancel_futures=True)
    return Filled(fit / coverage, np.sqrt(variance / votes), rank / votes)


def _fit_together(
    values: np.ndarray,
    weights: np.ndarray,
    ndim: int,
    prior: Prior,
    dictionary: Callable[[tuple[int, ...], bytes], Dictionary],
) -> Filled:
    """Fit signals that all share their modes. One whose samples are all zero stays zero."""
    shape, stack = values.shape[:ndim], values.shape[ndim:]
    values, weights = values.reshape(*shape, -1), weights.reshape(*shape, -1)
    by_mask: dict[bytes, list[int]] = {}
    for index in np.flatnonzero(np.abs(values).max(tuple(range(ndim))) > 1e-150):
        by_mask.setdefault(weights[..., index].tobytes(), []).append(int(index))
    panels = []
    for pattern, members in by_mask.items():
        modes = dictionary(shape, pattern)
        samples = values[modes.points][:, members]
        likeness = prior.likeness[np.ix_(members, members)]
        panels.append(Panel(modes, samples, prior._replace(likeness=likeness)))

    fit, noise, rank = np.zeros_like(values), np.zeros(math.prod(stack)), np.zeros(math.prod(stack))
    if panels:
        powers = learn_powers(panels)
        for panel, members in zip(panels, by_mask.values(), strict=True):
            fit[..., members] = panel.predict(powers)
            noise[members], rank[members] = panel.noise, panel.count_lines(powers)
    return Filled(fit.reshape(shape + stack), noise.reshape(stack), rank.reshape(stack))


def _likeness(values: np.ndarray, windows: Sequence[Box]) -> np.ndarray:
    """The correlation between the signals of a window, averaged over the strongest windows."""
    count = math.prod(part.stop - part.start for part in windows[0])
    if count == 1:
        return np.eye(1)
    strongest = windows[: max(16, len(windows) // 8)]
    total = np.zeros((count, count), values.dtype)
    for window in strongest:
        block = signals_in(values, window).reshape(-1, count)
        block = block / np.maximum(np.linalg.norm(block, axis=0), 1e-300)
        total += block.conj().T @ block
    return 0.99 * total / len(strongest) + 0.01 * np.eye(count)


def quiet_noise(values: np.ndarray, weights: np.ndarray, ndim: int) -> float:
    """The power of the weakest signals if they are white noise, as empty columns are, else 0."""
    grid, shape = tuple(range(ndim)), values.shape[:ndim]
    counts = np.count_nonzero(weights, grid).ravel()
    powers = (np.abs(values) ** 2).sum(grid).ravel() / np.maximum(counts, 1)
    live = np.flatnonzero(powers)
    if len(live) < 16:
        return 0.0
    quiet = live[np.argsort(powers[live])][: max(len(live) // 4, 8)]
    spectra = np.abs(np.fft.fftn(values.reshape(*shape, -1)[..., quiet], axes=grid)) ** 2
    # A periodogram of noise has twice its squared mean as its mean square; lines raise that.
    peakedness = np.median((spectra**2).mean(grid) / spectra.mean(grid) ** 2)
    return float(powers[quiet].max()) if peakedness < 2.15 else 0.0
