"""The spectrum of an experiment, with its phases found from the peaks."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, optimize

from jaxhankel.nmr.experiment import Experiment
from jaxhankel.nmr.quadrature import to_pathways, transform_direct

# Zero-filling doubles every axis, so only data smaller than this get it.
_ZERO_FILL_POINTS = 2**22
# A peak stands this many standard deviations above the noise, and at this share of the tallest.
PEAK_SIGMAS, PEAK_SHARE = 6.0, 0.005

Phases = tuple[tuple[float, float], ...]


class Spectrum(NamedTuple):
    """Real heights, the rising shifts along each axis, and the phases that were applied.

    Each axis has a phase at its middle and a change over its width, in radians. `phases` is None
    for a magnitude spectrum.
    """

    heights: np.ndarray
    ppm: tuple[np.ndarray, ...]
    phases: Phases | None


def spectrum(experiment: Experiment, phases: Phases | None = None) -> Spectrum:
    """Transform with squared-cosine windows. Points not acquired count as zero.

    The result is in absorption, with the given phases or else ones found from the peaks and a
    sign that makes most of them positive. With a QF axis it is a magnitude. The planes of a series
    are transformed apart with one set of phases, and are numbered in place of shifts.
    """
    if experiment.series is not None:
        return _stacked(experiment, experiment.series, phases)
    lines = _lines(experiment)
    ndim = len(experiment.axes)
    ppm = tuple(a.ppm(n) for a, n in zip(experiment.axes, lines.shape[-ndim:], strict=True))
    if any(axis.encoding == "qf" for axis in experiment.axes):
        return Spectrum(np.sqrt(_power(lines, ndim)), ppm, None)
    if phases is not None:
        return Spectrum(_absorption(lines, phases), ppm, phases)
    found = _find_phases(lines, ndim)
    for axis in reversed(range(ndim)):
        found = _refine_phase(lines, found, axis)
    heights = _absorption(lines, found)
    if (heights * np.minimum(np.abs(heights), np.quantile(np.abs(heights), 0.999)) ** 2).sum() >= 0:
        return Spectrum(heights, ppm, found)
    return Spectrum(-heights, ppm, (*found[:-1], (found[-1][0] + np.pi, found[-1][1])))


def phase_ramp(phase: tuple[float, float], size: int) -> np.ndarray:
    """The factors that undo a phase along an axis."""
    return np.exp(-1j * (phase[0] + phase[1] * (np.arange(size) - size // 2) / size))


def noise_level(heights: np.ndarray) -> float:
    """The standard deviation of a spectrum's noise, from its median, which peaks barely move."""
    return float(np.median(np.abs(heights)) / 0.6745)


def indirect_window(size: int) -> np.ndarray:
    """The window of an indirect axis."""
    window = _window(size)
    window[0] /= 2  # A whole first point would lift the baseline.
    return window


def _stacked(experiment: Experiment, axis: int, phases: Phases | None) -> Spectrum:
    planes = [experiment.plane(index) for index in range(experiment.data.shape[axis])]
    model = spectrum(max(planes, key=lambda plane: np.linalg.norm(plane.data)), phases)
    heights = np.stack([spectrum(plane, model.phases).heights for plane in planes], axis)
    ppm = (*model.ppm[:axis], np.arange(len(planes), dtype=float), *model.ppm[axis:])
    return Spectrum(heights, ppm, model.phases)


def _lines(experiment: Experiment) -> np.ndarray:
    """The spectrum of each pathway, mirrored so that a peak is at the same place in all."""
    indirect = experiment.axes[:-1]
    fill = 2 if experiment.data.size <= _ZERO_FILL_POINTS else 1
    points = experiment.data.shape[-1]
    window = _window(points, experiment.delay)
    lines = to_pathways(transform_direct(experiment, window, fill * points), indirect)
    lines = lines.astype(np.complex128 if fill == 2 else np.complex64, copy=False)
    for index, size in enumerate(experiment.counts.shape[: len(indirect)]):
        window = indirect_window(size)
        timed = np.moveaxis(lines, (index, len(indirect) + index), (0, -1))
        timed = timed * window.astype(lines.real.dtype)
        if indirect[index].encoding == "tppi":
            # Undoing the quarter turn a point brings each pathway to the middle half of the band.
            turns = (1j ** (np.arange(size) % 4)).astype(lines.dtype)
            timed = np.concatenate([timed * turns, timed * turns.conj()])
        parts = [fft.fft(part, fill * size) for part in timed[:-1]]
        if indirect[index].mirrored:
            parts.append(fft.fft(timed[-1], fill * size))
        else:
            parts.append(fft.ifft(timed[-1], fill * size, norm="forward"))
        shifted = fft.fftshift(parts, -1)
        if indirect[index].encoding == "tppi":
            half = fill * size // 2
            shifted = shifted[..., half - half // 2 :][..., :half]
        lines = np.moveaxis(shifted, (0, -1), (index, len(indirect) + index))
    return lines


def _window(size: int, delay: float = 0.0) -> np.ndarray:
    return np.cos(np.pi / 2 * np.maximum(np.arange(size) - delay, 0) / (size - delay)) ** 2


def _power(lines: np.ndarray, ndim: int) -> np.ndarray:
    return (np.abs(lines) ** 2).reshape(-1, *lines.shape[-ndim:]).mean(0)


def _absorption(lines: np.ndarray, phases: Phases) -> np.ndarray:
    for index, phase in enumerate(phases[:-1]):
        after = len(phases) - 1 - index
        ramp = phase_ramp(phase, lines.shape[-1 - after]).reshape(-1, *[1] * after)
        lines = (lines[0] * ramp + lines[1] * ramp.conj()) / 2
    return (lines * phase_ramp(phases[-1], lines.shape[-1])).real


def _find_phases(lines: np.ndarray, ndim: int) -> Phases:
    """Two pathways that differ in the sense of one axis differ by twice its phase at a peak."""
    power = _power(lines, ndim)
    nearby = ndimage.maximum_filter(power, 15, mode="wrap")
    # A far tail is a quarter turn from its peak, so it must not pass for one.
    tails = functools.reduce(
        np.maximum,
        (
            ndimage.maximum_filter1d(power, n // 2 + 1, i, mode="wrap")
            for i, n in enumerate(power.shape)
        ),
    )
    # Capping the weight keeps a solvent line from outvoting the rest.
    cap = max(np.quantile(nearby, 0.98), 1e-4 * power.max(), 1e-30)
    tops = np.nonzero(
        (power > 0.5 * nearby) & (power > min(cap, power.max()) / 20) & (power > tails / 10)
    )
    weights = np.minimum(nearby[tops], cap) / nearby[tops] ** 2 * power[tops]
    peaks = lines[(slice(None),) * (ndim - 1) + tops]
    products = [peaks.take(0, i) * peaks.take(1, i).conj() for i in range(ndim - 1)]
    products.append(peaks * np.flip(peaks, tuple(range(ndim - 1))))
    phases = []
    for product, places, size in zip(products, tops, power.shape, strict=True):
        votes = np.zeros(size, complex)
        np.add.at(
            votes, places, weights * product.reshape(math.prod(product.shape[:-1]), -1).sum(0)
        )
        phases.append(fit_phase(votes))
    return tuple(phases)


def fit_phase(votes: np.ndarray) -> tuple[float, float]:
    """The straight line that best fits half the angle of the votes, up to half a turn."""
    slopes = np.linspace(-2 * np.pi, 2 * np.pi, 145)
    sums = np.array([phase_ramp((0, 2 * slope), len(votes)) @ votes for slope in slopes])
    # Few peaks fit many slopes; prefer the gentlest.
    best = np.argmax(np.abs(sums) * (1 - 0.05 * np.abs(slopes)))
    return float(np.angle(sums[best]) / 2), float(slopes[best])


def _refine_phase(lines: np.ndarray, phases: Phases, axis: int) -> Phases:
    """Adjust one axis to shrink the tails of its lines, which show a few degrees of error."""

    def turned(middle: float, slope: float = 0.0) -> Phases:
        own = (phases[axis][0] + float(middle), phases[axis][1] + float(slope))
        return (*phases[:axis], own, *phases[axis + 1 :])

    real, imaginary = (np.moveaxis(_absorption(lines, turned(a)), axis, -1) for a in (0, np.pi / 2))
    tallest = np.hypot(real, imaginary).max(-1)
    chosen = (
        np.unravel_index(np.argsort(-tallest, None)[:128], tallest.shape) if tallest.ndim else ()
    )
    traces = real[chosen] + 1j * imaginary[chosen]
    # A first point that was not halved lifts a whole trace, which is no fault of phase.
    traces -= np.median(traces.real, -1, keepdims=True) + 1j * np.median(
        traces.imag, -1, keepdims=True
    )
    level = max(3 * np.median(np.abs(real)), 1e-4 * np.abs(traces).max(), 1e-30)
    traces = traces / level

    def spread(change: np.ndarray) -> float:
        heights = (traces * phase_ramp((change[0], change[1]), traces.shape[-1])).real
        return float(np.log1p(heights**2).sum() * (1 + 0.01 * change[1] ** 2))

    start = min((np.array([a, 0]) for a in np.arange(-6, 6) * np.pi / 12), key=spread)
    simplex = start + [[0, 0], [0.1, 0], [0, 0.2]]
    options = {"initial_simplex": simplex, "xatol": 2e-3, "fatol": np.inf}
    return turned(*optimize.minimize(spread, start, method="Nelder-Mead", options=options).x)
