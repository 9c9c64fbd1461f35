"""A Gibbs sampler over sets of modes in white noise, for NumPy or JAX.

Each of K slots is off or holds a mode. A priori its frequency is uniform, its amplitudes are
Gaussian with a variance of its own, and it may decay. How many slots are on, the modes' usual
strength and width, and the noise are all drawn too. A sweep takes each slot in turn:

1. One FFT of the residual gives the odds of "off" and of each frequency on a fine grid. The grid
   passes through the slot's own frequency, so the posterior is not confined to a grid.
2. A Metropolis step moves the frequency and the damping a little.
3. The amplitudes, which both steps integrate out, are drawn from their Gaussian.

Arrays have an axis of slots and then one of C independent chains.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxhankel.estimation.model import peaks
from jaxhankel.estimation.model.arrays import Array
from jaxhankel.estimation.model.atoms import atoms_at
from jaxhankel.estimation.model.observations import Observations
from jaxhankel.linalg.numerics import power
from jaxhankel.support import control

Uniform = Callable[[tuple[int, ...]], Array]  # fresh draws from [0, 1), in a shape

# A mode's variance is inverse gamma of this shape about the usual strength: the modes are alike,
# but one may be far stronger than the rest.
_TAIL = 4
# The usual strength is gamma of this shape, about this share of the samples' power. The shape
# keeps it from falling to where modes cost nothing, and pure noise is full of them.
_STRENGTH_SHAPE, _STRENGTH = 3, 0.15
# Power past this many times the noise's has no say in it, or a large offset would hide weak modes.
_OUTSIZE = 10
# Noise that would fall under the first share at once falls only to the second. The modes then have
# time to close in, where spare slots would otherwise make up for their errors and lock them there.
_PLUNGE, _COOLING = 0.7, 0.88
# A width is normal about the usual one, whose own mean and deviation these are. It stands for
# exp(width) − 1 e-folds over the record, or for none if it is negative, as it mostly is.
_WIDTH, _WIDTH_DEVIATION = -1.5, 2.0
# Steps in radians over the record, at an amplitude of one standard error. A frequency's standard
# error is then √6, and a step 1.5 times that mixes well.
_STEP = 3.7
_LEAP_SHARE = 0.25  # of the steps in width, which go as far as the prior: to or from no damping


class Chains(NamedTuple):
    """The state of the sampler, for samples of unit RMS."""

    on: Array  # (K, C)
    frequencies: Array  # (K, C, d), in radians a sample
    widths: Array  # (K, C, d)
    amplitudes: Array  # (K, C, g, c), of the atoms that `_atoms` scales; 0 where off
    strength: Array  # (C,)
    noise: Array  # (C,), a variance


def with_slots(chains: Chains, change: Callable[..., Array], *others: Chains) -> Chains:
    """With each array that has an axis of slots changed, given the others' like it."""
    return Chains._make([*map(change, chains[:-2], *others), *chains[-2:]])


def empty_chains(slots: int, chains: int, data: Observations) -> Chains:
    xp, real = data.values.__array_namespace__(), data.root_weights.dtype
    places, one = xp.zeros((slots, chains, len(data.shape)), real), xp.ones(chains, real)
    amplitudes = xp.zeros((slots, chains, *data.values.shape[:2]), np.result_type(real, 1j))
    return Chains(
        xp.zeros((slots, chains), bool), places, places - 1, amplitudes, _STRENGTH * one, one
    )


class _Turn(NamedTuple):
    """All that a slot's turn needs but the residual, made for every slot at once."""

    wave: Array  # what the slot adds to the samples now
    carrier: Array  # its atom at its offset from the grid of frequencies
    offsets: Array  # (2, C, d): that offset, and the same after the proposed step
    widths: Array  # (2, C, d), likewise
    variance: Array  # of its amplitudes, a priori
    chance: Array  # a uniform draw, which picks the frequency
    hurdle: Array  # the gain in log likelihood at which the step is accepted
    normal: Array  # unit complex draws for the amplitudes


def sweep(chains: Chains, data: Observations, damped: bool, uniform: Uniform) -> Chains:
    """Draw every unknown once, given the others."""
    xp, shape = chains.noise.__array_namespace__(), chains.widths.shape
    waves = _waves(chains.amplitudes, _weighted(chains.frequencies, chains.widths, data), data)
    residual = data.values - waves.sum(0)
    noise, log_odds, strength, usual, variances = _shared(chains, residual, data, uniform)

    # A slot that is off takes its mode from the prior.
    on, bins = (
        chains.on[..., None],
        2 * np.pi / np.asarray(peaks.fine_shape(data.shape), noise.dtype),
    )
    offsets = xp.where(on, chains.frequencies % bins, bins * uniform(shape))
    widths = damped * xp.where(on, chains.widths, usual + _normal(uniform, shape).real)
    steps, stepped = _proposals(widths, variances / noise, data, damped, uniform)
    chances = uniform((2, *chains.on.shape))
    turns = _Turn(
        waves,
        _weighted(offsets, widths, data),
        xp.stack([offsets, offsets + steps], 1),
        xp.stack([widths, stepped], 1),
        variances,
        chances[0],
        xp.log1p(-chances[1]) + ((stepped - usual) ** 2 - (widths - usual) ** 2).sum(-1) / 2,
        _normal(uniform, chains.amplitudes.shape) / math.sqrt(2),
    )
    take_turn = functools.partial(_take_turn, noise=noise, log_odds=log_odds, data=data)
    return Chains._make([*_scan(take_turn, residual, turns), strength, noise])


def _take_turn(
    residual: Array, turn: _Turn, noise: Array, log_odds: Array, data: Observations
) -> tuple[Array, tuple[Array, ...]]:
    """Draw one slot afresh. Returns the residual, and the slot's fields of `Chains`."""
    xp, fine = noise.__array_namespace__(), peaks.fine_shape(data.shape)
    residual, size = residual + turn.wave, math.prod(fine)

    def posterior(atoms: Array, total: Callable[[Array, int], Array]) -> tuple[Array, Callable]:
        overlaps, norms = total(residual * atoms.conj(), 1), power(atoms).sum(-1, keepdims=True)
        mirror = total(atoms.conj() ** 2, 2) if data.real else 0
        return _amplitude_posterior(overlaps, norms, mirror, turn.variance, noise, data.real)

    def at_every_frequency(values: Array, harmonic: int) -> Array:
        rows, times = values.reshape(len(values), -1, values.shape[-1]), harmonic * data.times
        return peaks.transform(rows, data._replace(times=times), fine).reshape(
            *values.shape[:-1], -1
        )

    gains, _ = posterior(turn.carrier, at_every_frequency)
    index = _choose(gains + log_odds[:, None] - math.log(size), turn.chance)
    on = index < size
    on_grid = peaks.exponent_at(index * on, 0.0, data.shape, fine).imag.astype(noise.dtype)
    frequencies = on_grid + turn.offsets

    atoms = _weighted(frequencies, turn.widths, data)
    (here, there), draw = posterior(atoms, lambda values, _: values.sum(-1, keepdims=True))
    accepted = (there - here)[:, 0] > turn.hurdle

    def kept(both: Array) -> Array:
        return xp.where(accepted.reshape(-1, *[1] * (both.ndim - 2)), both[1], both[0])

    amplitudes = kept(draw(turn.normal[..., None]))[..., 0] * on[:, None, None]
    slot = on, kept(frequencies), kept(turn.widths), amplitudes
    return residual - _waves(amplitudes, kept(atoms), data), slot


def signals(chains: Chains, data: Observations, times: Array) -> Array:
    """Each chain's signals at these (d, k) times, as (C, g, c, k)."""
    atoms = _atoms(chains.frequencies, chains.widths, times, data.shape)
    return _waves(chains.amplitudes, atoms[:, :, None, None], data).sum(0)


def decays_of(widths: Array, shape: tuple[int, ...]) -> Array:
    """E-folds over the length of each axis, up to one a step."""
    xp = widths.__array_namespace__()
    return xp.expm1(xp.clip(widths, 0, np.log(shape).astype(widths.dtype)))


def gains_of(decays: Array) -> Array:
    """What an atom is scaled by, so that a decay holds about the energy of a steady tone."""
    return (1 + 2 * decays).prod(-1) ** 0.5


def _shared(chains: Chains, residual: Array, data: Observations, uniform: Uniform) -> tuple:
    """Draw the noise, a slot's log odds, the usual strength and width, and each slot's variance."""
    xp, (slots, _) = residual.__array_namespace__(), chains.on.shape
    on = chains.on.astype(chains.noise.dtype)
    used, energies = on.sum(0), power(chains.amplitudes).sum((2, 3))
    usual_modes = on * (energies < _OUTSIZE * chains.noise * data.signals)
    shapes = [
        data.freedom / 2 + 0 * used,
        1 + used,
        1 + slots - used,
        _STRENGTH_SHAPE + _TAIL * usual_modes.sum(0),
    ]
    of_noise, of_on, of_off, of_strength = _gamma(uniform, xp.stack(shapes))
    before, after = _gamma(uniform, xp.stack([_TAIL + on * data.signals] * 2))

    noise = power(residual).sum((1, 2, 3)) / (1 + data.real) / of_noise + data.tolerance**2
    noise = xp.where(noise < _PLUNGE * chains.noise, _COOLING * chains.noise, noise)
    precisions = usual_modes * before / (_TAIL * chains.strength + energies)
    expected = _STRENGTH * xp.minimum(_OUTSIZE * noise, 1)
    strength = of_strength / (_STRENGTH_SHAPE / expected + _TAIL * precisions.sum(0))
    precision = used[:, None] + _WIDTH_DEVIATION**-2
    usual = ((on[..., None] * chains.widths).sum(0) + _WIDTH / _WIDTH_DEVIATION**2) / precision
    usual += _normal(uniform, usual.shape).real / xp.sqrt(precision)
    return noise, xp.log(of_on / of_off), strength, usual, (_TAIL * strength + energies) / after


def _proposals(
    widths: Array, ratios: Array, data: Observations, damped: bool, uniform: Uniform
) -> tuple[Array, Array]:
    """Steps in frequency and new widths, as likely back as forth. `ratios` is power over noise."""
    xp = widths.__array_namespace__()
    leap = uniform(widths.shape)
    size = _STEP / xp.sqrt(data.count * data.signals * ratios)[..., None]
    normal = _normal(uniform, widths.shape)
    stepped = widths + damped * normal.real * xp.where(leap < _LEAP_SHARE, 1, size / 2)
    breadth = xp.sqrt((1 + decays_of(widths, data.shape)) * (1 + decays_of(stepped, data.shape)))
    return normal.imag * size * breadth / np.asarray(data.shape, widths.dtype), stepped


def _amplitude_posterior(
    overlaps: Array, norms: Array, mirror: Array, variance: Array, noise: Array, real: bool
) -> tuple[Array, Callable[[Array], Array]]:
    """For each trial atom e along the last axis: its log Bayes factor, and a draw of amplitudes.

    Of the residual r, `overlaps` is Σ r ē, `norms` is Σ |e|² and `mirror` is Σ ē², by which a real
    tone's cosine and sine differ in size. The draw takes unit complex noise.
    """
    xp, variance = overlaps.__array_namespace__(), variance[:, None, None, None]
    unit = (1 + real) * noise[:, None, None, None]
    pull, precision = overlaps / unit, norms / ((1 + real) * unit) + 1 / variance
    if not real:
        gains = power(pull) / precision - xp.log(variance * precision)
        return gains.sum((-3, -2)), lambda z: (pull + z * xp.sqrt(precision)) / precision
    skew = mirror / (2 * unit)
    root = xp.sqrt(xp.maximum(precision**2 - power(skew), variance**-2))

    def solve(right: Array) -> Array:
        return (precision * right - skew * right.conj()) / root**2

    gains = (solve(pull) * pull.conj()).real - xp.log(variance * root)
    own = xp.sqrt((precision + root) / 2)
    return gains.sum((-3, -2)), lambda z: solve(pull + own * z + skew / (2 * own) * z.conj())


def _choose(log_odds: Array, chance: Array) -> Array:
    """A place in each row by its odds against "none", which is the place past the last."""
    xp = log_odds.__array_namespace__()
    top = xp.maximum(log_odds.max(-1, keepdims=True), 0)
    totals = xp.exp(log_odds - top).cumsum(-1)
    return (totals <= chance[:, None] * (totals[:, -1:] + xp.exp(-top))).sum(-1)


def _atoms(frequencies: Array, widths: Array, times: Array, shape: tuple[int, ...]) -> Array:
    decays = decays_of(widths, shape)
    exponents = 1j * frequencies - decays / np.asarray(shape, decays.dtype)
    atoms = atoms_at(exponents.reshape(-1, len(shape)), times, shape)
    return atoms.reshape(*widths.shape[:-1], -1) * gains_of(decays)[..., None]


def _weighted(frequencies: Array, widths: Array, data: Observations) -> Array:
    """The atoms at the samples, as (..., g, 1, m)."""
    atoms = _atoms(frequencies, widths, data.times, data.shape)
    return atoms[..., None, None, :] * data.root_weights[:, None]


def _waves(amplitudes: Array, atoms: Array, data: Observations) -> Array:
    waves = amplitudes[..., None] * atoms
    return waves.real if data.real else waves


def _normal(uniform: Uniform, shape: tuple[int, ...]) -> Array:
    """Box and Muller's pair of standard normal draws, as one complex number."""
    radius, angle = uniform((2, *shape))
    xp = radius.__array_namespace__()
    return xp.sqrt(-2 * xp.log1p(-radius)) * xp.exp(2j * np.pi * angle)


def _gamma(uniform: Uniform, shapes: Array) -> Array:
    """Wilson and Hilferty's cube of a normal draw: close from shape 1 up, and with no loop."""
    spread = (9 * shapes) ** -0.5
    root = 1 - spread**2 + spread * _normal(uniform, shapes.shape).real
    return shapes * root.clip(spread / 2) ** 3


def _scan(update: Callable, carry: Array, rows: _Turn) -> list[Array]:
    if not isinstance(carry, np.ndarray):
        return control.scan(update, carry, rows)[1]
    results = []
    for row in zip(*rows, strict=True):
        carry, result = update(carry, _Turn(*row))
        results.append(result)
    return [np.stack(each) for each in zip(*results, strict=True)]
