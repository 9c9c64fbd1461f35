"""The leading singular subspaces of a Hankel matrix, from products with it."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxhankel.operators.derivatives import Triplets
from jaxhankel.operators.factors import Factors
from jaxhankel.operators.hankel import Hankel
from jaxhankel.operators.numerics import divide, epsilon, power
from jaxhankel.operators.small import Choice, Dense
from jaxhankel.operators.tall import Columns, combine, inner, matmul, orthonormalize, scale

_SPARE_COLUMNS = 8
_MAX_ROUNDS = 100


def _random_columns(matrix: Hankel, rank: int, key: Array) -> Columns:
    width = min(rank + _SPARE_COLUMNS, math.prod(matrix.rows), math.prod(matrix.columns))
    # A hash of the key and the index. These columns need only be generic, and JAX's own generator
    # would add a fifth to the time that a whole solve takes to compile.
    seed = jax.random.key_data(key).astype(jnp.uint32)
    bits = jnp.arange(width * math.prod(matrix.columns), dtype=jnp.uint32)
    for word in (seed[0], seed[-1], 1):
        bits = (bits + word) * jnp.uint32(0x9E3779B1)
        bits ^= bits >> 15
    real, imaginary = (half.astype(jnp.float32) / 2**15 - 1 for half in (bits >> 16, bits & 0xFFFF))
    return lax.complex(real, imaginary).astype(matrix.signal.dtype).reshape(width, *matrix.columns)


def _unit_norm(matrix: Hankel) -> Hankel:
    """A multiple of the matrix whose powers neither overflow nor underflow."""
    size = lax.stop_gradient(jnp.abs(matrix.signal).max()) * math.prod(matrix.rows)
    return matrix.replace(signal=matrix.signal * divide(1, size) + 0j)


def sketch(matrix: Hankel, rank: int, key: Array) -> tuple[Columns, ...]:
    """Orthonormal bases, a little wider than `rank`, near the leading subspace of each side."""
    matrix = matrix.replace(signal=matrix.signal * (1 / matrix.signal.size))  # against overflow

    def power_step(right: Columns, _: None) -> tuple[Columns, None]:
        return orthonormalize(matrix.T.times_conjugate(matrix.times_conjugate(right))), None

    right, _ = lax.scan(power_step, _random_columns(matrix, rank, key), length=2)
    if matrix.symmetric:
        return (right,)
    return orthonormalize(matrix.times_conjugate(right)), right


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
    right = _random_columns(matrix, rank, jax.random.key(0))
    if guess is not None:
        empty = power(guess).reshape(rank, -1).sum(1) == 0
        right = right.at[:rank].set(guess + scale(right[:rank], empty))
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
    image, _, _ = lax.while_loop(lambda c: c[1] & (c[2] < _MAX_ROUNDS), iterate, start)
    bases: tuple[Columns, ...] = (orthonormalize(image),)
    if not matrix.symmetric:
        bases += (orthonormalize(unit.T.times_conjugate(bases[0])),)
    sides, values = restrict(matrix, bases).triplets(rank, choose)
    return tuple(combine(q, a.T) for q, a in zip(bases, sides, strict=True)), values
