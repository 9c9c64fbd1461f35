"""Orthonormal columns from a Gram matrix, by one Cholesky factor."""

import jax.numpy as jnp
from jax import Array, lax

from jaxhankel.linalg.numerics import epsilon


def whitener(gram: Array) -> Array:
    """The upper triangular W with W* G W = I, so that Y W is orthonormal if G = Y* Y.

    Columns of Y that are zero stay zero, and those that depend on earlier ones come out short.
    """
    eps, eye = epsilon(gram), jnp.eye(len(gram), dtype=gram.real.dtype)
    floor = eps**2 * jnp.trace(gram).real + jnp.finfo(gram.dtype).tiny / eps
    # Shrinking the cosines guards the factor as a shift of the diagonal would, but it leaves no
    # bias once the columns are orthogonal, whatever their lengths.
    guarded = gram * (1 - 2 * (len(gram) + 4) * eps * (1 - eye)) + floor * eye
    lower = lax.linalg.cholesky(guarded, symmetrize_input=False)
    return lax.linalg.triangular_solve(
        lower, eye + 0j, left_side=True, lower=True, transpose_a=True, conjugate_a=True
    )
