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

from jaxhankel.operators.numerics import divide, epsilon
from jaxhankel.operators.tall import Columns, combine, inner, reject, scale

Triplets = tuple[tuple[Columns, ...], Array]
# (side, B) -> the columns (I − E E* / σ_i²)⁻¹ b_i, where E is the part that truncation discards.
Resolvent = Callable[[int, Columns], Columns]


def truncation_jvp(matrix: Any, change: Any, kept: Triplets, resolvent: Resolvent) -> Triplets:
    """The change in the kept triplets of `matrix`, given the `change` in its leaves."""
    sides, values = kept
    inverse = divide(1, values)

    def oriented(m: Any) -> list[Any]:
        return [m, m.T][: len(sides)]

    def images(m: Any) -> list[Columns]:
        return [a.times_conjugate(w) for a, w in zip(oriented(m), sides[::-1], strict=True)]

    _, moved = jax.jvp(images, (matrix,), (change,))
    core = inner(sides[0], moved[0])
    cores = [core, core.T][: len(sides)]
    outside = [image - combine(u, c) for image, u, c in zip(moved, sides, cores, strict=True)]

    value_change = jnp.diagonal(core).real
    turned = []
    for side, oriented_matrix in enumerate(oriented(matrix)):
        pull = outside[side] + scale(oriented_matrix.times_conjugate(outside[~side]), inverse)
        within = (cores[side] - jnp.diag(value_change)) * divide(1, values[:, None] + values)
        turned.append(scale(resolvent(side, pull), inverse) + combine(sides[side], within))
    return tuple(turned), value_change


def explicit_resolvent(values: Array, discarded: Triplets) -> Resolvent:
    """The resolvent from the discarded triplets, where all of them are known."""
    sides, tail = discarded
    gaps = values**2 - tail[:, None] ** 2
    open_gap = gaps > 8 * epsilon(values) * values**2
    gain = tail[:, None] ** 2 * divide(1, jnp.where(open_gap, gaps, 0))
    return lambda side, b: b + combine(sides[side], gain * inner(sides[side], b))


def iterative_resolvent(matrix: Any, kept: Triplets) -> Resolvent:
    """The resolvent by conjugate gradients, from products with the matrix alone."""
    sides, values = kept

    def conjugate_gradients(apply: Callable[[Columns], Columns], b: Columns) -> Columns:
        return jax.scipy.sparse.linalg.cg(apply, b, tol=epsilon(values) ** 0.75, maxiter=200)[0]

    def solve(side: int, b: Columns) -> Columns:
        forward = matrix.T if side else matrix

        def apply(x: Columns) -> Columns:
            gram = forward.times_conjugate(forward.T.times_conjugate(reject(x, sides[side])))
            return x - scale(reject(gram, sides[side]), divide(1, values**2))

        return jax.lax.custom_linear_solve(apply, b, conjugate_gradients, conjugate_gradients)

    return solve
