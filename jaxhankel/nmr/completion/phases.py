"""Phases from the acquired points alone. A wrong one costs accuracy, but never data."""

import itertools

import numpy as np
from scipy import fft, ndimage, optimize

from jaxhankel.nmr.spectrum import fit_phase, phase_ramp


def direct_phase(spectra: np.ndarray) -> tuple[float, float]:
    """From pathways by columns: the phase that leaves the least between the peaks."""
    size = spectra.shape[-1]
    window = np.cos(np.pi / 2 * np.arange(size) / size) ** 2
    window[0] = 0.5
    power, product = np.zeros(size), np.zeros(size, complex)
    for point in spectra.reshape(-1, *spectra.shape[-2:]):
        smooth = fft.fft(fft.ifft(point) * window)
        # The first point must not outvote the rest: there peaks of one sign merge into a plateau.
        smooth /= np.linalg.norm(smooth) + 1e-300
        power += np.sum(np.abs(smooth) ** 2, 0)
        product += np.sum(smooth * smooth[::-1], 0)
    floor = 1e-9 * power.max() + 1e-300

    def spread(phase: np.ndarray) -> float:
        absorption = power + (product * phase_ramp((2 * phase[0], 2 * phase[1]), size)).real
        # Few peaks fit many slopes; prefer the gentlest.
        return float(np.mean(np.log(absorption + floor)) + 0.003 * phase[1] ** 2)

    tried = itertools.product(np.arange(-6, 6) * np.pi / 12, np.arange(-8, 9) * np.pi / 4)
    start = min(map(np.array, tried), key=spread)
    simplex = start + [[0, 0], [0.1, 0], [0, 0.2]]
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": np.inf}
    middle, slope = optimize.minimize(spread, start, method="Nelder-Mead", options=options).x
    return middle, slope


def indirect_phase(signals: np.ndarray, size: int) -> tuple[np.ndarray, float]:
    """From filled signals: the phase factor of each of `size` frequencies, and its doubt.

    The doubt is the power of the peaks that is out of this phase, over the power in it.
    """
    window = np.cos(np.pi / 2 * np.arange(signals.shape[-1]) / signals.shape[-1])
    spectra = fft.fftshift(fft.fft(signals * window, 4 * size), -1)
    power = np.abs(spectra) ** 2
    tops = power == ndimage.maximum_filter1d(power, 48, mode="wrap")
    share = power / np.maximum(power.max(-1, keepdims=True), 1e-300)
    votes = np.sum(tops * share**2 * np.exp(2j * np.angle(spectra)), 0)
    phase = fit_phase(votes)
    agreement = (votes @ phase_ramp(phase, len(votes)) ** 2).real / np.sum(tops * share**2)
    return fft.ifftshift(phase_ramp(phase, size).conj()), (1 - agreement) / (1 + abs(agreement))
