"""The spectrum of an experiment, with its phases found from the peaks."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from jaxhankel.nmr.experiment import Experiment, Region
from jaxhankel.nmr.phasing.find import find_phases
from jaxhankel.nmr.phasing.ramps import Phases, absorption, mean_power
from jaxhankel.nmr.quadrature import to_pathways, transform_direct

# Zero-filling doubles every axis, so only data smaller than this get it.
_ZERO_FILL_POINTS = 2**22
_QUARTER_TURNS = np.array([1, 1j, -1, -1j])


class Spectrum(NamedTuple):
    """Real heights, the rising shifts along each axis, and the phases that were applied.

    Each axis has a phase at its middle and a change over its whole width, in radians. `phases` is
    None for a magnitude spectrum.
    """

    heights: np.ndarray
    ppm: tuple[np.ndarray, ...]
    phases: Phases | None


def spectrum(
    experiment: Experiment, phases: Phases | None = None, *, region: Region | None = None
) -> Spectrum:
    """Transform with squared-cosine windows. Points not acquired count as zero.

    The result is in absorption, with the given phases or else ones found from the peaks and a
    sign that makes most of them positive. It is a magnitude if an axis is QF, or if the peaks have
    no phase in common, as in an HMBC. The planes of a series are transformed apart with one set of
    phases, and are numbered in place of shifts.

    With a `region`, in ppm of the direct axis, only that part is phased and returned.
    """
    return phased(experiment, phases or _own_phases(experiment, region), region)


def phased(experiment: Experiment, phases: Phases | None, region: Region | None) -> Spectrum:
    """The spectrum with just these phases, or its magnitude for None: to compare with another."""
    if (at := experiment.series) is not None:
        planes = [phased(plane, phases, region) for plane in _planes(experiment, at)]
        _, ppm, phases = planes[0]
        ppm = (*ppm[:at], np.arange(len(planes), dtype=float), *ppm[at:])
        return Spectrum(np.stack([plane.heights for plane in planes], at), ppm, phases)
    phases = None if _has_qf(experiment) else phases
    lines = _lines(experiment, phases)
    heights = absorption(lines, phases) if phases else np.sqrt(mean_power(lines))
    *ppm_before, direct = (a.ppm(n) for a, n in zip(experiment.axes, heights.shape, strict=True))
    inside = experiment.axes[-1].within(region, len(direct))
    return Spectrum(heights[..., inside], (*ppm_before, direct[inside]), phases)


def indirect_window(size: int, start: float = 0.0) -> np.ndarray:
    """The window of an indirect axis whose first point is at `start` increments."""
    window = _window(size)
    # The first point stands for the time up to halfway to the next; more would lift the baseline.
    window[0] *= start + 1 / 2
    return window


def _own_phases(experiment: Experiment, region: Region | None) -> Phases | None:
    if (at := experiment.series) is not None:
        experiment = max(_planes(experiment, at), key=lambda plane: np.linalg.norm(plane.data))
    if _has_qf(experiment):
        return None
    lines, direct = _lines(experiment, None), experiment.axes[-1]
    inside = direct.within(region, lines.shape[-1])
    if direct.encoding == "spectrum":
        return find_phases(lines, inside, None, real=not experiment.data.imag.any())
    window = _window(experiment.data.shape[-1] - experiment.ramp)
    return find_phases(lines, inside, window, real=False)


def _planes(experiment: Experiment, axis: int) -> list[Experiment]:
    return [experiment.plane(index) for index in range(experiment.data.shape[axis])]


def _has_qf(experiment: Experiment) -> bool:
    return any(axis.encoding == "qf" for axis in experiment.axes)


def _lines(experiment: Experiment, phases: Phases | None) -> np.ndarray:
    """The spectrum of each pathway, mirrored so that a peak is at the same place in all."""
    indirect, points = experiment.axes[:-1], experiment.data.shape[-1]
    # A phase's slope is the time of the first point, from when the lines were in phase.
    starts = [slope / (2 * np.pi) for _, slope in phases or [(0, 0)] * len(experiment.axes)]
    fill = 2 if experiment.data.size <= _ZERO_FILL_POINTS else 1
    echo = min(experiment.delay + max(-starts[-1], 0), points - 1)
    window = _window(points, echo)
    if not experiment.delay:  # A whole first point would lift the baseline; a filter halves it.
        window[0] /= 2
    lines = to_pathways(transform_direct(experiment, window, fill * points), indirect)
    lines = lines.astype(np.complex128 if fill == 2 else np.complex64, copy=False)
    for index, (axis, size) in enumerate(zip(indirect, experiment.counts.shape, strict=False)):
        tppi = axis.encoding == "tppi"  # Its increments are half as long.
        window = indirect_window(size, np.clip(starts[index] * (1 + tppi), 0, 1))
        timed = np.moveaxis(lines, (index, len(indirect) + index), (0, -1))
        timed = timed * window.astype(lines.real.dtype)
        if tppi:
            # Undoing the quarter turn a point brings each pathway to the middle half of the band.
            turns = np.resize(_QUARTER_TURNS, size).astype(lines.dtype)
            timed = np.concatenate([timed * turns, timed * turns.conj()])
        turning = len(timed) - (not axis.mirrored)
        parts = [fft.fft(part, fill * size) for part in timed[:turning]]
        parts += [fft.ifft(part, fill * size, norm="forward") for part in timed[turning:]]
        shifted = fft.fftshift(parts, -1)
        if tppi:
            half = fill * size // 2
            shifted = shifted[..., half - half // 2 :][..., :half]
        lines = np.moveaxis(shifted, (0, -1), (index, len(indirect) + index))
    return lines


def _window(size: int, top: float = 0.0) -> np.ndarray:
    return np.cos(np.pi / 2 * np.maximum(np.arange(size) - top, 0) / (size - top)) ** 2
