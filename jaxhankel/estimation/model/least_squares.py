"""Least squares by variable projection: amplitudes by a linear solve, exponents by Gauss-Newton.

`ModePursuit` traces these at a fixed rank, while the search for an unknown rank changes shape at
every move and so runs them on the host.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxhankel.estimation.model import atoms as atom
from jaxhankel.estimation.model.arrays import Array, solve_positive
from jaxhankel.estimation.model.observations import Observations
from jaxhankel.linalg.numerics import power, select

_LARGEST_DAMPING = 5.0  # such a mode is gone after one sample
# A prior that keeps an exponent within about ten radians or e-folds, over the record, of where it
# is. It holds still a mode that the samples say nothing of.
_STEP_PRECISION = 1e-2
# The Levenberg-Marquardt parameter starts at this share of the misfit, and never at zero. A step
# that fails multiplies it by the factor, and one that helps divides it.
_FIRST_MARQUARDT, _LEAST_MARQUARDT, _MARQUARDT_FACTOR = 1e-2, 1e-14, 10
# Rounding, in units of eps, of a Gram matrix's entry. Then as powers of eps: the energy under which
# an atom is empty, and the gain under which its sign is chance.
_ROUNDING, _EMPTY, _TIE = 8, 3 / 2, 2 / 3
_NUMBERS_AT_ONCE = 2**21


class Fit(NamedTuple):
    """Modes with the best amplitudes for their exponents."""

    exponents: Array  # (r, d)
    active: Array  # (r,); a traced fit keeps spare rows, which are switched off
    damped: Array  # whether the real parts of the exponents may move; in a refit, also (r, d)
    amplitudes: Array  # (g, c, r), at the corner of the grid where the mode is largest
    atoms: Array  # (g, r, m), weighted
    residual: Array  # (g, c, m), weighted
    misfit: Array  # the mean square of the whitened residual


class Quadratic(NamedTuple):
    """The misfit near a fit, the amplitudes following. `curvature⁻¹ pull` is Gauss-Newton's step.

    The unknowns are the exponents times their axes' lengths: real then imaginary, by axis, by mode.
    """

    curvature: Array
    pull: Array
    scales: Array  # the curvature's diagonal if the amplitudes stood still


def project(
    exponents: Array,
    active: Array,
    damped: Array,
    ridge: Array,
    data: Observations,
    guess: Array = None,
) -> Fit:
    """Solve for the amplitudes, with the penalty `Σ ridge |a|²`.

    Solving for a correction to a `guess` refines it past the accuracy of the normal equations.
    """
    atoms = atom.atoms_at(exponents, data.times, data.shape, data.senses)
    atoms = atoms * (active[:, None] * data.root_weights[:, None])
    basis, ridge = atom.basis_of(atoms, data.real), _each_unknown(ridge, active, data)
    unknowns = 0 if guess is None else atom.unknowns_of(guess * active, data.real)
    residual = data.values if guess is None else data.values - unknowns @ basis
    pull = atom.overlaps(basis, residual, data) - ridge * unknowns
    unknowns = unknowns + solve_positive(_ridged(atom.gram(basis, data), ridge, data), pull.mT).mT
    residual = data.values - unknowns @ basis
    misfit = data.energy(residual).sum() / (data.count * data.signals)
    amplitudes = atom.amplitudes_of(unknowns, data.real)
    return Fit(exponents, active, damped, amplitudes, atoms, residual, misfit)


def ridge_for(fit: Fit) -> Array:
    """A heavy-tailed prior on the amplitudes, which fades as the fit becomes exact.

    It keeps two modes from meeting with huge opposite amplitudes just to fit noise.
    """
    return fit.misfit / (
        1 + power(fit.amplitudes).sum((0, 1)) / math.prod(fit.amplitudes.shape[:2])
    )


def amplitude_covariance(fit: Fit, ridge: Array, data: Observations) -> Array:
    """Of each group's `unknowns_of` its amplitudes, over the noise's variance."""
    xp = fit.atoms.__array_namespace__()
    gram = atom.gram(atom.basis_of(fit.atoms, data.real), data)
    normal = _ridged(gram, _each_unknown(ridge, fit.active, data), data)
    return solve_positive(normal, xp.eye(gram.shape[-1], dtype=gram.dtype)[None])


def _each_unknown(ridge: Array, active: Array, data: Observations) -> Array:
    xp = active.__array_namespace__()
    ridge = (ridge + ~active).astype(data.root_weights.dtype)
    return xp.concatenate([ridge, ridge]) if data.real else ridge


def _ridged(gram: Array, ridge: Array, data: Observations) -> Array:
    """The gram's own rounding is added too, which keeps coincident modes solvable."""
    xp, eps = gram.__array_namespace__(), float(np.finfo(ridge.dtype).eps)
    diagonal = _ROUNDING * eps * gram.real + (ridge + eps**_EMPTY * data.count)
    return gram + xp.eye(len(ridge), dtype=ridge.dtype) * diagonal


def linearize(fit: Fit, ridge: Array, data: Observations) -> Quadratic:
    xp, real = fit.atoms.__array_namespace__(), data.real
    rows = fit.atoms, atom.slopes_of(fit.atoms, fit.exponents, data)
    basis = xp.concatenate([atom.basis_of(each, real) for each in rows], 1)
    gram, pulls = atom.gram(basis, data), atom.overlaps(basis, fit.residual, data)
    ridge = _each_unknown(ridge, fit.active, data)
    n = len(ridge)
    absorbed = solve_positive(_ridged(gram[:, :n, :n], ridge, data), gram[:, :n, n:])
    of_amplitudes = pulls[..., :n] - ridge * atom.unknowns_of(fit.amplitudes, real)
    return by_exponents(
        gram[:, n:, n:],
        gram[:, n:, :n] @ absorbed,
        pulls[..., n:] - of_amplitudes @ absorbed.conj(),
        chain_rule(fit.amplitudes, len(data.shape), real, data.senses),
    )


def chain_rule(amplitudes: Array, d: int, real: bool, senses: Array = None) -> Array:
    """How much of each slope a unit move of each unknown adds: (g, c, 2, 1 or 2, d · r)."""
    xp, (g, c, r) = amplitudes.__array_namespace__(), amplitudes.shape
    senses = xp.ones((1, d), amplitudes.real.dtype) if senses is None else senses
    turns = xp.stack([abs(senses), 1j * senses], 1)[:, None, :, :, None]
    changes = (amplitudes[:, :, None, None] * turns).reshape(g, c, 2, d * r)
    return atom.unknowns_of(changes, real).reshape(g, c, 2, 1 + real, d * r)


def by_exponents(gram: Array, absorbed: Array, pulls: Array, chain: Array) -> Quadratic:
    """From the slopes' Gram matrix, the part that the amplitudes absorb, and the slopes' pulls."""
    g, c, _, parts, k = chain.shape
    flat = chain.reshape(g, c, -1)
    strengths = (flat.conj().mT @ flat).reshape(g, 2, parts, k, 2, parts, k)
    left = (gram - absorbed).reshape(g, 1, parts, k, 1, parts, k)
    curvature = (left * strengths).real.sum((0, 2, 5)).reshape(2 * k, 2 * k)
    pull = (chain.conj() * pulls.reshape(g, c, 1, parts, k)).real.sum((0, 1, 3))
    norms = gram.diagonal(0, 1, 2).real.reshape(g, 1, 1, parts, k)
    return Quadratic(curvature, pull.ravel(), (power(chain) * norms).sum((0, 1, 3)).ravel())


def free_exponents(fit: Fit, data: Observations) -> Array:
    """Which of a `Quadratic`'s unknowns may move."""
    xp = fit.exponents.__array_namespace__()
    moving = fit.active & (np.asarray(data.shape)[:, None] > 1)
    kinds = moving & xp.asarray(fit.damped).T, moving & ~atom.unpaired(fit.exponents, data)
    return xp.concatenate(kinds).ravel()


def as_exponents(step: Array, shape: tuple[int, ...]) -> Array:
    """A step in a `Quadratic`'s unknowns, as a change of the exponents."""
    parts = step.reshape(2, len(shape), -1) / np.asarray(shape, step.dtype)[:, None]
    return (parts[0] + 1j * parts[1]).T


def gauss_newton(fit: Fit, marquardt: Array, data: Observations) -> tuple[Fit, Array, Array]:
    """One Levenberg-Marquardt step, kept only if it helps.

    Returns the fit, the next parameter, and the share of the penalised misfit that it removed.
    """
    xp, ridge = fit.atoms.__array_namespace__(), ridge_for(fit)
    (curvature, pull, scales), free = linearize(fit, ridge, data), free_exponents(fit, data)
    limits = np.finfo(pull.dtype)
    brake = (marquardt + _ROUNDING * limits.eps) * scales + _STEP_PRECISION * fit.misfit
    brake += limits.eps**2
    step = solve_positive(curvature * (free[:, None] & free) + xp.diag(brake), pull * free)
    exponents = fit.exponents + as_exponents(step, data.shape)
    exponents = xp.clip(exponents.real, -_LARGEST_DAMPING, _LARGEST_DAMPING) + 1j * exponents.imag
    trial = project(exponents, fit.active, fit.damped, ridge, data, fit.amplitudes)

    def cost(f: Fit) -> Array:
        return f.misfit * data.count * data.signals + (ridge * power(f.amplitudes)).sum()

    gain = 1 - cost(trial) / (cost(fit) + limits.tiny)
    # The root lifts a tiny parameter in a few failures to where it matters.
    warier = _MARQUARDT_FACTOR * marquardt + _FIRST_MARQUARDT * xp.sqrt(marquardt)
    bolder = marquardt / _MARQUARDT_FACTOR
    if xp is np:
        return (trial, bolder, gain) if gain > 0 else (fit, warier, gain)
    # Near the least misfit rounding sets the gain's sign, which must not leave a derivative rough.
    return *select(gain > -(limits.eps**_TIE), (trial, bolder), (fit, warier)), gain


def first_marquardt(fit: Fit) -> Array:
    """The Levenberg-Marquardt parameter to begin with: the closer the fit, the bolder."""
    return _FIRST_MARQUARDT * fit.misfit + _LEAST_MARQUARDT


def evaluate(fit: Fit, data: Observations, times: Array) -> Array:
    """The fitted signals at these (d, k) times, as (g, c, k), in slices to bound the memory."""
    xp, size = fit.exponents.__array_namespace__(), _NUMBERS_AT_ONCE // (len(fit.exponents) + 1)
    slices = [times[:, start : start + size] for start in range(0, max(times.shape[1], 1), size)]
    values = [
        fit.amplitudes @ atom.atoms_at(fit.exponents, t, data.shape, data.senses) for t in slices
    ]
    return xp.concatenate([v.real if data.real else v for v in values], -1)
