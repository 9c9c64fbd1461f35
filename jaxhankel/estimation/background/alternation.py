"""Fit modes and a background in turn, since each can pass for the other."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from jaxhankel.estimation.background import likelihood
from jaxhankel.estimation.background.colour import Coloured, as_series
from jaxhankel.estimation.model import atoms as atom
from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.least_squares import Fit
from jaxhankel.estimation.model.observations import Observations
from jaxhankel.estimation.pursuit import moves
from jaxhankel.estimation.pursuit.search import Search

_ORDERS, _SAMPLES_AN_ORDER = (1, 2, 3, 5), 8  # of the background; a higher one would take up lines
_ROUNDS, _SETTLED = 4, 1 / 8  # they end once the number of modes changes by this share at most
_FEW = 7  # exponentials, an offset and three tones, sought against a first and crude background
_FEWEST_CYCLES = 1.5  # a slower tone is much like the wandering of a background
_MOST_WORK = 2e7  # samples × signals × modes², past which the modes are not sought again
_SAMPLES_A_MODE = 12  # with fewer, too little is left to tell the noise at the modes' frequencies
_DEPENDENT = 1e-4  # the singular value, over the largest, of a term that adds nothing


class Joint(NamedTuple):
    """Modes, and their samples in the colour of a background."""

    fit: Fit
    data: Observations
    colour: Coloured
    price: float  # of stating that background, in log evidence

    @property
    def length(self) -> float:
        return evidence.description_length(self.fit, self.data) + self.price


def first_modes(
    white: Fit, data: Observations, rank: int | None, damped: bool | None
) -> list[np.ndarray]:
    """Exponents to start from: an offset, a few tones, and the clear modes of a white fit."""
    # The lowest order lets the strongest tones stand out, where a higher one would take them up.
    crude = with_background(moves.empty_fit(data), data, _ORDERS[:1])
    found = Search(crude.data, min(rank or _FEW, _FEW), damped).greedy(patience=2)
    few = without_slow_tones(found.exponents, data)
    order = np.argsort(-evidence.usefulness(white, data))
    allowed = evidence.multiplicities(white, data)[order].cumsum() <= (rank or np.inf)
    clear = white.exponents[order[allowed & evidence.significant(white, data)[order]]]
    # Even that order can take up one tone, which is then the strongest of all.
    others = few if few.any() else clear[:1], clear
    return [np.zeros((1, 1), complex), *(exponents for exponents in others if exponents.any())]


def without_slow_tones(exponents: np.ndarray, data: Observations) -> np.ndarray:
    """One of those has to be found against a background that was fitted without it."""
    cycles = atom.cycles(exponents, data)
    return exponents[(cycles == 0) | (cycles > _FEWEST_CYCLES)]


def start_from(exponents: np.ndarray, data: Observations) -> Joint:
    return with_background(moves.refit(exponents, exponents.real.any(), 0.0, data, 0), data)


def alternate(joint: Joint, rank: int | None, damped: bool | None, *, hasty: bool = False) -> Joint:
    """Seek the modes again and refit their background, in turn. `hasty` only regrows the modes."""
    white = joint.data._replace(colour=None)
    for _ in range(_ROUNDS):
        if is_dear(joint.fit, white):
            break
        fit, search = joint.fit, Search(joint.data, rank, damped)
        if hasty:
            found = search.regrow(fit, evidence.significant(fit, joint.data))
        else:
            found = search.greedy(moves.polish(fit, joint.data, moves.CAREFUL), patience=2)
        if abs(len(found.exponents) - len(fit.exponents)) <= _SETTLED * len(fit.exponents):
            return joint._replace(fit=found)
        joint = with_background(found, white)
    return joint


def is_dear(fit: Fit, data: Observations) -> bool:
    return data.values.size * len(fit.exponents) ** 2 > _MOST_WORK


def with_background(fit: Fit, data: Observations, orders: tuple[int, ...] = _ORDERS) -> Joint:
    """These modes in the likeliest colour of their residual."""
    carriers, allowed = {0.0: 0.0}, [p for p in orders if p * _SAMPLES_AN_ORDER <= data.count]
    if not data.real:  # complex noise may gather about any frequency
        lags = np.diff(data.times[0])
        near = (lags > 0) & (lags <= np.median(lags))
        if turn := (fit.residual[..., 1:] * fit.residual[..., :-1].conj())[..., near].sum():
            carriers.setdefault(np.angle(turn) / lags[near].mean(), math.log(data.count) / 2)
    options = [
        (background.cost + extra, background.price + extra, background.process, carrier)
        for carrier, extra in carriers.items()
        for background in likelihood.fit_orders(
            as_series(fit.residual, data, carrier), likelihood.SHORT_MEMORY, allowed
        )
    ]
    _, price, process, carrier = min(options, key=lambda option: option[0])
    data = data._replace(colour=(colour := Coloured(process, data, carrier)))
    return Joint(moves.polish(fit, data, 0), data, colour, price + likelihood.SURCHARGE)


def with_noise_at_the_modes(joint: Joint) -> tuple[Fit, Observations]:
    """Allow for the noise that modes take at their own frequencies, where it sets their errors."""
    fit, data, colour, _ = joint
    if len(fit.exponents) * _SAMPLES_A_MODE <= data.count:
        carrier, slopes = colour.carrier, atom.slopes_of(fit.atoms, fit.exponents, data)
        offset = data.root_weights[:, None] * np.exp(1j * carrier * data.times[0])
        rows = atom.basis_of(np.concatenate([offset, fit.atoms, slopes], 1), data.real)
        terms = linalg.orth(as_series(rows, data, carrier).values.T, _DEPENDENT).T
        series = as_series(fit.residual, data, carrier)
        process = likelihood.fit_background(colour.process, series, terms).process
        data = data._replace(colour=Coloured(process, data, carrier))
    return moves.polish(fit, data, 0), data
