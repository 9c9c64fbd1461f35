"""The leading singular subspaces of a Hankel matrix, from products with it."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxhankel.linalg.derivatives import Triplets
from jaxhankel.linalg.numerics import divide, epsilon, power
from jaxhankel.linalg.orthonormal import orthonormalize
from jaxhankel.linalg.small import Choice, Dense
from jaxhankel.linalg.tall import Columns, combine, inner, matmul, scale
from jaxhankel.operators.factors import Factors
from jaxhankel.operators.hankel import Hankel
from jaxhankel.operators.probes import filtered_probes, random_probes
from jaxhankel.support import control

_MAX_ROUNDS = 100


def _unit_norm(matrix: Hankel) -> Hankel:
    """A multiple of the matrix whose powers neither overflow nor underflow."""
    size = lax.stop_gradient(jnp.abs(matrix.signal).max()) * math.prod(matrix.rows)
    return matrix.replace(signal=matrix.signal * divide(1, size) + 0j)


def sketch(matrix: Hankel, rank: int, key: Array) -> tuple[Columns, ...]:
    """Orthonormal bases, a little wider than `rank`, near the leading subspace of each side."""
    matrix = matrix.replace(signal=matrix.signal * (1 / matrix.signal.size))  # against overflow

    def power_step(right: Columns, _: None) -> tuple[Columns, None]:
        return orthonormalize(matrix.T.times_conjugate(matrix.times_conjugate(right))), None

    right, _ = control.scan(power_step, random_probes(matrix, rank, key), length=2)
    if matrix.symmetric:
        return (right,)
    return orthonormalize(matrix.times_conjugate(right)), right


def sketch_from_spectrum(matrix: Hankel, rank: int, key: Array) -> tuple[Columns, ...]:
    """`sketch` at half the cost, for a long signal whose modes stand on a floor of noise."""
    left = orthonormalize(matrix.times_conjugate(filtered_probes(matrix, rank, key)))
    return (left,) if matrix.symmetric else (left, orthonormalize(matrix.T.times_conjugate(left)))


def restrict(matrix: Hankel | Factors, bases: tuple[Columns, ...]) -> Dense:
    """Q* M conj(Q'), the matrix as seen from orthonormal bases (Q, Q') of its two sides."""
    if isinstance(matrix, Factors):
        left, right = (inner(bases[side], matrix.vectors[side]) for side in (0, -1))
        return Dense(matmul(left * matrix.values, right.T), len(bases) == 1)
    return Dense(inner(bases[0], matrix.times_conjugate(bases[-1])), len(bases) == 1)


def converged_triplets(
    matrix: Hankel, rank: int, choose: Choice, guess: Columns | None
) -> Triplets:
    """The leading triplets by subspace iteration, until ‖M w̄ − σ u‖ is near rounding level."""
    right = random_probes(matrix, rank, jax.random.key(0))
    if guess is not None:
        empty = power(guess).reshape(rank, -1).sum(1) == 0
        right = jnp.concatenate([guess + scale(right[:rank], empty), right[rank:]])
    unit = _unit_norm(matrix)
    width, tolerance = len(right), epsilon(right) ** 0.75

    def iterate(carry: tuple[Columns, Array, Array]) -> tuple[Columns, Array, Array]:
        image, _, rounds = carry
        left = orthonormalize(image)
        back = unit.T.times_conjugate(left)
        right = orthonormalize(back)
        (a, b), values = Dense(inner(right, back).T, symmetric=False).triplets(width)
        image = unit.times_conjugate(combine(right, b.T))
        miss = image[:rank] - combine(left, a[:rank].T * values[:rank])
        return image, power(miss).sum() > tolerance**2 * power(values).sum(), rounds + 1

    start = (unit.times_conjugate(right), jnp.array(True), jnp.array(0))
    image, _, _ = control.while_loop(lambda c: c[1] & (c[2] < _MAX_ROUNDS), iterate, start)
    bases: tuple[Columns, ...] = (orthonormalize(image),)
    if not matrix.symmetric:
        bases += (orthonormalize(unit.T.times_conjugate(bases[0])),)
    sides, values = restrict(matrix, bases).triplets(rank, choose)
    return tuple(combine(q, a.T) for q, a in zip(bases, sides, strict=True)), values
