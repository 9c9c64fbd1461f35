"""Phases of over a turn: the lines meet at an echo late in the FID, or did before it began."""

import numpy as np
from scipy import fft

from jaxhankel.nmr.phasing.ramps import Phase
from jaxhankel.nmr.phasing.traces import Traces
from jaxhankel.nmr.phasing.votes import RIPPLE, Voters

_FIRST_POINTS = 3  # A filter's rise blurs so many.
_WINDOW_FLOOR = 0.05  # Where the window is lower, dividing by it would magnify rounding errors.
# A FID's power may grow by the first of these as it passes an echo. By the second, which the beats
# of an ordinary FID do not reach, it has hardly begun at its first point.
_RISE, STEEP_RISE = 1.2, 4.0
_TIMES_A_POINT = 16  # at which an echo is sought: the phase is then right to 6° at the edges
# At an echo the peaks' phase factors have a mean of this size. Fewer peaks than the second number
# reach that at some time by chance.
_IN_PHASE, _MANY_PEAKS = 0.9, 16
_RISE_WEIGHT = 1 / 4  # Noise bends the FID's power more than the phases, so it has this exponent.
_CLEAR_GAIN = 0.2  # of the votes, over the best phase within a turn


def power_in_time(traces: Traces, window: np.ndarray) -> np.ndarray:
    """The power of the traces' FIDs without their window, over that of their first points."""
    power = np.sum(np.abs(fft.ifft(traces.rows)[:, : len(window)]) ** 2, 0)
    power /= np.maximum(window, _WINDOW_FLOOR) ** 2
    return np.asarray(power / max(power[:_FIRST_POINTS].max(), RIPPLE * power.max()))


def find_echo(traces: Traces, voters: Voters, power: np.ndarray) -> Phase | None:
    """The phase of the direct axis if its lines are in phase over a point from the FID's start."""
    size, weights = traces.rows.shape[1], np.bincount(voters.peaks, voters.weights)
    times = fft.fftfreq(_TIMES_A_POINT * size, 1 / size)
    # Without zero-filling, the FID takes up the negative times too.
    risen = np.interp(times % size, np.arange(len(power)), power, right=0)

    def mean_factor(multiple: int) -> np.ndarray:
        """At each time, the mean over the peaks of the factor of this multiple of their phase."""
        factors = np.zeros(len(times), complex)
        places = multiple * (voters.places[-1][voters.summits] - size // 2)
        np.add.at(factors, places, weights * np.exp(1j * multiple * traces.angles[voters.summits]))
        return np.asarray(fft.ifft(factors, norm="forward"))

    means, either_sign = mean_factor(1), np.abs(mean_factor(2))
    likely = np.abs(means) > _IN_PHASE
    clear = likely & (either_sign > either_sign[np.abs(times) <= 1].max() + _CLEAR_GAIN)
    echoes = (likely & (risen > max(STEEP_RISE, power.max() / 2))) | (clear & (risen > _RISE))
    if echoes.any():
        best = np.argmax(echoes * np.abs(means) * risen**_RISE_WEIGHT)
        time = times[best] % size
    elif clear.any() and _MANY_PEAKS * weights @ weights < 1:
        best = np.argmax(clear * np.abs(means))
        time = times[best]
    else:
        return None
    return float(np.angle(means[best])), float(-2 * np.pi * time)
