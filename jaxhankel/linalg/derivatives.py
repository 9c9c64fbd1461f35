"""The derivative of a truncation, right wherever σ_r > σ_(r+1).

The rules for `svd` and `qr` are not: they divide by gaps between kept singular values and by
zero ones. Singular vectors have no derivative at a tie, but L = U Σ Wᵀ has one. So (dU, dσ, dW)
here is chosen to give the right dL, and lets dU have a part U K inside the span of U that no
rotation would give. Whatever uses only the span removes that part through `factors.spans`.

A rule is right at true singular vectors only. So each takes its own through `true_vectors`, which
does nothing until the rule is itself differentiated. That makes higher derivatives right too, and
NaN where two kept singular values tie.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxhankel.linalg.numerics import divide, epsilon
from jaxhankel.linalg.tall import Columns, combine, inner, reject, scale
from jaxhankel.support.rules import with_rule

Sides = tuple[Columns, ...]
Triplets = tuple[Sides, Array]


def triplets_jvp(matrix: Any, change: Any, kept: Triplets, every: Triplets | None) -> Triplets:
    """The change in the kept triplets: in closed form from `every` triplet, or by iteration.

    Outside the span, dU Σ − M dW̄ = dM W̄. Inside it, (σ_i + σ_j) K_ij = (U* dM W̄)_ij.
    """
    sides, values = kept

    def images(m: Any, others: Sides) -> list[Columns]:
        return [a.times_conjugate(w) for a, w in zip((m, m.T), others[::-1], strict=False)]

    def equations(turns: Sides) -> Sides:
        return tuple(
            reject(scale(turn, values) - image, u)
            + combine(u, (values[:, None] + values) * inner(u, turn))
            for u, turn, image in zip(sides, turns, images(matrix, turns), strict=True)
        )

    def solve(_: Callable, moved: Sides) -> Sides:
        if every is None:
            return _by_conjugate_gradients(matrix, kept, moved)
        return _in_closed_form(values, every, moved)

    def solve_transposed(_: Callable, moved: Sides) -> Sides:
        return jax.tree.map(jnp.conj, solve(_, jax.tree.map(jnp.conj, moved)))  # self-adjoint

    moved = tuple(jax.jvp(lambda m: images(m, sides), (matrix,), (change,))[1])
    turns = lax.custom_linear_solve(equations, moved, solve, solve_transposed)
    growth = (sides[0].conj() * moved[0]).real.reshape(len(values), -1).sum(1)
    share = growth * divide(0.5, values)  # the part of K's diagonal that dσ carries
    return tuple(turn - scale(u, share) for turn, u in zip(turns, sides, strict=True)), growth


def _in_closed_form(values: Array, every: Triplets, moved: Sides) -> Sides:
    """With a = U* dM W̄ and b its twin for Mᵀ, u_i turns towards a discarded u_j by
    (σ_i a_ji + σ_j b̄_ji) / (σ_i² − σ_j²), and towards the null space by dM w̄_i / σ_i.
    """
    bases, others = every[0], every[1][:, None]
    inverse, live = divide(1, values), values > 0
    is_kept = jnp.pad(live, (0, len(others) - len(values)))[:, None]
    gaps = jnp.where(~is_kept & live, values**2 - others**2, jnp.inf)
    over_gap = jnp.where(gaps > 8 * epsilon(values) * values**2, 1 / gaps, jnp.nan)
    over_sum = divide(is_kept & live, values + others)

    parts = [inner(basis, image) for basis, image in zip(bases, moved, strict=True)]
    return tuple(
        scale(image, inverse)
        + combine(basis, a * (over_sum - inverse) + (values * a + others * b.conj()) * over_gap)
        for basis, image, a, b in zip(bases, moved, parts, parts[::-1], strict=True)
    )


def _by_conjugate_gradients(matrix: Any, kept: Triplets, moved: Sides) -> Sides:
    sides, values = kept
    inverse, over_sum = divide(1, values), divide(values > 0, values[:, None] + values)

    def resolve(forward: Any, u: Columns, b: Columns) -> Columns:
        """The columns (I − E E* / σ_i²)⁻¹ b_i, where E is the discarded part."""

        def apply(x: Columns) -> Columns:
            gram = forward.times_conjugate(forward.T.times_conjugate(reject(x, u)))
            return x - scale(reject(gram, u), inverse**2)

        return jax.scipy.sparse.linalg.cg(apply, b, tol=epsilon(values) ** 0.75, maxiter=200)[0]

    cores = [inner(u, image) for u, image in zip(sides, moved, strict=True)]
    outside = [image - combine(u, c) for image, u, c in zip(moved, sides, cores, strict=True)]
    turned = []
    for k, (u, forward) in enumerate(zip(sides, (matrix, matrix.T), strict=False)):
        pull = outside[k] + scale(forward.times_conjugate(outside[~k]), inverse)
        turned.append(scale(resolve(forward, u, pull), inverse) + combine(u, cores[k] * over_sum))
    return tuple(turned)


@with_rule
def true_vectors(sides: tuple[Any, ...], values: Array | None) -> tuple[Any, ...]:
    """The sides, with the derivative of true singular vectors; with no values, of any basis.

    A side is a pytree of linear images of its columns, and its first leaf is the columns.
    """
    return sides


@true_vectors.defjvp
def _true_vectors_jvp(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    sides, values, changes = true_vectors(*primals), primals[1], tangents[0]
    stretches = [stretch(*pair) for pair in zip(sides, changes, strict=True)]
    turns: list[Any] = [0] * len(sides)
    if values is not None:
        core = stretches[0] * values + values[:, None] * stretches[-1].T
        turns = [_rotation(c, values) for c in (core, core.T)[: len(sides)]]
    return sides, tuple(
        mixed(change, side, turn - k)
        for side, change, turn, k in zip(sides, changes, turns, stretches, strict=True)
    )


def stretch(side: Any, change: Any) -> Array:
    """The Hermitian part of U* dU, which is zero for columns that stay orthonormal."""
    mixing = inner(jax.tree.leaves(side)[0], jax.tree.leaves(change)[0])
    return (mixing + mixing.conj().T) / 2


def mixed(change: Any, side: Any, mixing: Array) -> Any:
    """dU + U K, for each image of U."""
    return jax.tree.map(lambda d, u: d + combine(u, mixing), change, side)


def _rotation(core: Array, values: Array) -> Array:
    """The turn of the singular vectors that this change off the diagonal of Σ calls for."""
    others = values[:, None]
    distinct = ~jnp.eye(len(values), dtype=bool) & (values + others > 0)
    tied = jnp.abs(values - others) <= epsilon(values) ** 0.6 * (values + others)
    over_gap = jnp.where(distinct & tied, jnp.nan, divide(distinct, values**2 - others**2))
    return (values * core + others * core.conj().T) * over_gap
