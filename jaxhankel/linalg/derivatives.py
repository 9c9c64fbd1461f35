"""The derivative of a truncation, right wherever σ_r > σ_(r+1).

The rules for `svd` and `qr` are not: they divide by gaps between kept singular values and by
zero ones. Singular vectors have no derivative at a tie, but L = U Σ Wᵀ has one. So (dU, dσ, dW)
here is chosen to give the right dL, and lets dU have a part U K inside the span of U that no
rotation would give. Whatever uses only the span removes that part through `factors.spans`.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import divide, epsilon
from jaxhankel.linalg.tall import Columns, combine, inner, reject, scale

Triplets = tuple[tuple[Columns, ...], Array]


def spectral_jvp(matrix: Any, change: Any, kept: Triplets, every: Triplets) -> Triplets:
    """The change in the kept triplets, in closed form from all the matrix's triplets.

    With a = U* dM W̄ and b its twin for Mᵀ, u_i turns towards a discarded u_j by
    (σ_i a_ji + σ_j b̄_ji) / (σ_i² − σ_j²), and towards the null space by dM w̄_i / σ_i.
    """
    (sides, values), (bases, spectrum) = kept, every
    rank, inverse, others = len(values), divide(1, values), spectrum[:, None]
    extra = ((0, len(spectrum) - rank), (0, 0))
    is_kept = jnp.pad(values[:, None] > 0, extra)
    gaps = values**2 - others**2
    over_gap = divide(1, jnp.where(~is_kept & (gaps > 8 * epsilon(values) * values**2), gaps, 0))

    moved = _moved_images(matrix, change, sides)
    parts = [inner(basis, image) for basis, image in zip(bases, moved, strict=True)]
    turned = []
    for basis, image, a, b in zip(bases, moved, parts, parts[::-1], strict=True):
        within = jnp.pad(_mixing(a[:rank], values), extra)
        towards = jnp.where(is_kept, within, (values * a + others * b.conj()) * over_gap)
        turned.append(scale(image, inverse) + combine(basis, towards - a * inverse))
    return tuple(turned), jnp.diagonal(parts[0]).real


def iterative_jvp(matrix: Any, change: Any, kept: Triplets) -> Triplets:
    """The same from products with the matrix alone, by conjugate gradients."""
    sides, values = kept
    inverse = divide(1, values)

    def conjugate_gradients(apply: Callable[[Columns], Columns], b: Columns) -> Columns:
        return jax.scipy.sparse.linalg.cg(apply, b, tol=epsilon(values) ** 0.75, maxiter=200)[0]

    def resolve(forward: Any, u: Columns, b: Columns) -> Columns:
        """The columns (I − E E* / σ_i²)⁻¹ b_i, where E is the discarded part."""

        def apply(x: Columns) -> Columns:
            gram = forward.times_conjugate(forward.T.times_conjugate(reject(x, u)))
            return x - scale(reject(gram, u), inverse**2)

        return jax.lax.custom_linear_solve(apply, b, conjugate_gradients, conjugate_gradients)

    moved = _moved_images(matrix, change, sides)
    cores = [inner(u, image) for u, image in zip(sides, moved, strict=True)]
    outside = [image - combine(u, c) for image, u, c in zip(moved, sides, cores, strict=True)]
    turned = []
    for k, (u, forward) in enumerate(zip(sides, (matrix, matrix.T), strict=False)):
        pull = outside[k] + scale(forward.times_conjugate(outside[~k]), inverse)
        within = combine(u, _mixing(cores[k], values))
        turned.append(scale(resolve(forward, u, pull), inverse) + within)
    return tuple(turned), jnp.diagonal(cores[0]).real


def _moved_images(matrix: Any, change: Any, sides: tuple[Columns, ...]) -> list[Columns]:
    """dM W̄, and dMᵀ Ū if the sides differ."""

    def images(m: Any) -> list[Columns]:
        return [a.times_conjugate(w) for a, w in zip((m, m.T), sides[::-1], strict=False)]

    return jax.jvp(images, (matrix,), (change,))[1]


def _mixing(core: Array, values: Array) -> Array:
    """K, which carries all of U* dM W̄ that dσ does not."""
    return (core - jnp.diag(jnp.diagonal(core).real)) * divide(1, values[:, None] + values)
