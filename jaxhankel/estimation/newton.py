"""The least-squares modes of complete signals, by Newton's method, with their exact derivative.

The amplitudes are projected out, so the unknowns are the exponents `s = 2πi f − τ`, shape (d, r).
On a full grid every inner product splits by axis, and no mode is ever formed whole.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhankel.linalg import lapack
from jaxhankel.linalg.numerics import epsilon, power, select
from jaxhankel.support.control import while_loop
from jaxhankel.support.rules import with_rule

_MOST_STEPS = 100
# The Levenberg-Marquardt parameter grows by this when a step fails, and shrinks when one succeeds.
_CAUTION_FACTOR = 8.0


class Frame(NamedTuple):
    """What stays fixed during a fit."""

    origins: Array  # (d, r): where each mode's time starts, so that a growing one cannot overflow
    active: Array  # (r,): the other modes have no amplitude


class Projection(NamedTuple):
    amplitudes: Array  # (channels, r), at the origins
    residual: Array
    inverse_gram: Array


class _Quadratic(NamedTuple):
    """The misfit near some exponents, in their real and imaginary parts times the axes' lengths."""

    exponents: Array
    misfit: Array
    descent: Array
    hessian: Array
    scales: Array  # how sharply each unknown would bend the misfit if it were the only one


class _Atoms:
    """Inner products of the modes. A tuple of axes stands for the derivative along each."""

    def __init__(self, exponents: Array, frame: Frame, shape: tuple[int, ...]) -> None:
        self._times, self._tables = [], []
        for s, origin, n in zip(exponents, frame.origins, shape, strict=True):
            elapsed = jnp.arange(n, dtype=origin.dtype) - origin[:, None]
            self._times.append(elapsed / n)
            self._tables.append(jnp.exp(s[:, None] * elapsed) * frame.active[:, None])
        self._grid = "".join(chr(ord("m") + axis) for axis in range(len(shape)))
        self._each = ",".join(f"k{letter}" for letter in self._grid)

    def _factors(self, axes: tuple[int, ...]) -> list[Array]:
        pairs = enumerate(zip(self._tables, self._times, strict=True))
        return [table * times ** axes.count(axis) for axis, (table, times) in pairs]

    def gram(self, left: tuple[int, ...] = (), right: tuple[int, ...] = ()) -> Array:
        pairs = zip(self._factors(left), self._factors(right), strict=True)
        return functools.reduce(jnp.multiply, [a.conj() @ b.T for a, b in pairs])

    def analyze(self, signals: Array, axes: tuple[int, ...] = ()) -> Array:
        conjugates = [factor.conj() for factor in self._factors(axes)]
        return jnp.einsum(f"c{self._grid},{self._each}->ck", signals, *conjugates)

    def synthesize(self, amplitudes: Array) -> Array:
        return jnp.einsum(f"ck,{self._each}->c{self._grid}", amplitudes, *self._tables)


def project(exponents: Array, frame: Frame, signals: Array) -> Projection:
    """The best amplitudes for these exponents, in each of the signals along the leading axis."""
    return _project(_Atoms(exponents, frame, signals.shape[1:]), frame, signals)


def _project(atoms: _Atoms, frame: Frame, signals: Array) -> Projection:
    gram = atoms.gram()
    ridge = jnp.where(frame.active, 4 * epsilon(gram) * jnp.diagonal(gram).real, 1)
    inverse = lapack.inv(gram + jnp.diag(ridge))
    amplitudes = atoms.analyze(signals) @ inverse.T
    # A second pass wins back what the normal equations lost.
    amplitudes += atoms.analyze(signals - atoms.synthesize(amplitudes)) @ inverse.T
    return Projection(amplitudes, signals - atoms.synthesize(amplitudes), inverse)


def _expand(exponents: Array, frame: Frame, signals: Array) -> _Quadratic:
    """Newton's equation for a move u is `linear u + antilinear ū = descent`."""
    d, shape = len(exponents), signals.shape[1:]
    atoms, axes = _Atoms(exponents, frame, shape), range(d)
    amplitudes, residual, inverse = _project(atoms, frame, signals)

    def curvature(i: int, j: int) -> Array:
        return jnp.diag((amplitudes.conj() * atoms.analyze(residual, (i, j))).sum(0))

    a = jnp.tile(amplitudes, d)
    pulls = jnp.concatenate([atoms.analyze(residual, (i,)) for i in axes], 1)
    overlaps = jnp.concatenate([atoms.gram((i,)) for i in axes])
    slopes = jnp.block([[atoms.gram((i,), (j,)) for j in axes] for i in axes])
    absorbed, strengths = overlaps @ inverse, a.conj().T @ a
    linear = (slopes - absorbed @ overlaps.conj().T) * strengths
    linear -= jnp.tile(inverse.conj(), (d, d)) * (pulls.T @ pulls.conj())
    coupling = jnp.tile(absorbed, d) * (a.conj().T @ pulls)
    antilinear = coupling + coupling.T - jnp.block([[curvature(i, j) for j in axes] for i in axes])

    plus, minus, descent = linear + antilinear, linear - antilinear, (a.conj() * pulls).sum(0)
    scales = jnp.tile(jnp.diagonal(slopes * strengths).real, 2)
    # A spare mode, or an axis of one point, has nothing to move.
    hessian = jnp.block([[plus.real, -minus.imag], [plus.imag, minus.real]]) + jnp.diag(scales == 0)
    descent = jnp.concatenate([descent.real, descent.imag])
    return _Quadratic(exponents, power(residual).sum(), descent, hessian, scales)


def _as_exponents(move: Array, shape: tuple[int, ...]) -> Array:
    parts = move.reshape(2, len(shape), -1) / np.array(shape, move.dtype)[:, None]
    return lax.complex(*parts)


@with_rule
def refine(start: Array, frame: Frame, signals: Array) -> tuple[Array, Array]:
    """The exponents where the misfit stops falling, and 1.0 if that was reached or else 0.0."""
    shape, eps = signals.shape[1:], epsilon(signals)
    # Phases are rounded in proportion to the time, and this much of the misfit is only that.
    floor = (2 * eps * (sum(shape) + 8)) ** 2 * power(signals).sum()

    def step(carry: tuple[_Quadratic, Array, Array, Array]) -> tuple:
        here, caution, _, steps = carry
        units = lax.rsqrt(jnp.where(here.scales > 0, here.scales, 1))
        bends, directions = lapack.eigh(units[:, None] * here.hessian * units)
        # With the bends' magnitudes, the move is downhill even where the misfit is not convex.
        slopes, bends = (units * here.descent) @ directions, abs(bends) + 4 * eps
        move = units * (directions @ (slopes / (bends + caution)))
        there = _expand(here.exponents + _as_exponents(move, shape), frame, signals)

        rounding = floor + jnp.sqrt(floor * here.misfit)
        accepted = (steps == 0) | (there.misfit <= here.misfit + rounding)
        settled = (steps > 0) & ((slopes**2 / bends).sum() <= rounding) | (here.misfit <= floor)
        warier = jnp.maximum(caution * _CAUTION_FACTOR, bends.min())
        caution = jnp.where(accepted, caution / _CAUTION_FACTOR, warier)
        return select(accepted, there, here), caution, settled, steps + 1

    # From this blank the first step goes nowhere, and only expands the misfit at the start.
    zeros = jnp.zeros(2 * start.size, floor.dtype)
    blank = _Quadratic(start, jnp.inf + zeros[0], zeros, jnp.diag(zeros + 1), zeros)
    # Cut from an array, since a scalar constant belongs to no mesh and could not be sharded.
    first = blank, zeros[0], zeros[0] > 0, zeros[0].astype(jnp.int32)
    best, _, settled, _ = while_loop(
        lambda carry: ~carry[2] & (carry[3] < _MOST_STEPS), step, first
    )
    return best.exponents, settled.astype(floor.dtype)


@refine.defjvp
def _refine_jvp(primals: tuple, tangents: tuple) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    # The descent stays zero as the signals move. Short of a minimum that says nothing, hence NaN.
    _, frame, signals = primals
    exponents, settled = refine(*primals)
    here, change = jax.jvp(functools.partial(_expand, exponents, frame), (signals,), tangents[2:])
    move = lapack.inv(here.hessian) @ change.descent * jnp.where(settled > 0, 1, jnp.nan)
    turned = _as_exponents(move, signals.shape[1:])
    return (exponents, settled), (turned, jnp.zeros_like(settled))
