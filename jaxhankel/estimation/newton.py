"""The least-squares modes of complete signals, by Newton's method, with their exact derivative.

To the model's Gauss-Newton it adds the Hessian's terms in the residual, which a derivative needs.
On a full grid every inner product splits by axis, and no mode is ever formed whole.
"""

import functools
import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhankel.estimation.model.arrays import solve_positive
from jaxhankel.estimation.model.least_squares import (
    Quadratic,
    as_exponents,
    by_exponents,
    chain_rule,
)
from jaxhankel.linalg.numerics import divide, epsilon, power, select
from jaxhankel.linalg.tall import inner, matmul
from jaxhankel.linalg.whitening import resolution
from jaxhankel.support.control import fori_loop, while_loop
from jaxhankel.support.rules import with_rule

_MOST_STEPS = 100
_ROUNDING = 4  # of an inner product, in units of eps
# The Levenberg-Marquardt parameter grows by this when a step fails, and shrinks when one succeeds.
_MARQUARDT_FACTOR = 8.0
# A step heeds the most of the residual's terms that leave it convex, from Newton to Gauss-Newton.
_RESIDUAL_SHARES = (1, 0.95, 0.75, 0)


class Frame(NamedTuple):
    """What stays fixed during a fit."""

    origins: Array  # (r, d): where each mode's time starts, so that a growing one cannot overflow
    active: Array  # (r,): the other modes have no amplitude


class _Expansion(NamedTuple):
    exponents: Array
    misfit: Array
    quadratic: Quadratic
    hessian: Array


def _factors(exponents: Array, frame: Frame, shape: tuple[int, ...], order: int) -> list[Array]:
    """Along each axis: the atoms, then their derivatives by each axis, and by each pair of axes."""
    terms = [by for k in range(order + 1) for by in itertools.product(range(len(shape)), repeat=k)]
    factors = []
    for axis, n in enumerate(shape):
        elapsed = jnp.arange(n, dtype=frame.origins.dtype) - frame.origins[:, axis, None]
        table = jnp.exp(exponents[:, axis, None] * elapsed) * frame.active[:, None]
        factors.append(jnp.vstack([table * (elapsed / n) ** by.count(axis) for by in terms]))
    return factors


def _gram(factors: list[Array]) -> Array:
    return functools.reduce(jnp.multiply, [inner(factor, factor) for factor in factors])


def _analyze(signals: Array, factors: list[Array]) -> Array:
    each = [x for axis, factor in enumerate(factors, 2) for x in (factor.conj(), [1, axis])]
    return jnp.einsum(signals, [0, *range(2, len(factors) + 2)], *each, [0, 1])


def _synthesize(amplitudes: Array, factors: list[Array]) -> Array:
    each = [x for axis, factor in enumerate(factors, 2) for x in (factor, [1, axis])]
    return jnp.einsum(amplitudes, [0, 1], *each, [0, *range(2, len(factors) + 2)])


def project(exponents: Array, frame: Frame, signals: Array) -> tuple[Array, Array, Array]:
    """The best amplitudes in each signal, the residuals, and the atoms' inverse Gram matrix."""
    factors = _factors(exponents, frame, signals.shape[1:], 0)
    gram = _gram(factors)
    ridge = jnp.where(frame.active, resolution(gram) * jnp.diagonal(gram).real, 1)
    inverse = solve_positive(gram + jnp.diag(ridge), jnp.eye(len(gram), dtype=gram.dtype))

    def correct(_: int, fit: tuple[Array, Array]) -> tuple[Array, Array]:
        amplitudes = fit[0] + matmul(_analyze(fit[1], factors), inverse.T)
        return amplitudes, signals - _synthesize(amplitudes, factors)

    # A second pass wins back what the normal equations lost.
    nothing = 0 * signals.reshape(len(signals), -1)[:, :1] * ridge
    return *fori_loop(0, 2, correct, (nothing, signals)), inverse


def _expand(exponents: Array, frame: Frame, signals: Array) -> _Expansion:
    (r, d), factors = exponents.shape, _factors(exponents, frame, signals.shape[1:], 2)
    amplitudes, residual, inverse = project(exponents, frame, signals)
    gram = _gram([factor[: (d + 1) * r] for factor in factors])
    pulls, bends = jnp.split(_analyze(residual, [factor[r:] for factor in factors]), [d * r], 1)
    absorbed, chain = matmul(gram[r:, :r], inverse), chain_rule(amplitudes[None], d, real=False)
    quadratic = by_exponents(
        gram[None, r:, r:], matmul(absorbed, gram[:r, r:])[None], pulls[None], chain
    )

    # The residual adds `linear u + antilinear ū` to Newton's equation for a move u.
    conjugates = jnp.tile(amplitudes.conj(), d)
    linear = -jnp.tile(inverse.conj(), (d, d)) * matmul(pulls.T, pulls.conj())
    coupling = jnp.tile(absorbed, d) * matmul(conjugates.T, pulls)
    bends = (jnp.tile(conjugates, d) * bends).sum(0).reshape(d, 1, d, r)
    own = (bends * jnp.eye(r, dtype=bends.dtype)[:, None]).reshape(d * r, -1)
    antilinear = coupling + coupling.T - own
    plus, minus = linear + antilinear, linear - antilinear
    hessian = quadratic.curvature + jnp.block([[plus.real, -minus.imag], [plus.imag, minus.real]])
    return _Expansion(exponents, power(residual).sum(), quadratic, hessian)


def _solve(matrix: Array, marquardt: Array | float, scales: Array, pull: Array) -> Array:
    """A spare mode, or an axis of one point, has no scale and nothing to move."""
    units = lax.rsqrt(jnp.where(scales > 0, scales, 1))
    ridge = jnp.diag(marquardt + _ROUNDING * epsilon(scales) + (scales == 0))
    scaled = units[:, None] * matrix * units + ridge
    return units * solve_positive(scaled, (units * pull)[:, None])[:, 0]


def _first_finite(rows: Array) -> Array:
    return functools.reduce(lambda a, b: jnp.where(jnp.isfinite(a).all(), a, b), list(rows))


@with_rule
def refine(start: Array, frame: Frame, signals: Array) -> tuple[Array, Array]:
    """The exponents where the misfit stops falling, and 1.0 if that was reached or else 0.0."""
    shape, eps = signals.shape[1:], epsilon(signals)
    # Phases are rounded in proportion to the time, and this much of the misfit is only that.
    floor = (2 * eps * (sum(shape) + 2 * _ROUNDING)) ** 2 * power(signals).sum()

    def step(carry: tuple[_Expansion, Array, Array, Array]) -> tuple:
        here, marquardt, _, steps = carry
        curvature, pull, scales = here.quadratic
        shares = np.array([1, 0, *_RESIDUAL_SHARES], pull.dtype)[:, None, None]
        matrices = curvature + shares * (here.hessian - curvature)
        dampings = marquardt * (np.arange(len(shares)) > 1)
        moves = jax.vmap(_solve, (0, 0, None, None))(matrices, dampings, scales, pull)
        free, move = _first_finite(moves[:2]), _first_finite(moves[2:])
        there = _expand(here.exponents + as_exponents(move, shape), frame, signals)

        rounding = floor + jnp.sqrt(floor * here.misfit)
        accepted = (steps == 0) | (there.misfit <= here.misfit + rounding)
        settled = (steps > 0) & ((free * pull).sum() <= rounding) | (here.misfit <= floor)
        along = jnp.nan_to_num(divide((move * pull).sum(), (move**2 * scales).sum()), nan=eps)
        warier = jnp.maximum(marquardt * _MARQUARDT_FACTOR, along)
        marquardt = jnp.where(accepted, marquardt / _MARQUARDT_FACTOR, warier)
        return select(accepted, there, here), marquardt, settled, steps + 1

    # From this blank the first step goes nowhere, and only expands the misfit at the start.
    zeros = jnp.zeros(2 * start.size, floor.dtype)
    blank = _Expansion(
        start, jnp.inf + zeros[0], Quadratic(jnp.diag(zeros), zeros, zeros), jnp.diag(zeros)
    )
    # Cut from an array, since a scalar constant belongs to no mesh and could not be sharded.
    first = blank, zeros[0], zeros[0] > 0, zeros[0].astype(jnp.int32)
    best, _, settled, _ = while_loop(
        lambda carry: ~carry[2] & (carry[3] < _MOST_STEPS), step, first
    )
    return best.exponents, settled.astype(floor.dtype)


@refine.defjvp
def _refine_jvp(primals: tuple, tangents: tuple) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    # The pull stays zero as the signals move. Short of a minimum that says nothing, hence NaN.
    _, frame, signals = primals
    exponents, settled = refine(*primals)
    here, change = jax.jvp(functools.partial(_expand, exponents, frame), (signals,), tangents[2:])
    move = _solve(here.hessian, 0.0, here.quadratic.scales, change.quadratic.pull)
    move *= jnp.where(settled > 0, 1, jnp.nan)
    turned = as_exponents(move, signals.shape[1:])
    return (exponents, settled), (turned, jnp.zeros_like(settled))
