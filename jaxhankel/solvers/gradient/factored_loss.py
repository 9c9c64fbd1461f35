"""The loss that the gradient solvers descend, its gradient, and its values along a line.

The matrix is M = L Rᵀ: as in `Factors`, R is the conjugate of the usual right factor, so that a
symmetric matrix has R = L and is held as one side. With x = H† M,

    F = ‖M‖² − Σ w |x|²  +  Σ_Ω w |x − y|² / p  +  balance · ‖L* L − Rᵀ R̄‖²

is the squared distance to the Hankel matrices, the misfit, and a term that keeps L and R alike.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import divide, resize
from jaxhankel.linalg.tall import Columns, combine, inner
from jaxhankel.operators.factors import Factors, grid_shape
from jaxhankel.operators.hankel import antidiagonal_weights, hankel, hankel_average
from jaxhankel.operators.measurements import MeasuredSamples
from jaxhankel.operators.sampling import Samples

Sides = tuple[Columns, ...]
BALANCE = 1 / 8


def product(sides: Sides) -> Factors:
    """L Rᵀ from (L, R), or Z Zᵀ from (Z,)."""
    return Factors.of(sides, jnp.ones(len(sides[0]), sides[0].real.dtype))


def grams(matrix: Factors) -> tuple[Array, ...]:
    """L* L and R* R."""
    return tuple(inner(side, side) for side in matrix.vectors)


def images(signal: Array, matrix: Factors) -> Sides:
    """(H z) R̄ and (H z)ᵀ L̄."""
    operator = hankel(signal, matrix.pencil[0])
    pairs = zip(matrix.vectors, matrix.sides[::-1], strict=True)
    return tuple(operator.correlate(other.spectra, side.shape[1:]) for side, other in pairs)


def factored_loss(matrix: Factors, samples: Samples, balance: float = BALANCE) -> Array:
    """F."""
    x = hankel_average(matrix)
    parts = _Parts(grams(matrix), x, samples.measure(x) - samples.recorded)
    return _pair(parts, parts, *loss_weights(matrix, samples), samples, balance)


def descent(matrix: Factors, x: Array, samples: Samples) -> Sides:
    """−∂F/∂L̄ = (H z) R̄ − L (L* L / 4 + 3 Rᵀ R̄ / 4), and the like for R; x is H† M."""
    w, data_weights = loss_weights(matrix, samples)
    pull = samples.spread(data_weights * (samples.recorded - samples.measure(x)))
    z = x + resize(pull, x.shape) * divide(1, samples.rate * w)
    gram = grams(matrix)
    return tuple(
        image - combine(side, 2 * BALANCE * own + (1 - 2 * BALANCE) * other.conj())
        for image, side, own, other in zip(
            images(z, matrix), matrix.vectors, gram, gram[::-1], strict=True
        )
    )


def loss_along(matrix: Factors, x: Array, direction: Sides, samples: Samples) -> Array:
    """The coefficients, constant first, of the quartic t ↦ F(L + t ΔL, R + t ΔR); x is H† M."""
    move = product(direction)

    def average(left: Factors, right: Factors) -> Array:
        return hankel_average(matrix._replace(sides=(left.sides[0], right.sides[-1])))

    def gram_terms(side: Columns, delta: Columns) -> Array:
        cross = inner(side, delta)
        return jnp.stack([inner(side, side), cross + cross.conj().T, inner(delta, delta)])

    xs = jnp.stack([x, average(move, matrix) + average(matrix, move), average(move, move)])
    misfits = jax.vmap(samples.measure)(xs).at[0].add(-samples.recorded)
    terms = _Parts(tuple(map(gram_terms, matrix.vectors, direction)), xs, misfits)
    weights = loss_weights(matrix, samples)
    table = jax.vmap(lambda a: jax.vmap(lambda b: _pair(a, b, *weights, samples))(terms))(terms)
    return jnp.stack([jnp.trace(table[::-1], power - 2) for power in range(5)])


class _Parts(NamedTuple):
    """What F is a quadratic form of. Each part is itself quadratic in the factors."""

    grams: tuple[Array, ...]
    signal: Array
    misfit: Array


def _pair(
    a: _Parts, b: _Parts, w: Array, data_weights: Array, samples: Samples, balance: float = BALANCE
) -> Array:
    """The bilinear form with F = _pair(parts, parts)."""
    unlike_a, unlike_b = (parts.grams[0] - parts.grams[-1].conj() for parts in (a, b))
    structure = (a.grams[0] * b.grams[-1]).sum() - (w * a.signal.conj() * b.signal).sum()
    misfit = (data_weights * samples.weights * a.misfit.conj() * b.misfit).sum()
    imbalance = (unlike_a.conj() * unlike_b).sum()
    return structure.real + divide(misfit.real, samples.rate) + balance * imbalance.real


def loss_weights(matrix: Factors, samples: Samples) -> tuple[Array, Array]:
    """w on the signal, and on the data. A general measurement has no place, so takes w's mean."""
    shape = grid_shape(*matrix.pencil)
    w = antidiagonal_weights(shape, matrix.pencil[0], samples.weights.dtype)
    if isinstance(samples, MeasuredSamples):
        return w, w.sum() / math.prod(shape)
    return w, resize(w, samples.shape)
