"""The peaks' votes give each axis a phase, and their tails refine it."""

import numpy as np

from jaxhankel.nmr.phasing.echo import STEEP_RISE, find_echo, power_in_time
from jaxhankel.nmr.phasing.ramps import Phases, absorption, mean_power
from jaxhankel.nmr.phasing.traces import Traces
from jaxhankel.nmr.phasing.votes import SLOPES, agreement, count_votes, find_voters, fit_phase

# An indirect axis starts at time 0, or else half an increment or a whole one later, so a slope
# costs its distance from one of theirs, and this share of that.
_USUAL_SLOPES, _USUAL_COST = np.array([0, np.pi, 2 * np.pi]), 0.25
_INDIRECT_COSTS = (np.abs(SLOPES[:, None] - _USUAL_SLOPES) + _USUAL_COST * _USUAL_SLOPES).min(1)
# With fewer of the votes, a FID that builds up has no phase: it is no antiphase COSY, but an HMBC.
_ONE_PHASE = 0.7


def find_phases(
    lines: np.ndarray, inside: np.ndarray, window: np.ndarray | None, real: bool
) -> Phases | None:
    """The phases that make most peaks positive and in absorption, or None if none would.

    Args:
        lines: The spectra of the pathways.
        inside: Which columns count.
        window: The one that the FID had, or None if the direct axis came as a spectrum.
        real: Whether it came as a real one, which has no phase left to find but its sign.
    """
    direct = lines.ndim // 2
    if not (voters := find_voters(mean_power(lines), inside)):
        return ((0.0, 0.0),) * (direct + 1)
    votes = [count_votes(lines, voters, axis) for axis in range(direct + 1)]
    phases = [*(fit_phase(own, _INDIRECT_COSTS) for own in votes[:-1]), (0.0, 0.0)]
    if not real:
        traces, voted = Traces(lines, phases, voters, direct), fit_phase(votes[-1])
        power = np.ones(1) if window is None else power_in_time(traces, window)
        echo = find_echo(traces, voters, power)
        if not echo and power.max() > STEEP_RISE and agreement(votes[-1], voted) < _ONE_PHASE:
            return None
        phases[-1] = echo or traces.polish(voted, votes[-1], inside)
    for axis in reversed(range(direct)):
        traces = Traces(lines, phases, voters, axis)
        phases[axis] = traces.polish(phases[axis], votes[axis], slice(None))
    if voters.weights @ np.sign(absorption(lines, tuple(phases))[voters.places]) < 0:
        phases[-1] = (phases[-1][0] + np.pi, phases[-1][1])
    return tuple(phases)
