"""Run a compiled fit over windows of columns, a few at a time, and blend the results."""

import collections
import functools
import itertools
import math
import operator
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Literal, NamedTuple

import jax
import numpy as np

from jaxhankel.loops.compilation import quick_jit
from jaxhankel.nmr.completion.columns import Columns
from jaxhankel.nmr.completion.lines import fit_lines
from jaxhankel.nmr.completion.modes import Prior, fit_modes
from jaxhankel.nmr.completion.phases import indirect_phase
from jaxhankel.nmr.completion.window import Fit, Window, detection_bar, smooth_columns
from jaxhankel.support.blas import single_threaded_blas
from jaxhankel.support.progress_bar import Report

Method = Literal["pursuit", "sbl"]

# A window that fills one capacity is fitted again with the next.
CAPACITIES = (16, 64, 256)
# Many points determine many lines, so a pursuit saves time with windows twice as wide. Few make
# SBL cheap, so it can average over twice as many.
FEW_POINTS = 64
MAX_THREADS = 8
# The values that the windows of one call to an accelerator may span, and the most such windows.
BATCH_VALUES, MAX_LANES = 2**22, 32
PILOT_WINDOWS = 24
# The noise is taken from the quietest columns, so that of the others is somewhat higher.
NOISE_MARGIN = 1.3
# Modes out of phase must start strong enough to take up an error in the phase.
LEAST_DOUBT = 0.3


def _over_windows(fit: Callable[..., Fit], windows: Window, shared: Any, **sizes: Any) -> Fit:
    return jax.vmap(lambda window: fit(window, shared, **sizes))(windows)


fit_windows = quick_jit(_over_windows, static_argnames=("fit", "grid", "capacity"))


class Summary(NamedTuple):
    """The median power of the noise in a column, and the most lines in a window."""

    noise: float
    lines: int


class Fitter:
    """Fits windows of these columns. Those up to `neighbors` points apart share their lines."""

    def __init__(self, columns: Columns, neighbors: int, method: Method) -> None:
        self.columns, self.method = columns, method
        planes, pathways, points, self._size = columns.values.shape
        reach = hop = neighbors * columns.density
        if method == "pursuit" and points >= FEW_POINTS:
            reach = hop = 2 * reach
        elif method == "sbl" and points < FEW_POINTS:
            hop //= 2
        self.width = min(2 * reach + 1, self._size)
        last = self._size - self.width
        self._starts = [*range(0, last, max(hop, 1)), last]
        self._real = np.float32 if _backend() == "tpu" else np.float64
        span = planes * pathways * self.width * math.prod(2 * size for size in columns.grid)
        on_cpu = _backend() == "cpu"
        self._lanes = 1 if on_cpu else int(np.clip(BATCH_VALUES // span, 1, MAX_LANES))
        self._threads = min(MAX_THREADS, os.cpu_count() or 1) if on_cpu else 1
        self.capacities = sorted({min(own, max(points // 3, 1)) for own in CAPACITIES})
        each_point = columns.values.reshape(-1, self._size)
        self.power = np.asarray(sum(np.abs(point) ** 2 for point in each_point)) / len(each_point)
        if self.method == "sbl":
            self._prior = self._learn_prior()

    def fill(self, target: np.ndarray, progress: Report | None = None) -> Summary:
        """Add the model to `target`, which is planes by the grid by pathways by columns."""
        taper = np.sin(np.pi * (np.arange(self.width) + 0.5) / self.width) ** 2
        coverage = np.zeros(self._size)
        for start in self._starts:
            coverage[start : start + self.width] += taper
        noise, lines = self.power.copy(), 0
        occupied = self._starts if self.method == "pursuit" else self._occupied()
        for done, (start, fit) in enumerate(zip(occupied, self.fit(occupied), strict=True), 1):
            own = slice(start, start + self.width)
            target[..., own] += np.moveaxis(fit.signal, 1, -2) * (taper / coverage[own])
            noise[own], lines = fit.noise, max(lines, int(fit.lines))
            if progress:
                progress(done, len(occupied))
        if progress and not occupied:
            progress(1, 1)
        return Summary(float(np.median(noise)), lines)

    def strongest(self, count: int) -> list[int]:
        """Where the strongest windows start."""
        strength = np.convolve(self.power, np.ones(self.width), "valid")
        return sorted(self._starts, key=lambda start: -strength[start])[:count]

    def around(self, columns: np.ndarray) -> np.ndarray:
        """Where the windows start that have these columns in their middle."""
        return np.clip(columns - self.width // 2, 0, self._size - self.width)

    def fit(self, starts: Sequence[int], weights: np.ndarray | None = None) -> Iterator[Fit]:
        """The fit of each window in turn. Only a few are held at once."""
        weights = self.columns.weights if weights is None else weights
        run = functools.partial(self._fit_batch, weights / weights[weights > 0].mean())
        pool = ThreadPoolExecutor(self._threads)
        waiting: collections.deque[Future[list[Fit]]] = collections.deque()
        try:
            with single_threaded_blas():
                for first in range(0, len(starts), self._lanes):
                    waiting.append(pool.submit(run, starts[first : first + self._lanes]))
                    # The first call compiles, which the threads should not all do.
                    if not first or len(waiting) > 4 * self._threads:
                        yield from waiting.popleft().result()
                while waiting:
                    yield from waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _fit_batch(self, weights: np.ndarray, starts: Sequence[int]) -> list[Fit]:
        columns, real = self.columns, self._real
        windows, scales = [], []
        for start in itertools.islice(itertools.cycle(starts), self._lanes):
            values = (
                columns.values[..., start : start + self.width] * (weights > 0)[:, None, :, None]
            )
            scales.append(np.abs(values).max() or 1.0)
            values = (values / scales[-1]).astype(np.result_type(real, np.complex64))
            noise = real(columns.noise / scales[-1] ** 2)
            windows.append(
                Window(values, columns.times.astype(np.int32), weights.astype(real), noise)
            )
        batch = Window(*map(np.stack, zip(*windows, strict=True)))
        with jax.enable_x64(real is np.float64):
            fits = self._solve(batch)
        each = [jax.tree.map(operator.itemgetter(lane), fits) for lane in range(len(starts))]
        return [
            fit._replace(signal=fit.signal * scale, noise=fit.noise * scale**2)
            for fit, scale in zip(each, scales, strict=False)
        ]

    def _solve(self, batch: Window) -> Fit:
        grid = self.columns.grid
        if self.method == "sbl":
            return jax.device_get(fit_windows(fit_modes, batch, self._prior, grid=grid))
        senses = self.columns.senses.astype(self._real)
        for capacity in self.capacities:
            fits = jax.device_get(
                fit_windows(fit_lines, batch, senses, grid=grid, capacity=capacity)
            )
            if fits.lines.max() < capacity:
                break
        return fits

    def _occupied(self) -> list[int]:
        """The windows that show more than noise. In the others the best guess is zero."""
        columns, smoothing = self.columns, smooth_columns(self.width)
        middle = smoothing[:, smoothing.shape[1] // 2]
        some = self._starts[:: -(-len(self._starts) // 64)]
        gathered = [columns.values[0, 0, :, start : start + self.width] @ middle for start in some]
        noise = columns.quiet_power(np.stack(gathered, 1)) if columns.noise else 0
        if not noise:
            return self._starts
        (size,), times, weights = columns.grid, columns.times[0, :, 0], columns.weights[0]
        waves = np.exp(-np.outer(1j * np.pi * np.arange(2 * size) + 1, times / size)) * weights
        planes = len(columns.values)
        bar = (
            NOISE_MARGIN
            * noise
            * np.sum(np.abs(waves[0]) ** 2)
            * detection_bar(planes, size * self.width)
        )

        def highest(start: int) -> float:
            values = columns.values[:, 0, :, start : start + self.width]
            return float(np.mean(np.abs(waves @ (values @ smoothing)) ** 2, 0).max())

        return [start for start in self._starts if highest(start) > bar]

    def _learn_prior(self) -> Prior:
        """How alike neighbouring columns are, and the phase of the lines, from the strongest."""
        columns, starts = self.columns, self.strongest(max(PILOT_WINDOWS, len(self._starts) // 8))
        total = np.zeros((self.width, self.width))
        for start in starts:
            block = columns.values[..., start : start + self.width].reshape(-1, self.width)
            block = block / np.maximum(np.linalg.norm(block, axis=0), 1e-300)
            total += (block.conj().T @ block).real
        likeness = 0.99 * total / len(starts) + 0.01 * np.eye(self.width)
        self._prior = vague = Prior.vague(likeness.astype(self._real), columns.grid[0])
        if not columns.paired:
            return vague
        pilots = self.fit(starts[:: max(len(starts) // PILOT_WINDOWS, 1)])
        signals = np.stack([_strongest_signal(np.asarray(fit.signal)) for fit in pilots])
        turn, doubt = indirect_phase(signals, len(vague.turn))
        clipped = self._real(np.clip(doubt, LEAST_DOUBT, 1))
        return vague._replace(turn=turn.astype(vague.turn.dtype), doubt=clipped)


def _backend() -> str:
    return jax.default_backend()


def _strongest_signal(signal: np.ndarray) -> np.ndarray:
    signals = np.moveaxis(signal, -1, 0).reshape(-1, signal.shape[-2])
    return signals[np.linalg.norm(signals, axis=1).argmax()]
