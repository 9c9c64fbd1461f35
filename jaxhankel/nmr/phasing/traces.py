"""Traces through the peaks. Their tails show a few degrees of error, which the tops do not."""

import math

import numpy as np
from scipy import optimize

from jaxhankel.nmr.phasing.ramps import Phase, absorption, phase_ramp
from jaxhankel.nmr.phasing.votes import RIPPLE, SLOPES, Voters, agreement, tally

_MOST_TRACES = 64  # More take longer, and move the phase by under a degree.
_BASELINE_POINTS = 256  # enough for a trace's median
_QUIET = 3.0  # medians of the spectrum: lower tails are lost in the noise
# How much agreement the tails may cost, by how much there was: ±6° if all votes agree, and any
# phase if they are divided, as artefacts around a few tall peaks leave them.
_AGREED, _LEEWAY = (0.45, 0.6, 0.8, 1.0), (2.0, 0.3, 0.06, 0.02)
# With this agreement, a strongest line so far out of phase is water, and most tails are its own.
_DECIDED, _ASTRAY = 0.6, np.deg2rad(20)
_TOP = np.arange(-2, 3)  # the points of a line's top
_SLOPE_STRIDE = 9  # Every 45° is tried first,
_FIRST_ANGLES = np.deg2rad(np.arange(-90, 90, 15))  # and then these turns of the best.
_STEEPER_TAILS = 0.015  # the share that a squared radian from the slope of unanimous votes costs
_FIRST_STEPS = np.array([[0, 0], [0.1, 0], [0, 0.2]])  # of the simplex, in radians
_CLOSE_ENOUGH = 2e-3  # radians, a tenth of a degree


class Traces:
    """The complex spectrum along one axis, with the other axes in absorption.

    Attributes:
        rows: The traces with the most votes, in units of the lowest tail that shows.
        angles: The phase at each voter.
    """

    def __init__(self, lines: np.ndarray, phases: list[Phase], voters: Voters, axis: int) -> None:
        shape, along = lines.shape[len(phases) - 1 :], voters.places[axis]

        def turned(angle: float) -> np.ndarray:
            own = (*phases[:axis], (angle, 0.0), *phases[axis + 1 :])
            return np.moveaxis(absorption(lines, own), axis, -1).reshape(-1, shape[axis])

        real, imaginary = turned(0), turned(np.pi / 2)
        rows = np.zeros_like(along)
        for other, (size, places) in enumerate(zip(shape, voters.places, strict=True)):
            rows = rows if other == axis else rows * size + places
        self.angles = np.arctan2(imaginary[rows, along], real[rows, along])
        support = np.bincount(rows, voters.weights)
        chosen = np.argsort(-support)[: min(_MOST_TRACES, np.count_nonzero(support))]
        self.rows = real[chosen] + 1j * imaginary[chosen].astype(float)
        ripple = math.sqrt(RIPPLE) * np.abs(self.rows).max()
        self.rows /= max(_QUIET * np.median(np.abs(real)), ripple, np.finfo(float).tiny)

    def polish(self, phase: Phase, votes: np.ndarray, used: np.ndarray | slice) -> Phase:
        """The phase with the least tails, unless the votes reject it: then those are water's."""
        rows, agreed = self.rows[:, used], agreement(votes, phase)
        if agreed > _DECIDED and _strongest_is_astray(rows * phase_ramp(phase, len(votes))[used]):
            return phase

        def tails(tried: np.ndarray) -> float:
            heights = (rows * phase_ramp((tried[0], tried[1]), len(votes))[used]).real
            # A first point of the wrong size lifts a whole trace, which is no fault of phase.
            heights -= np.median(heights[:, :: -(-heights.shape[1] // _BASELINE_POINTS)], 1)[
                :, None
            ]
            steeper = _STEEPER_TAILS * (agreed * (tried[1] - phase[1])) ** 2
            return float(np.log1p(heights**2).sum() * (1 + steeper))

        sums = tally(votes)[::_SLOPE_STRIDE]
        least = agreed - np.interp(agreed, _AGREED, _LEEWAY)
        rivals = np.column_stack([np.angle(sums) / 2, SLOPES[::_SLOPE_STRIDE]])[abs(sums) > least]
        middle, slope = min([np.array(phase), *rivals], key=tails)
        start = min((np.array([middle + turn, slope]) for turn in _FIRST_ANGLES), key=tails)
        options = {"initial_simplex": start + _FIRST_STEPS, "xatol": _CLOSE_ENOUGH, "fatol": np.inf}
        middle, slope = optimize.minimize(tails, start, method="Nelder-Mead", options=options).x
        polished = (float(middle), float(slope))
        return polished if agreement(votes, polished) > least else phase


def _strongest_is_astray(rows: np.ndarray) -> bool:
    power = np.sum(np.abs(rows) ** 2, 0)
    top = (power.argmax() + _TOP) % len(power)
    return bool(abs(np.angle(np.sum((rows[:, top] @ power[top]) ** 2))) > 2 * _ASTRAY)
