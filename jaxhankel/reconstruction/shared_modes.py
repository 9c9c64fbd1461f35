"""Fill one signal, or a stack of signals whose neighbours share their modes, with no rank given.

The work is cut into overlapping pieces: windows of neighbouring signals, and tiles of a signal
with too many samples for one dense solve. Pieces are fitted apart and cross-faded. They differ in
shape with every mask, so they run on the host in double precision and nothing is compiled.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxhankel.estimation.bayes.dictionary import Dictionary
from jaxhankel.estimation.bayes.sparse import Panel, learn_modes
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.windows import (
    Box,
    cover_with_tiles,
    cover_with_windows,
    likeness,
    quiet_noise,
    taper,
)
from jaxhankel.support.progress_bar import Report
from jaxhankel.support.threads import in_threads

# A fit takes time as the cube of its samples and memory as their square.
TILE_SAMPLES = 1024
# So many of the strongest windows, or this share of all, show how alike neighbouring signals are.
_STRONG_WINDOWS, _STRONG_SHARE = 16, 1 / 8
_NOTHING = np.finfo(float).tiny ** 0.5  # a smaller value has no square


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
    scale = float(np.abs(samples.values).max(initial=0)) or 1.0
    fit, noise, rank = _fit(samples.scaled(scale), neighbors, progress)
    signal = (fit * scale).astype(samples.values.dtype, copy=False)
    return Filled(signal, np.asarray(noise * scale), np.asarray(np.rint(rank), int))


def _fit(samples: Measured, neighbors: int, progress: Report | None) -> Filled:
    """Fit every piece, and blend them."""
    values, stack, size = samples.values, samples.stack, np.prod(samples.shape)
    windows = cover_with_windows(samples, neighbors)
    strongest = windows[: max(_STRONG_WINDOWS, int(_STRONG_SHARE * len(windows)))]
    alike = likeness(samples[window].values.reshape(-1, size).T for window in strongest)
    quiet = quiet_noise(samples)
    pieces = [
        (tile, window)
        for window in windows
        for tile in cover_with_tiles(samples[window], TILE_SAMPLES)
    ]
    pieces.sort(key=lambda piece: piece[0])  # so that those with one mask reuse its dictionary

    @functools.lru_cache(maxsize=1)
    def dictionary(shape: tuple[int, ...], pattern: bytes) -> Dictionary:
        weights = np.frombuffer(pattern, samples.weights.dtype).reshape(shape).astype(float)
        listed = weights[weights > 0]
        return Dictionary(np.argwhere(weights).T, np.sqrt(listed / listed.mean()), shape)

    def fit_piece(piece: tuple[Box, Box]) -> Filled:
        tile, window = piece
        return _fit_together(samples[window + tile], alike, quiet, dictionary)

    fit, coverage = np.zeros_like(values), np.zeros(values.shape)
    variance, rank, votes = np.zeros(stack), np.zeros(stack), np.zeros(stack)
    results = zip(pieces, in_threads(fit_piece, pieces), strict=True)
    for done, ((tile, window), result) in enumerate(results, 1):
        fade, vote = taper(*result.signal.shape), taper(*result.noise.shape)
        fit[window + tile] += fade * result.signal
        coverage[window + tile] += fade
        variance[window] += vote * result.noise**2
        rank[window] += vote * result.rank
        votes[window] += vote
        if progress:
            progress(done, len(pieces))
    return Filled(fit / coverage, np.sqrt(variance / votes), rank / votes)


def _fit_together(
    samples: Measured,
    alike: np.ndarray,
    quiet: float,
    dictionary: Callable[[tuple[int, ...], bytes], Dictionary],
) -> Filled:
    """Fit signals that all share their modes. One whose samples are all zero stays zero."""
    shape, stack, each = samples.shape, samples.stack, samples.flattened()
    by_mask: dict[bytes, list[int]] = {}
    for index in np.flatnonzero(np.abs(each.values).max(each.grid_axes) > _NOTHING):
        by_mask.setdefault(each.weights[index].tobytes(), []).append(int(index))
    panels = []
    for pattern, members in by_mask.items():
        modes = dictionary(shape, pattern)
        listed = each.values[members][(None, ..., *modes.times)]
        panels.append(Panel(modes, listed, alike[np.ix_(members, members)], quiet))

    fit, (noise, rank) = np.zeros_like(each.values), np.zeros((2, *each.stack))
    for learned, members in zip(
        learn_modes(panels) if panels else [], by_mask.values(), strict=True
    ):
        fit[members], rank[members] = learned.signal[0], learned.lines
        noise[members] = np.sqrt(learned.noise)
    return Filled(fit.reshape(stack + shape), noise.reshape(stack), rank.reshape(stack))
