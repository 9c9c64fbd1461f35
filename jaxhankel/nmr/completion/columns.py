"""An invertible change from recorded rows to columns that each hold as few lines as can be."""

import functools
import itertools
import math

import numpy as np
from scipy import fft, ndimage

from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.windows import quiet_noise
from jaxhankel.nmr.completion.phases import direct_phase
from jaxhankel.nmr.experiment import Experiment, Region, by_point
from jaxhankel.nmr.phasing.ramps import phase_ramp
from jaxhankel.nmr.quadrature import MIXTURES, advance
from jaxhankel.nmr.spectrum import indirect_window

# The window is divided out afterwards, which magnifies errors by up to the inverse of this.
WINDOW_FLOOR = 0.2
# The FID's power is smoothed over this share of its length. It shows its decay only if the signal
# starts with this share of the amplitude.
_DECAY_SMOOTHING, _CLEAR_SIGNAL = 1 / 32, 0.5
_NOISE_COLUMNS = 64  # enough to tell the noise
_TAPS = 2  # to either side; they hold all but a few percent of a squared cosine
# No column is empty if the quietest have this many times the power of the FID's end.
_CROWD = 2.0


class Columns:
    """The direct spectrum of each acquired point, as a sum of exponentials in the indirect times.

    A pathway and the conjugate of its opposite hold the same modes. Where every axis has both,
    they are folded into one FID that runs both ways in time. Its spectrum is the absorption, which
    is free of the long tails of far peaks, in twice the columns, so a wrong phase loses nothing.
    A region is cut out first, as if it were the whole spectrum, and the rest comes back as zero.

    Attributes:
        grid: The sizes of the indirect axes, a series apart.
        seen: Which points of the grid the first plane has.
        times: Planes by points by axes. A plane with fewer points is padded, at zero weight.
        weights: Planes by points: how often each was acquired.
        senses: Pathways by axes: 1 where the pathway turns with the lines, else -1.
        paired: Whether every axis has two pathways.
        tppi_axes: How many axes show each line twice, at opposite frequencies.
        values: Planes by pathways by points by columns.
        density: The columns for each point of the direct axis.
        order: 1 if the columns run from low shifts to high, else -1.
        power: The mean power of each column.
        noise: The power of a value in an empty column, or 0 if no column is empty.
    """

    def __init__(self, experiment: Experiment, region: Region | None = None) -> None:
        self.experiment, self.region, self._indirect = experiment, region, experiment.axes[:-1]
        counts, size = self._by_plane(experiment.counts), experiment.data.shape[-1]
        self.grid, self.seen = counts.shape[1:], counts[0] > 0
        flat = counts.reshape(len(counts), -1)
        places = np.argsort(flat == 0, 1, kind="stable")[:, : np.count_nonzero(flat, 1).max()]
        self.times = np.stack(np.unravel_index(places, self.grid), -1)
        self.weights = np.take_along_axis(flat, places, 1)

        timed = [axis for axis in self._indirect if axis.encoding != "series"]
        self.paired = all(axis.rows == 2 for axis in timed)
        self.tppi_axes = sum(axis.encoding == "tppi" for axis in timed)
        senses = np.array(list(itertools.product(*((1, -1)[: axis.rows] for axis in timed))))
        self.senses = senses[: len(senses) // 2] if self.paired else senses
        self._mixture = functools.reduce(np.kron, (MIXTURES[axis.encoding] for axis in timed))
        self._alternates = np.array([axis.encoding == "states-tppi" for axis in timed])
        self._transformed = experiment.axes[-1].encoding == "spectrum"
        self._advance = advance(experiment.delay, size)
        self._inside = experiment.axes[-1].within(region, size)[:: -1 if self._transformed else 1]
        size = int(self._inside.sum())
        # Real cosine and sine rows are an absorption already.
        real = np.isrealobj(experiment.data) and self._transformed
        self._folds = self.paired and not (real and np.iscomplexobj(self._mixture))
        self.density = 1 + self._folds

        # A point at a time, so that the work takes no more memory than the acquired rows.
        rows, acquired = self._by_plane(self._split(experiment.data)), np.argwhere(self.weights)
        spectra = np.zeros((*places.shape, len(senses), size), complex)
        for plane, point in acquired:
            time = self.times[plane, point]
            pathways = self._mixture @ rows[plane][tuple(time)].reshape(-1, len(self._inside))
            spectra[plane, point] = self._spectra(pathways * self._signs(time))
        self._direction = _causal_direction(spectra[0, :, 0]) if self._transformed else 1
        spectra = spectra[..., :: self._direction]
        self.order = -self._direction if self._transformed else 1
        self.window, crowded = np.ones(size), False
        if not self._transformed:
            decay, quiet = self._decay(spectra), self.quiet_power(spectra[0, :, 0]) / size
            # Many lines at few points pass for noise, but noise does not decay.
            crowded = quiet > _CROWD * decay[-1]
            self.window = _matched_window(decay, min(quiet, decay[-1]) if crowded else quiet, size)
        self.turn = phase_ramp(direct_phase(spectra) if self._folds else (0, 0), size)
        shape = (len(counts), len(self.senses), places.shape[1], self.density * size)
        self.values = np.zeros(shape, complex)
        for plane, point in acquired:
            self.values[plane, :, point] = self._fold(spectra[plane, point])
        each = self.values.reshape(-1, shape[-1])
        self.power = np.asarray(sum(np.abs(point) ** 2 for point in each)) / len(each)
        self.noise = 0.0 if crowded else self.quiet_power(self.values[0, 0])

    @property
    def noise_gain(self) -> float:
        """The noise in a column, over the noise in a recorded value."""
        direct = np.mean(self.window**2) * (1 if self._transformed else len(self._inside))
        return math.sqrt(np.sum(np.abs(self._mixture[0]) ** 2) * direct * self.density)

    def apodization(self) -> tuple[np.ndarray, float]:
        """Taps over columns that give them `spectrum`'s window, and its gain in noise power."""
        size, near = len(self.window), np.arange(-_TAPS, _TAPS + 1)
        usual = np.ones(size) if self._transformed else indirect_window(size, start=0.5)
        change = usual / self.window
        change = np.concatenate([change, change[-1:], change[:0:-1]]) if self._folds else change
        taps = fft.fft(change, norm="forward").take(near, mode="wrap") * (2 * abs(near) <= size)
        return taps, float(np.sum(usual**2) / np.sum(self.window**2))

    def quiet_power(self, values: np.ndarray) -> float:
        """The power of the noise in points by columns, or 0 if no column is empty."""
        some = values[:, :: math.ceil(values.shape[-1] / _NOISE_COLUMNS)]
        spread = np.zeros((*self.grid, some.shape[-1]), complex)
        spread[tuple(self.times[0].T)] = some
        return quiet_noise(Measured.checked(spread, self.seen[..., None], range(len(self.grid))))

    def blank(self) -> tuple[np.ndarray, np.ndarray]:
        """Zeros like the data, and a view of them as planes, the grid, pathways and columns."""
        data = np.zeros(self.experiment.data.shape, complex)
        return data, self._by_plane(self._as_columns(data))

    def restore(self, filled: np.ndarray) -> None:
        """Put the acquired values in their places in `blank`'s view."""
        for plane, point in np.argwhere(self.weights):
            filled[plane][tuple(self.times[plane, point])] = self.values[plane, :, point]

    def to_rows(self, data: np.ndarray) -> np.ndarray:
        """Turn the columns that `blank`'s array holds into rows, in place and a slab at a time."""
        counts = self.experiment.counts
        timed = [axis.encoding != "series" for axis in self._indirect]
        times = np.moveaxis(np.indices(counts.shape)[timed], 0, -1)
        unmix, rows = np.linalg.inv(self._mixture), self._split(data)
        for index, columns in enumerate(self._as_columns(data)):
            pathways = self._from_spectra(self._unfold(columns)) * self._signs(times[index])
            rows[index] = (unmix @ pathways).reshape(rows.shape[1:])
        return data.real if np.isrealobj(self.experiment.data) else data

    def _spectra(self, pathways: np.ndarray) -> np.ndarray:
        if not self._transformed:
            pathways = fft.fftshift(fft.fft(pathways) * self._advance, -1)
        return pathways[..., self._inside]

    def _from_spectra(self, spectra: np.ndarray) -> np.ndarray:
        whole = np.zeros((*spectra.shape[:-1], len(self._inside)), complex)
        whole[..., self._inside] = spectra[..., :: self._direction]
        return whole if self._transformed else fft.ifft(fft.ifftshift(whole, -1) / self._advance)

    def _fold(self, spectra: np.ndarray) -> np.ndarray:
        fids = fft.ifft(spectra * self.turn) * self.window
        turning = fids[..., : len(self.senses), :]
        if not self._folds:
            return fft.fft(turning)
        opposite = fids[..., : len(self.senses) - 1 : -1, :].conj()
        # Both have a point at time zero. Their difference takes the one place that is left over.
        total, difference = turning[..., :1] + opposite[..., :1], turning - opposite
        parts = [
            total * self._first,
            turning[..., 1:],
            difference[..., :1] / 2j,
            opposite[..., :0:-1],
        ]
        return fft.fft(np.concatenate(parts, -1))

    def _unfold(self, columns: np.ndarray) -> np.ndarray:
        fids, size = fft.ifft(columns), len(self.window)
        if self._folds:
            mean, half = fids[..., :1] / (2 * self._first), 1j * fids[..., size : size + 1]
            turning = np.concatenate([mean + half, fids[..., 1:size]], -1)
            opposite = np.concatenate([mean - half, fids[..., :size:-1]], -1)
            fids = np.concatenate([turning, opposite[..., ::-1, :].conj()], -2)
        spectra = fft.fft(fids / self.window) / self.turn
        if self.paired and not self._folds:
            return np.concatenate([spectra, spectra[..., ::-1, :].conj()], -2)
        return spectra

    @property
    def _first(self) -> float:
        """A whole first point would lift the baseline. A filter or a transform has halved it."""
        return 1.0 if self.experiment.delay or self._transformed else 0.5

    def _decay(self, spectra: np.ndarray) -> np.ndarray:
        """The power along the direct axis, smoothed and made to fall."""
        size = spectra.shape[-1]
        ramp = min(math.ceil(self.experiment.ramp * size / len(self._inside)), size - 1)
        fids = fft.ifft(spectra[0, self.weights[0] > 0, 0])[:, : size - ramp]
        power = ndimage.gaussian_filter1d(np.mean(np.abs(fids) ** 2, 0), size * _DECAY_SMOOTHING)
        return np.maximum(np.minimum.accumulate(power), np.finfo(float).tiny)

    def _signs(self, times: np.ndarray) -> np.ndarray:
        """States-TPPI inverts every second point."""
        return (1 - 2 * (times @ self._alternates % 2))[..., None, None]

    def _as_columns(self, data: np.ndarray) -> np.ndarray:
        shape, (_, pathways, _, size) = self.experiment.counts.shape, self.values.shape
        return data.reshape(*shape, -1)[..., : pathways * size].reshape(*shape, pathways, size)

    def _split(self, data: np.ndarray) -> np.ndarray:
        return by_point(data, [axis.rows for axis in self._indirect])

    def _by_plane(self, array: np.ndarray) -> np.ndarray:
        series = self.experiment.series
        return array[None] if series is None else np.moveaxis(array, series, 0)


def _matched_window(decay: np.ndarray, noise: float, size: int) -> np.ndarray:
    """Weights along the direct axis that fall as the signal gives way to noise."""
    share = np.sqrt(np.maximum(1 - noise / decay, 0))
    if share[0] < _CLEAR_SIGNAL:
        return np.ones(size)
    window = WINDOW_FLOOR + (1 - WINDOW_FLOOR) * share / share[0]
    return np.pad(window, (0, size - len(window)), "edge")


def _causal_direction(spectra: np.ndarray) -> int:
    """The way to read a spectrum so that its FID decays; programs differ in the sign of i."""
    size = spectra.shape[-1]
    power = np.sum(np.abs(fft.ifft(spectra)) ** 2, 0)
    return 1 if power[1 : (size + 1) // 2].sum() >= power[size // 2 + 1 :].sum() else -1
