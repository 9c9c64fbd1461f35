"""The posterior over modes on the host: when it is worth sampling, and what its draws say."""

import math
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jaxhankel.estimation.bayes import sampler
from jaxhankel.estimation.bayes.sampler import Chains
from jaxhankel.estimation.model import evidence, peaks
from jaxhankel.estimation.model.atoms import anchors
from jaxhankel.estimation.model.least_squares import Fit
from jaxhankel.estimation.model.observations import Observations

# With this few real numbers and this share of the power left over, a weak mode may lie hidden.
_SHORT, _NOISY = 128, 0.05
# Slots are added, at the start and whenever this share of them is in use before draws are kept.
_SPARE_SLOTS, _FEWEST_SLOTS, _FULL = 6, 12, 0.75
_SWEEPS, _HASTY_SWEEPS = 80, 16  # the first quarter of them are discarded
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

        That is within half a cycle over the record, plus the mode's own half-width.
        """
        return np.array([self._near(exponent).any(0).mean() for exponent in exponents])

    def likely(self) -> tuple[np.ndarray, np.ndarray]:
        """The exponents at which the draws gather, and their probabilities, likeliest first."""
        shape, draws = self.data.shape, self.draws
        every = 1j * draws.frequencies - sampler.decays_of(draws.widths, shape) / shape
        fine, left, found = np.array(peaks.fine_shape(shape)), draws.on.copy(), []
        places = np.rint(self._folded(draws.frequencies) / (2 * np.pi) * fine).astype(int) % fine
        while left.any():
            counts = np.zeros(fine)
            np.add.at(counts, tuple(places[left].T), 1)
            peak = ndimage.uniform_filter(counts, 3, mode="wrap") + counts / counts.size
            centre = peaks.exponent_at(np.asarray(peak.argmax()), 0.0, shape)
            # Each draw gives this mode one of its own at most, so that a close pair stays two.
            near = left & self._near(centre)
            near &= near.cumsum(0) == 1
            if near.any(0).mean() < _FAINT:
                break
            shift = _wrapped(self._folded(draws.frequencies[near]) - centre.imag).mean(0)
            found.append((np.median(every[near].real, 0) + centre + 1j * shift, near.any(0).mean()))
            left &= ~near
        exponents = np.reshape([exponent for exponent, _ in found], (-1, len(shape)))
        return exponents.astype(complex), np.array([share for _, share in found])

    def _near(self, exponent: np.ndarray) -> np.ndarray:
        reach = np.pi / np.asarray(self.data.shape) + abs(exponent.real)
        senses = (1, -1) if self.data.real else (1,)
        apart = [abs(_wrapped(self.draws.frequencies - sense * exponent.imag)) for sense in senses]
        return self.draws.on & (np.array(apart) <= reach).all(-1).any(0)

    def _folded(self, frequencies: np.ndarray) -> np.ndarray:
        """Of a real tone's two frequencies, the one that is positive along the first axis."""
        mirrored = self.data.real & (_wrapped(frequencies[..., :1]) < 0)
        return np.where(mirrored, -frequencies, frequencies)


def in_doubt(fit: Fit, data: Observations) -> bool:
    """Whether the fit may have a mode too many or too few, and sampling is affordable."""
    work = (
        (len(fit.exponents) + _FEWEST_SLOTS)
        * math.prod(peaks.fine_shape(data.shape))
        * data.signals
    )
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
    found, size = len(start.exponents), math.prod(peaks.fine_shape(data.shape)) * data.signals
    most = _MOST_WORK // size if rank is None else max(rank // (1 + data.real), 1)
    count = min(max(_FREQUENCIES_AT_ONCE // size, 1), _MOST_CHAINS)

    def widened(chains: Chains, extra: int) -> Chains:
        spare = sampler.empty_chains(max(min(extra, most - len(chains.on)), 0), count, data)
        return sampler.with_slots(chains, lambda *both: np.concatenate(both), spare)

    chains = widened(_chains_at(start, data, count), max(_SPARE_SLOTS, _FEWEST_SLOTS - found))
    burn_in, draws = (_HASTY_SWEEPS if hasty else _SWEEPS) // 4, []
    for turn in range(4 * burn_in):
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


def _wrapped(angles: np.ndarray) -> np.ndarray:
    return (angles + np.pi) % (2 * np.pi) - np.pi
