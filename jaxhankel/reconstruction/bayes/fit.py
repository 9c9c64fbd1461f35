"""Learn which modes a few signals share, and how noisy they are, from their samples.

Each mode of a fine dictionary gets a Gaussian amplitude of unknown power, so the samples Y (one
column a signal) have covariance `B ⊗ K + N ⊗ I` with `K = Σ power · a a*`. B says how alike a
mode's amplitudes are from signal to signal, and N the same of the noise. Every round solves a
weighted least-squares problem and reweights by MacKay's rule, which raises the likelihood of Y
and drives the power of needless modes to zero. The result is the posterior mean.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from jaxhankel.reconstruction.bayes.dictionary import OVERSAMPLING, Dictionary

MAX_ROUNDS = 60
# Rounds run after the noise level stops falling. More of them sharpen the lines but fit noise.
SETTLED_ROUNDS = 6
NOISE_FLOOR = 1e-12
# How many modes, and how many samples, the prior guesses at B and at N are worth.
PRIOR_MODES = 30.0
PRIOR_SAMPLES = 30.0
# The weight of the odds in `_threshold`.
PENALTY = 1.1
# How strongly a mode is favoured for having a common damping, and for lying in a busy band.
DAMPING_PULL = 0.25
BAND_PULL = 0.1
# The least and greatest share of the power first put down to noise. Too high a start hides
# crowded lines; too low a one finds lines in noise.
FIRST_NOISE = (0.1, 0.5)
# The noise has stopped falling when a round keeps this much of its variance.
SETTLE = 0.8


class Prior(NamedTuple):
    """What a whole stack suggests: a guess at B, and the noise variance (0 if unknown)."""

    likeness: np.ndarray
    noise: float


class Panel:
    """Signals sampled at the same points, and the current posterior of their modes."""

    def __init__(self, dictionary: Dictionary, values: np.ndarray, prior: Prior) -> None:
        """`values` is samples by signals, none all zero."""
        self.dictionary, self.likeness = dictionary, prior.likeness
        weighted = values * dictionary.root_weights[:, None]
        self.scales = linalg.norm(weighted, axis=0) / math.sqrt(len(values))
        self.values = weighted / self.scales
        self.signal_covariance = prior.likeness
        self.noise_covariance = np.diag(np.clip(prior.noise / self.scales**2, *FIRST_NOISE))

    def condition(self, powers: np.ndarray) -> None:
        """Solve `(gain · K + I) dual = z` for each mixture z of signals that decouples B and N."""
        gains, mixing = linalg.eigh(self.signal_covariance, self.noise_covariance)
        self.gains, self.unmixing = np.maximum(gains, 1e-12 * gains[-1]), np.linalg.inv(mixing)
        self.mixed = self.values @ mixing
        kernel = self.dictionary.covariance(powers, real=np.isrealobj(self.values))
        solve = _solve_one if len(gains) == 1 else _solve_many
        self.duals, self.precision, self.freedom = solve(kernel, self.gains, self.mixed)

    def evidence(self) -> tuple[np.ndarray, np.ndarray]:
        """The power that the samples show along each mode, and the power the model expects."""
        shown = np.zeros(self.dictionary.size)
        for gain, dual in zip(self.gains, self.duals.T, strict=True):
            shown += gain * np.abs(self.dictionary.correlate(dual)) ** 2
        return shown, self.dictionary.quadratic_forms(self.precision)

    def update_covariances(self) -> None:
        """Estimate B from the fit and N from the residual, each drawn towards its prior guess."""
        spare = np.maximum(len(self.values) - self.freedom, 1e-3)
        residual = self.duals / np.sqrt(spare) @ self.unmixing
        noise = residual.conj().T @ residual
        independent = np.diag(noise.diagonal().real + NOISE_FLOOR)
        self.noise_covariance = _blend(noise, spare.min(), independent, PRIOR_SAMPLES)

        root = np.sqrt(self.gains / self.freedom)
        overlap = self.duals.conj().T @ ((self.mixed - self.duals) / self.gains)
        back = (root * np.sqrt(self.gains))[:, None] * self.unmixing
        signal = back.conj().T @ overlap @ back
        signal = (signal + signal.conj().T) * (len(signal) / 2 / signal.trace().real)
        self.signal_covariance = _blend(signal, self.determined, self.likeness, PRIOR_MODES)

    def predict(self, powers: np.ndarray) -> np.ndarray:
        """The posterior mean on the whole grid, with the signals along the first axis."""
        duals = self.duals * self.gains @ self.unmixing * self.scales
        amplitudes = (powers * self.dictionary.correlate(dual) for dual in duals.T)
        signals = np.stack([self.dictionary.synthesize(each) for each in amplitudes])
        return signals.real if np.isrealobj(self.values) else signals

    def count_lines(self, powers: np.ndarray) -> int:
        """The number of resolved lines. Several modes of the dictionary may make up one."""
        use = (powers * self.dictionary.quadratic_forms(self.precision)).sum(0)
        smooth = ndimage.gaussian_filter(use, OVERSAMPLING / 3, mode="wrap")
        peaks = smooth == ndimage.maximum_filter(smooth, 3, mode="wrap")
        width = [min(n, 2 * OVERSAMPLING - 1) for n in use.shape]
        nearby = ndimage.uniform_filter(use, width, mode="wrap") * math.prod(width)
        return int((peaks & (nearby > 0.5 * self.freedom.sum() / self.determined)).sum())

    @property
    def noise(self) -> np.ndarray:
        """Each signal's RMS noise at a sample of average weight."""
        return np.sqrt(self.noise_covariance.diagonal().real) * self.scales

    @property
    def determined(self) -> float:
        """The number of amplitudes that the samples determine."""
        return float(self.freedom.max())


def learn_powers(panels: Sequence[Panel]) -> np.ndarray:
    """Return the power of every mode, and leave each panel conditioned on it."""
    size = panels[0].dictionary.size
    powers = np.full(size, 1 / math.prod(size))
    lowest_noise, settled = np.inf, 0
    for _ in range(MAX_ROUNDS):
        shown, expected = np.zeros(size), np.zeros(size)
        for panel in panels:
            panel.condition(powers)
            for total, part in zip((shown, expected), panel.evidence(), strict=True):
                total += part
            panel.update_covariances()
        expected = np.maximum(expected, 1e-15 * expected.max())
        powers *= shown / (_threshold(panels) * expected) * _company(powers * expected)
        powers = np.maximum(powers, 1e-40)

        noise = np.mean([np.log(panel.noise).mean() for panel in panels])
        settled += noise > lowest_noise + math.log(SETTLE) / 2
        lowest_noise = min(noise, lowest_noise)
        if settled == SETTLED_ROUNDS or max(panel.determined for panel in panels) < 0.2:
            break
    for panel in panels:
        panel.condition(powers)
    return powers


def _threshold(panels: Sequence[Panel]) -> float:
    """How many times the expected power a mode must show, to grow.

    Noise alone passes 1 at every third frequency. The bar rises with the odds against a frequency
    holding a mode, and falls with the number of independent signals that vouch for it.
    """
    freedom = np.concatenate([panel.freedom for panel in panels])
    witnesses = freedom.sum() ** 2 / (freedom**2).sum()
    odds = math.prod(panels[0].dictionary.shape) / (freedom.max() + 1)
    return 1 + PENALTY * math.log(max(odds, 1)) / math.sqrt(witnesses)


def _company(use: np.ndarray) -> np.ndarray:
    """A factor near 1 for a mode like those in use: lines have similar widths, and they cluster."""
    dampings = use.sum(tuple(range(1, use.ndim)), keepdims=True)
    bands, widths = use.sum(0), [max(n // 6, 1) for n in use.shape[1:]]
    for _ in range(2):
        bands = ndimage.uniform_filter(bands, widths, mode="wrap")
    busy = bands * bands.sum() / (bands**2).sum()
    return (dampings / dampings.max()) ** DAMPING_PULL * (busy + 0.05) ** BAND_PULL


def _solve_many(
    kernel: np.ndarray, gains: np.ndarray, mixed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With `C = gain · K + I`: each `C⁻¹ z`, the sum of `gain · C⁻¹`, and each `tr(I − C⁻¹)`."""
    spectrum, basis = np.linalg.eigh(kernel)
    strength = np.maximum(spectrum, 1e-16 * spectrum[-1])[:, None] * gains
    inverse, adjoint = 1 / (1 + strength), basis.conj().T
    duals = basis @ (inverse * (adjoint @ mixed))
    return duals, basis * (inverse @ gains) @ adjoint, (strength * inverse).sum(0)


def _solve_one(
    kernel: np.ndarray, gains: np.ndarray, mixed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same for a lone signal, where a Cholesky factor does it several times faster."""
    factor, solve, invert = linalg.get_lapack_funcs(("potrf", "potrs", "potri"), (kernel,))
    lower, failed = factor(gains * kernel + np.eye(len(kernel)), lower=True)
    if failed:
        return _solve_many(kernel, gains, mixed)
    duals, inverse = solve(lower, mixed, lower=True)[0], invert(lower, lower=True)[0]
    return duals, gains * inverse, np.array([max(len(kernel) - inverse.trace().real, 1e-9)])


def _blend(estimate: np.ndarray, count: float, prior: np.ndarray, worth: float) -> np.ndarray:
    return (count * estimate + worth * prior) / (count + worth)
