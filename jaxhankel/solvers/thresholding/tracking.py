"""T_r of a matrix that moves slowly, by subspace iteration from the last answer."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.orthonormal import orthonormalize
from jaxhankel.linalg.small import Dense
from jaxhankel.linalg.tall import Columns, combine, inner, scale
from jaxhankel.operators.factors import Factors
from jaxhankel.operators.hankel import Hankel
from jaxhankel.operators.truncation import truncate_small
from jaxhankel.support import control


def truncate_mixture(
    factors: Factors, matrix: Hankel, weight: ArrayLike, keep: ArrayLike, steps: int
) -> Factors:
    """T_r((1 − weight) L + weight H z) for a symmetric L and H z, with r = `keep`.

    Each step shrinks the error in L's subspace by σ_(r+1) / σ_r.
    """
    (vectors,), values = factors.vectors, factors.values
    kept = jnp.arange(len(values)) < keep

    def times_conjugate(basis: Columns) -> Columns:
        low_rank = combine(vectors, values[:, None] * inner(vectors, basis).conj())
        return (1 - weight) * low_rank + weight * matrix.times_conjugate(basis)

    def power_step(_: Array, basis: Columns) -> Columns:
        return scale(orthonormalize(times_conjugate(basis)), kept)

    basis = control.fori_loop(0, steps, power_step, vectors)
    core = Dense(inner(basis, times_conjugate(basis)), symmetric=True)
    (rotation,), new_values = truncate_small(core, len(values))
    return Factors.of((combine(basis, rotation.T),), new_values)
