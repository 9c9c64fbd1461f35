"""Phases as straight lines, and what they make of `lines`.

`lines` is the spectrum of each pathway, with a peak at the same place in all: one axis for each
indirect axis to pick the pathway, then the spectrum's own axes, the direct one last.
"""

import numpy as np

Phase = tuple[float, float]  # at the middle of an axis, and the change over its width
Phases = tuple[Phase, ...]


def phase_ramp(phase: Phase, size: int) -> np.ndarray:
    """The factors that undo a phase along an axis."""
    return np.exp(-1j * (phase[0] + phase[1] * (np.arange(size) - size // 2) / size))


def mean_power(lines: np.ndarray) -> np.ndarray:
    """The power of the pathways, which no phase changes."""
    return (np.abs(lines) ** 2).reshape(-1, *lines.shape[lines.ndim // 2 :]).mean(0)


def absorption(lines: np.ndarray, phases: Phases) -> np.ndarray:
    """The real spectrum with these phases undone."""
    for index, phase in enumerate(phases[:-1]):
        after = len(phases) - 1 - index
        ramp = phase_ramp(phase, lines.shape[-1 - after]).reshape(-1, *[1] * after)
        lines = (lines[0] * ramp + lines[1] * ramp.conj()) / 2
    return (lines * phase_ramp(phases[-1], lines.shape[-1])).real
