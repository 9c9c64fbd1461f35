"""T_r, the best approximation of rank r."""

import functools
import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.derivatives import Triplets, triplets_jvp, true_vectors
from jaxhankel.linalg.numerics import epsilon
from jaxhankel.linalg.orthonormal import orthonormalize
from jaxhankel.linalg.small import Dense, every
from jaxhankel.linalg.tall import Columns, combine, scale
from jaxhankel.operators.factors import Factors
from jaxhankel.operators.hankel import Hankel
from jaxhankel.operators.subspace import converged_triplets, restrict, sketch, sketch_from_spectrum
from jaxhankel.operators.tangent import Tangent
from jaxhankel.support.rules import with_rule
from jaxhankel.support.settings import own_settings

# Up to this many entries one dense SVD is quicker than iterating to full accuracy.
_DENSE_ENTRIES = 128 * 128
# From this many points on, the spectrum sets the modes apart as well as products with H do.
_POINTS_TO_RESOLVE = 2000


@own_settings()
def truncate(
    matrix: Hankel | Tangent,
    rank: int,
    keep: ArrayLike | None = None,
    cutoff: ArrayLike = 0.0,
    near: Factors | None = None,
) -> Factors:
    """T_r of a Hankel or tangent matrix, differentiable wherever σ_r > σ_(r+1).

    Args:
        matrix: What to truncate.
        rank: The number of columns in the result.
        keep: A lower rank, which may be traced. Columns past it are zero.
        cutoff: Singular values up to this share of the largest are dropped too.
        near: Factors close to the answer, which save a large Hankel matrix some iterations.
    """
    limits = (rank if keep is None else keep, cutoff)
    entries = math.prod(matrix.rows) * math.prod(matrix.columns)
    if isinstance(matrix, Tangent):
        # At high rank the 2r × 2r core would be larger than the matrix itself.
        if entries > (2 * len(matrix.core)) ** 2:
            return Factors.of(*_leading(matrix, limits, None, rank=rank))
    elif entries > _DENSE_ENTRIES:
        matrix = matrix.replace(signal=matrix.signal + 0j)
        guess = None if near is None else jax.lax.stop_gradient(near.vectors[-1])
        return Factors.of(*_leading(matrix, limits, guess, rank=rank))
    sides, values = _leading(Dense(matrix.dense() + 0j, matrix.symmetric), limits, None, rank=rank)
    grids = zip(sides, (matrix.rows, matrix.columns), strict=False)
    return Factors.of(tuple(side.reshape(rank, *grid) for side, grid in grids), values)


def truncate_roughly(
    matrix: Hankel, rank: int, key: Array, keep: ArrayLike | None = None
) -> Factors:
    """T_r from a few products with random vectors: enough for a start, and exact at rank r."""
    return _truncate_within(matrix, sketch(matrix, rank, key), rank, keep)


def truncate_noisy(matrix: Hankel, rank: int, key: Array, keep: ArrayLike | None = None) -> Factors:
    """`truncate_roughly` for a matrix far from rank r, where quicker means do as well."""
    method = sketch_from_spectrum if matrix.signal.size >= _POINTS_TO_RESOLVE else sketch
    return _truncate_within(matrix, method(matrix, rank, key), rank, keep)


def refactor(factors: Factors) -> Factors:
    """The same matrix with orthonormal factors."""
    bases = tuple(map(orthonormalize, factors.vectors))
    return _truncate_within(factors, bases, len(factors.values), None)


def _truncate_within(
    matrix: Hankel | Factors, bases: tuple[Columns, ...], rank: int, keep: ArrayLike | None
) -> Factors:
    sides, values = truncate_small(restrict(matrix, bases), rank, keep)
    return Factors.of(tuple(combine(q, a.T) for q, a in zip(bases, sides, strict=True)), values)


def truncate_small(matrix: Dense, rank: int, keep: ArrayLike | None = None) -> Triplets:
    """The leading triplets of a small matrix, with the derivative of a truncation."""
    return _leading(matrix, (rank if keep is None else keep, 0.0), None, rank=rank)


Limits = tuple[ArrayLike, ArrayLike]
Matrix = Hankel | Tangent | Dense


def _is_kept(values: Array, limits: Limits) -> Array:
    keep, cutoff = limits
    floor = jnp.maximum(cutoff, 16 * epsilon(values)) * values[0]
    return (jnp.arange(len(values)) < keep) & (values > floor)


@with_rule
def _leading(matrix: Matrix, limits: Limits, guess: Columns | None, *, rank: int) -> Triplets:
    choose = functools.partial(_is_kept, limits=limits)
    if isinstance(matrix, Hankel):
        return converged_triplets(matrix, rank, choose, guess)
    return matrix.triplets(rank, choose)


@_leading.defjvp
def _leading_jvp(primals: tuple, tangents: tuple, rank: int) -> tuple[Triplets, Triplets]:
    matrix, limits, guess = jax.lax.stop_gradient(primals)
    if isinstance(matrix, Hankel):
        return _found_jvp((primals[0], _leading(matrix, limits, guess, rank=rank), None), tangents)
    count = min(matrix.entries.shape) if isinstance(matrix, Dense) else 2 * len(matrix.core)
    sides, values = matrix.triplets(count, every)
    chosen = _is_kept(values[:rank], limits)
    kept = tuple(scale(side[:rank], chosen) for side in sides), values[:rank] * chosen
    return _found_jvp((primals[0], kept, (sides, values)), tangents)


@with_rule
def _found(matrix: Matrix, kept: Triplets, spectrum: Triplets | None) -> Triplets:
    """Triplets that were found with no derivative, given the one that they have from the matrix."""
    return kept


@_found.defjvp
def _found_jvp(primals: tuple, tangents: tuple) -> tuple[Triplets, Triplets]:
    sides, values = _found(*primals)
    kept = true_vectors(sides, values), values
    return kept, triplets_jvp(primals[0], tangents[0], kept, primals[2])
