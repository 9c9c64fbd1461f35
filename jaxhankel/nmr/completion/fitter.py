"""Run a compiled fit over windows of columns, a few at a time, and blend the results."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal

import jax
import numpy as np

from jaxhankel.estimation.bayes.dictionary import fine_grid
from jaxhankel.estimation.model.evidence import detection_threshold
from jaxhankel.estimation.model.peaks import matched_power
from jaxhankel.estimation.pursuit.shared import USUAL_DECAY
from jaxhankel.estimation.windows import likeness, taper, window_starts
from jaxhankel.linalg.accelerators.platform import on_cpu, on_tpu
from jaxhankel.nmr.completion import methods
from jaxhankel.nmr.completion.columns import Columns
from jaxhankel.nmr.completion.methods import Prior, Schedule, Window, WindowFit
from jaxhankel.nmr.completion.phases import indirect_phase
from jaxhankel.nmr.completion.thresholding import add_residual, blocks, fill_residual
from jaxhankel.support.threads import in_threads

Method = Literal["pursuit", "sbl"]

# A pursuit that fills its slots is run again with the next number. A line takes three points.
SLOTS, _POINTS_A_SLOT = (16, 64, 256), 3
# From this many points a window can hold the lines of twice the columns, which saves time; and
# from the second number, for the fit that is dearer, of four times.
_MANY_POINTS, _VERY_MANY_POINTS = 64, 192
_FEW_POINTS = 32  # below this a fit is cheap and unsure, so that twice as many are averaged
# The values that the windows of one call to an accelerator may span, and the most such windows.
_BATCH_VALUES, MOST_LANES = 2**22, 32
_PILOT_WINDOWS, _STRONG_SHARE = 24, 8  # they are taken from the strongest eighth
# The noise is taken from the quietest columns, so that of the others is somewhat higher.
_NOISE_MARGIN = 1.3
# Modes out of phase must start strong enough to take up an error in the phase.
_LEAST_OUT_OF_PHASE = 0.3


class Fitter:
    """Fits windows of these columns. Those up to `neighbors` points apart share their lines.

    Attributes:
        starts: The first column of every window, the strongest first.
        advance: Called after each window or block, for a progress bar.
    """

    def __init__(self, columns: Columns, neighbors: int, method: Method) -> None:
        self.columns, self.method = columns, method
        self.advance: Callable[[], object] = lambda: None
        planes, pathways, points, size = columns.values.shape
        # Few points need all that is known of the lines' phases, and make it cheap to use.
        self._phased = method == "sbl" and columns.paired and points < _MANY_POINTS
        reach = neighbors * columns.density * (1 + (points >= _MANY_POINTS))
        reach *= 1 + (method == "sbl" and points >= _VERY_MANY_POINTS)
        self.width = min(2 * reach + 1, size)
        hop = reach // 2 if self._phased and points < _FEW_POINTS else reach
        strength = np.convolve(columns.power, np.ones(self.width), "valid")
        self.starts = sorted(window_starts(size, self.width, hop), key=lambda at: -strength[at])
        self.slots = sorted({min(own, max(points // _POINTS_A_SLOT, 1)) for own in SLOTS})
        # A pursuit that leaves only noise is done. SBL shrinks its lines, and may hide them in it.
        self._only_noise = _NOISE_MARGIN * columns.noise * (method == "pursuit")

        self._real: Any = np.float32 if on_tpu() else np.float64
        span = planes * pathways * self.width * math.prod(2 * size for size in columns.grid)
        self._lanes = 1 if on_cpu() else int(np.clip(_BATCH_VALUES // span, 1, MOST_LANES))
        self._prior: Prior | None = None

    @functools.cached_property
    def occupied(self) -> list[int]:
        """The starts of the windows that are worth a fit. A pursuit finds that out by itself."""
        columns, pooling = self.columns, methods.pooling(self.width)
        if self.method == "pursuit" or not columns.noise:
            return self.starts
        middle = pooling[len(pooling) // 2]
        pooled = [columns.values[0, 0, :, own : own + self.width] @ middle for own in self.starts]
        noise = _NOISE_MARGIN * columns.quiet_power(np.stack(pooled, 1))
        threshold = detection_threshold(len(columns.values), columns.grid[0] * self.width)
        schedule = self._schedule()

        def shows_a_line(start: int) -> bool:
            window, scale = self._window(start, schedule)
            data = methods.observations(window, schedule, columns.grid)
            highest = float(matched_power(pooling @ data.values, USUAL_DECAY, data).max())
            return highest * scale**2 > threshold * noise

        return list(filter(shows_a_line, self.starts))

    @property
    def steps(self) -> int:
        """How often `fill` calls `advance`, at most."""
        pilots = self._phased * min(_PILOT_WINDOWS, len(self.starts))
        return pilots + len(self.occupied) + len(blocks(self.columns))

    def fill(self, target: np.ndarray) -> tuple[float, int]:
        """Fill `target`, zeros of planes by the grid by pathways by columns.

        Returns the median power of the noise in a column, and the most lines in a window.
        """
        columns, fade = self.columns, taper(self.width)
        if self._phased:
            self._learn_prior()
        noise, lines, coverage = columns.power.copy(), 0, np.zeros(len(columns.power))
        for start in self.starts:
            coverage[start : start + self.width] += fade
        starts = sorted(self.occupied)
        for start, fit in zip(starts, self._fit(starts, self._schedule()), strict=True):
            own = slice(start, start + self.width)
            target[..., own] += np.moveaxis(fit.signal, 1, -2) * (fade / coverage[own])
            noise[own], lines = fit.noise, max(lines, int(fit.lines))
        add_residual(columns, target, self._only_noise, self.advance)
        return float(np.median(noise)), lines

    def misses(
        self, starts: Sequence[int], fold: np.ndarray, on_host: bool = False
    ) -> Iterator[np.ndarray]:
        """For each window, the errors at these points of a fill without them, by columns.

        They are those of the first plane and pathway. On the host nothing is compiled.
        """
        columns, schedule = self.columns, self._schedule(without=fold)
        times, kept = columns.times[0], schedule.weights[0] > 0
        for start, fit in zip(starts, self._fit(starts, schedule, on_host), strict=True):
            values = columns.values[0, 0, :, start : start + self.width]
            residual = values - fit.signal[0, 0][tuple(times.T)]
            rest = fill_residual(residual[kept], times[kept], columns, self._only_noise)
            yield residual[fold] - rest[tuple(times[fold].T)]

    def _fit(
        self, starts: Sequence[int], schedule: Schedule, on_host: bool = False
    ) -> Iterator[WindowFit]:
        """The fit of each window in turn."""
        lanes = 1 if on_host else self._lanes
        run = methods.fit_on_host if on_host else methods.fit_windows

        def fit_batch(first: int) -> list[WindowFit]:
            own = starts[first : first + lanes]
            padded = itertools.islice(itertools.cycle(own), lanes)
            windows, scales = zip(*(self._window(start, schedule) for start in padded), strict=True)
            batch = Window(*map(np.stack, zip(*windows, strict=True)))
            with jax.enable_x64(self._real is np.float64):
                fits = self._solve(run, batch, schedule)
            each = zip(*fits, scales[: len(own)], strict=False)
            return [WindowFit(x * k, noise * k**2, lines) for x, noise, lines, k in each]

        batches = in_threads(fit_batch, range(0, len(starts), lanes))
        for fit in itertools.chain.from_iterable(batches):
            self.advance()
            yield fit

    def _solve(self, run: Callable[..., WindowFit], batch: Window, schedule: Schedule) -> WindowFit:
        run = functools.partial(run, grid=self.columns.grid)
        if self.method == "sbl" and self.columns.tppi_axes:
            return jax.device_get(run(methods.by_real_sbl, batch, schedule))
        if self.method == "sbl":
            return jax.device_get(run(methods.by_sbl, batch, schedule, self._prior))
        for slots in self.slots:
            fits = jax.device_get(run(methods.by_pursuit, batch, schedule, slots=slots))
            if fits.lines.max() < slots:
                break
        return fits

    def _schedule(self, without: Any = ()) -> Schedule:
        """The acquired points, but for those of these numbers."""
        columns, weights = self.columns, self.columns.weights.astype(self._real)
        weights[:, list(without)] = 0
        weights /= weights[weights > 0].mean()
        return Schedule(columns.times.astype(np.int32), weights, columns.senses.astype(self._real))

    def _window(self, start: int, schedule: Schedule) -> tuple[Window, float]:
        """The window from this column on, and the scale that was taken out of it."""
        values = self.columns.values[..., start : start + self.width]
        values = values * (schedule.weights > 0)[:, None, :, None]
        scale = float(np.abs(values).max()) or 1.0
        values = (values / scale).astype(np.result_type(self._real, np.complex64))
        return Window(values, self._real(self.columns.noise / scale**2)), scale

    def _learn_prior(self) -> None:
        """How alike neighbouring columns are, and the phase of the lines, from the strongest."""
        strong = self.starts[: max(_PILOT_WINDOWS, len(self.starts) // _STRONG_SHARE)]
        blocks = (self.columns.values[..., start : start + self.width] for start in strong)
        alike = likeness(block.reshape(-1, self.width) for block in blocks).real
        (size,), real = fine_grid(self.columns.grid), self._real
        level = np.ones(size, np.result_type(real, np.complex64))
        self._prior = vague = Prior(alike.astype(real), level, real(1))
        pilots = strong[:: max(len(strong) // _PILOT_WINDOWS, 1)][:_PILOT_WINDOWS]
        fills = (np.vstack(fit.signal[:, 0].mT) for fit in self._fit(pilots, self._schedule()))
        strongest = [own[np.linalg.norm(own, axis=1).argmax()] for own in fills]
        turn, stray = indirect_phase(np.stack(strongest), size)
        stray = real(np.clip(stray, _LEAST_OUT_OF_PHASE, 1))
        self._prior = vague._replace(turn=turn.astype(level.dtype), out_of_phase=stray)
