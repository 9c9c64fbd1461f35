"""Dense decompositions of one matrix that are safe under `vmap` and sharding: see `lanewise`.

Use these in place of `jnp.linalg`, whose batched calls can deadlock a CPU.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxhankel.linalg.accelerators import elimination
from jaxhankel.linalg.lanewise import Kernel
from jaxhankel.linalg.tall import matmul
from jaxhankel.support.rules import with_rule


def thin_svd(matrix: Array) -> tuple[Array, ...]:
    """The SVD, for use inside a `Kernel`. LAPACK's quick method fails on a rare matrix."""

    def by(method: lax.linalg.SvdAlgorithm | None, matrix: Array) -> tuple[Array, ...]:
        return tuple(lax.linalg.svd(matrix, full_matrices=False, algorithm=method))

    def with_second_try(matrix: Array) -> tuple[Array, ...]:
        first = by(None, matrix)
        failed = ~jnp.isfinite(first[0].sum() + first[2].sum()) & jnp.isfinite(matrix).all()
        return lax.cond(failed, lambda: by(lax.linalg.SvdAlgorithm.QR, matrix), lambda: first)

    return lax.platform_dependent(matrix, cpu=with_second_try, default=lambda m: by(None, m))


def _factor_and_invert(gram: Array) -> tuple[Array, Array]:
    lower = lax.linalg.cholesky(gram, symmetrize_input=False)
    identity = jnp.eye(len(gram), dtype=gram.dtype)
    return lower, lax.linalg.triangular_solve(lower, identity, left_side=True, lower=True)


_cholesky_and_inverse = Kernel(_factor_and_invert, 2, on_tpu=elimination.cholesky_and_inverse)
_cholesky = Kernel(
    lambda m: (jnp.linalg.cholesky(m),), 2, on_tpu=lambda m: elimination.cholesky_and_inverse(m)[:1]
)
_eigh = Kernel(lambda m: tuple(jnp.linalg.eigh(m)), 2)


def cholesky(gram: Array) -> Array:
    """The lower triangular L with L L* = G. It has no derivative."""
    return _cholesky(gram)[0]


@with_rule
def cholesky_and_inverse(gram: Array) -> tuple[Array, Array]:
    """The lower triangular L with L L* = G, and L⁻¹."""
    lower, inverse = _cholesky_and_inverse(gram)
    return lower, inverse


@cholesky_and_inverse.defjvp
def _cholesky_and_inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple, tuple]:
    lower, inverse = cholesky_and_inverse(*primals)
    # L⁻¹ dG L⁻* is L⁻¹ dL plus its adjoint, and L⁻¹ dL is lower triangular.
    both = matmul(matmul(inverse, *tangents), inverse.conj().T)
    half = both * (jnp.tri(len(both), dtype=both.dtype) - jnp.eye(len(both), dtype=both.dtype) / 2)
    return (lower, inverse), (matmul(lower, half), -matmul(half, inverse))


@with_rule
def eigh(matrix: Array) -> tuple[Array, Array]:
    """Rising eigenvalues and their vectors. The vectors' derivative is not finite at a tie."""
    values, vectors = _eigh(matrix)
    return values, vectors


@eigh.defjvp
def _eigh_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple, tuple]:
    values, vectors = eigh(*primals)
    change = matmul(matmul(vectors.conj().T, *tangents), vectors)
    change = (change + change.conj().T) / 2
    identity = jnp.eye(len(values), dtype=values.dtype)
    over_gaps = (1 - identity) / (values - values[:, None] + identity)
    return (values, vectors), (jnp.diagonal(change).real, matmul(vectors, change * over_gaps))
