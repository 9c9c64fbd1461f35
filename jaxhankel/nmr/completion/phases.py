"""Phases from the acquired points alone. A wrong one costs accuracy, but never data."""

import itertools

import numpy as np
from scipy import fft, ndimage, optimize

from jaxhankel.nmr.phasing.ramps import phase_ramp
from jaxhankel.nmr.phasing.votes import fit_phase
from jaxhankel.nmr.spectrum import indirect_window

# The phases that are tried first, in radians: half a turn in the middle, and a turn of slope either
# way. The best is then refined from a simplex of these sides.
_MIDDLES, _SLOPES = np.arange(-6, 6) * np.pi / 12, np.arange(-8, 9) * np.pi / 4
_SIMPLEX, _TOLERANCE = np.array([[0, 0], [0.1, 0], [0, 0.2]]), 1e-3
_SLOPE_PENALTY = 0.003  # few peaks fit many slopes, so the gentlest is preferred
_DEPTH = 1e-9  # below the highest power, past which an empty stretch earns no more
# A peak's phase is read at its very top, which is the highest within this many points.
_ZERO_FILL, _PEAK_POINTS = 4, 12
_TINY = np.finfo(float).tiny


def direct_phase(spectra: np.ndarray) -> tuple[float, float]:
    """From pathways by columns: the phase that leaves the least between the peaks."""
    size = spectra.shape[-1]
    window = indirect_window(size)
    power, product = np.zeros(size), np.zeros(size, complex)
    for point in spectra.reshape(-1, *spectra.shape[-2:]):
        smooth = fft.fft(fft.ifft(point) * window)
        # The first point must not outvote the rest: there peaks of one sign merge into a plateau.
        smooth /= np.linalg.norm(smooth) + _TINY
        power += np.sum(np.abs(smooth) ** 2, 0)
        product += np.sum(smooth * smooth[::-1], 0)
    floor = _DEPTH * power.max() + _TINY

    def spread(phase: np.ndarray) -> float:
        absorption = power + (product * phase_ramp((2 * phase[0], 2 * phase[1]), size)).real
        return float(np.mean(np.log(absorption + floor)) + _SLOPE_PENALTY * phase[1] ** 2)

    start = min(map(np.array, itertools.product(_MIDDLES, _SLOPES)), key=spread)
    options = {"initial_simplex": start + _SIMPLEX, "xatol": _TOLERANCE, "fatol": np.inf}
    middle, slope = optimize.minimize(spread, start, method="Nelder-Mead", options=options).x
    return middle, slope


def indirect_phase(signals: np.ndarray, size: int) -> tuple[np.ndarray, float]:
    """From filled signals: the phase factor of each of `size` frequencies.

    Also returns the power of the peaks that is out of this phase, over the power in it.
    """
    window = np.cos(np.pi / 2 * np.arange(signals.shape[-1]) / signals.shape[-1])
    spectra = fft.fftshift(fft.fft(signals * window, _ZERO_FILL * size), -1)
    power = np.abs(spectra) ** 2
    tops = power == ndimage.maximum_filter1d(power, _ZERO_FILL * _PEAK_POINTS, mode="wrap")
    share = power / np.maximum(power.max(-1, keepdims=True), _TINY)
    votes = np.sum(tops * share**2 * np.exp(2j * np.angle(spectra)), 0)
    phase = fit_phase(votes)
    agreement = (votes @ phase_ramp(phase, len(votes)) ** 2).real / np.sum(tops * share**2)
    return fft.ifftshift(phase_ramp(phase, size).conj()), (1 - agreement) / (1 + abs(agreement))
