"""One sweep of subspace iteration on the tangent matrix."""

from jaxhankel.linalg.numerics import in_turn
from jaxhankel.linalg.tall import combine, inner, small_product
from jaxhankel.linalg.whitening import triangle_and_inverse
from jaxhankel.operators.hankel import Hankel
from jaxhankel.solvers.thresholding.sweep.factors import CoreFactors


def sweep(matrix: Hankel, factors: CoreFactors) -> CoreFactors:
    """Q Q* P_S(H z) Q̄ Qᵀ, where Q spans (H z) Ū. The core of `factors` is not used.

    In the symmetric case:

        Y = (H z) Ū       C = U* Y          G = Y* Y = B* B, by Cholesky       W = B⁻¹
        Q = Y W           A = (C W)* = Q* U
        U ← Q             S ← N + Nᵀ,  N = (B − A C / 2) Aᵀ

    Otherwise each side has its own Y, Q, A and N, from the other side's basis. Since Y = Q B
    exactly, the result is off only by the square of any error in Q* Q = I or U* U = I.
    """
    y = factors.images(matrix)
    overlap = inner(factors.vectors[0], y[0])
    c = (overlap, overlap.T)[: len(y)]
    b, w = zip(*in_turn(triangle_and_inverse, map(inner, y, y)), strict=True)
    q = tuple(map(combine, y, w))
    a = [product.conj().T for product in map(small_product, c, w)]
    n = [small_product(b[k] - small_product(a[k], c[k]) / 2, a[~k].T) for k in range(len(y))]
    return CoreFactors.of(q, n[0] + n[-1].T)
