"""The posterior over modes on the host: when it is worth sampling, and what its draws say."""

import math
from collections.abc import Iterable
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jaxhankel.estimation.bayes import sampler
from jaxhankel.estimation.bayes.sampler import Chains
from jaxhankel.estimation.model import evidence, peaks
from jaxhankel.estimation.model.atoms import anchors, wrapped
from jaxhankel.estimation.model.least_squares import Fit
from jaxhankel.estimation.model.observations import Observations

# With this few real numbers and this share of the power left over, a weak mode may lie hidden.
_SHORT, _NOISY = 128, 0.05
# Slots are added, at the start and whenever this share of them is in use before draws are kept.
_SPARE_SLOTS, _FEWEST_SLOTS, _FULL = 6, 12, 0.75
_SWEEPS, _HASTY_SWEEPS = (20, 60), (4, 12)  # those discarded, and those kept
# Chains share the cost of a NumPy call until they hold this many frequencies between them.
_MOST_CHAINS, _FREQUENCIES_AT_ONCE = 8, 2**12
_MOST_WORK = 2**18  # slots × frequencies × signals: a few seconds in all
_FAINT = 0.1  # a less likely mode is not listed


class Posterior(NamedTuple):
    """Draws of the modes that some samples hold."""

    draws: Chains  # with a chain for each draw
    data: Observations

    @property
    def noise(self) -> float:
        """The variance of a sample's noise."""
        return float(self.draws.noise.mean())

    def moments(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance of the signals at these (d, k) times, each (g, c, k)."""
        # One slot at a time, for memory's sake.
        rows = range(len(self.draws.on))
        slots = (sampler.with_slots(self.draws, itemgetter([k])) for k in rows)
        each = np.asarray(sum(sampler.signals(slot, self.data, times) for slot in slots))
        return each.mean(0), each.var(0)

    def probability(self, exponents: np.ndarray) -> np.ndarray:
        """For each of these (r, d) modes, the share of the draws that have one like it.

        That is within half a cycle over the record, plus the half-width of the narrower of the two.
        """
        nearest = (self._distances(s.imag, abs(s.real)).min(0, initial=np.inf) for s in exponents)
        return np.array([np.mean(distances <= 1) for distances in nearest])

    def likely(self, known: Iterable[np.ndarray] = ()) -> tuple[np.ndarray, np.ndarray]:
        """The exponents at which the draws gather, and their probabilities, but for `known`."""
        shape, fine, left = self.data.shape, peaks.fine_shape(self.data.shape), self.draws.on.copy()
        frequencies = wrapped(self.draws.frequencies)
        if self.data.real:  # of a tone's two frequencies, take the positive one
            frequencies = np.where(frequencies[..., :1] < 0, -frequencies, frequencies)
        places = np.rint(frequencies / (2 * np.pi) * fine).astype(int) % fine

        def nearest(frequency: np.ndarray) -> np.ndarray:
            """Each draw gives a mode only its nearest, so that a close pair stays two."""
            distances = np.where(left, self._distances(frequency, np.inf), np.inf)
            return (distances <= 1) & (distances == distances.min(0))

        for exponent in known:
            left &= ~nearest(exponent.imag)
        exponents, probabilities = [], []
        while left.any():
            counts = np.zeros(fine)
            np.add.at(counts, tuple(places[left].T), 1)
            densest = ndimage.gaussian_filter(counts, 1, mode="wrap").argmax()
            centre = peaks.exponent_at(np.asarray(densest), 0.0, shape).imag
            near = nearest(centre)
            if (share := near.any(0).mean()) < _FAINT:
                break
            centre = centre + wrapped(frequencies[near] - centre).mean(0)
            exponents.append(1j * centre - np.median(self._dampings[near], 0))
            probabilities.append(share)
            left &= ~near
        return np.array(exponents, complex).reshape(-1, len(shape)), np.array(probabilities)

    @property
    def _dampings(self) -> np.ndarray:
        return sampler.decays_of(self.draws.widths, self.data.shape) / self.data.shape

    def _distances(self, frequency: np.ndarray, damping: np.ndarray | float) -> np.ndarray:
        """From a mode to each slot of each draw, where 1 is the furthest that counts as like it."""
        reach = np.pi / np.asarray(self.data.shape) + np.minimum(self._dampings, damping)
        senses = (1, -1) if self.data.real else (1,)
        apart = [abs(wrapped(self.draws.frequencies - sense * frequency)) for sense in senses]
        return np.where(self.draws.on, (apart / reach).max(-1).min(0), np.inf)


def in_doubt(fit: Fit, data: Observations) -> bool:
    """Whether the fit may have a mode too many or too few, and sampling is affordable."""
    work = (len(fit.exponents) + _FEWEST_SLOTS) * _spectrum_size(data)
    if evidence.is_exact(fit, data) or work > _MOST_WORK or data.colour is not None:
        return False
    hidden = evidence.is_poor(fit) or (data.freedom <= _SHORT and fit.misfit > _NOISY)
    # A mode that would be significant in half the noise is still far past chance.
    return bool(hidden or not evidence.significant(fit._replace(misfit=fit.misfit / 2), data).all())


def sample_modes(
    data: Observations,
    start: Fit,
    rng: np.random.Generator,
    *,
    rank: int | None = None,
    damped: bool = True,
    hasty: bool = False,
) -> Posterior:
    """Sample from a fit onwards, with at most `rank` exponentials. `hasty` takes fewer draws."""
    found, size = len(start.exponents), _spectrum_size(data)
    most = _MOST_WORK // size if rank is None else max(rank // (1 + data.real), 1)
    count = min(max(_FREQUENCIES_AT_ONCE // size, 1), _MOST_CHAINS)

    def widened(chains: Chains, extra: int) -> Chains:
        spare = sampler.empty_chains(max(min(extra, most - len(chains.on)), 0), count, data)
        return sampler.with_slots(chains, lambda *both: np.concatenate(both), spare)

    chains = widened(_chains_at(start, data, count), max(_SPARE_SLOTS, _FEWEST_SLOTS - found))
    (burn_in, kept), draws = _HASTY_SWEEPS if hasty else _SWEEPS, []
    for turn in range(burn_in + kept):
        chains = sampler.sweep(chains, data, damped, rng.random)
        if turn >= burn_in:
            draws.append(chains)
        elif turn and chains.on.mean() > _FULL:
            chains = widened(chains, _SPARE_SLOTS)
    fields = zip(*draws, strict=True)
    return Posterior(Chains(*(np.concatenate(x, min(x[0].ndim - 1, 1)) for x in fields)), data)


def _chains_at(fit: Fit, data: Observations, count: int) -> Chains:
    """Chains that hold a fit's modes, with any growth taken out."""
    exponents, chains = fit.exponents, sampler.empty_chains(len(fit.exponents), count, data)
    decays = np.maximum(-exponents.real, 0) * data.shape
    turned = np.exp(-1j * (exponents.imag * anchors(exponents, data.shape)).sum(1))
    amplitudes = np.moveaxis(fit.amplitudes * turned / sampler.gains_of(decays), -1, 0)
    chains.on[:], chains.frequencies[:] = True, exponents.imag[:, None]
    chains.widths[:] = np.where(decays > 0, np.log1p(decays), -1)[:, None]
    chains.amplitudes[:], chains.noise[:] = amplitudes[:, None], evidence.noise_variance(fit, data)
    return chains


def _spectrum_size(data: Observations) -> int:
    return math.prod(peaks.fine_shape(data.shape)) * data.signals
