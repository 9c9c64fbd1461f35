"""An orthonormal basis for the span of a tall matrix, whose columns may be dependent."""

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.lanewise import Kernel
from jaxhankel.linalg.small import pseudoinverse
from jaxhankel.linalg.tall import Columns, combine, inner, reject
from jaxhankel.linalg.whitening import whiten_fully
from jaxhankel.support.rules import with_rule


def _by_cholesky(rows: Array) -> tuple[Array]:
    return (whiten_fully(rows),)


_basis = Kernel(
    lambda rows: (jnp.linalg.qr(rows.T)[0].T,), 2, on_gpu=_by_cholesky, on_tpu=_by_cholesky
)


@with_rule
def orthonormalize(columns: Columns) -> Columns:
    """An orthonormal basis of the columns' span. Its derivative is that of the span alone."""
    return _basis(columns.reshape(len(columns), -1))[0].reshape(columns.shape)


@orthonormalize.defjvp
def _orthonormalize_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # QR's own rule divides by R, which is singular when the columns are dependent.
    basis = orthonormalize(*primals)
    return basis, combine(reject(*tangents, basis), pseudoinverse(inner(basis, *primals)))
