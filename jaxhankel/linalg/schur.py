"""Eigenvalues of small general matrices. JAX's `eig` and `schur` do not lower for every device."""

import functools
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.accelerators.elimination import unitary_factor
from jaxhankel.linalg.accelerators.indexing import pick
from jaxhankel.linalg.lanewise import Kernel
from jaxhankel.linalg.numerics import epsilon, power
from jaxhankel.linalg.tall import matmul
from jaxhankel.support.control import while_loop

_MOST_STEPS_A_ROW = 60


def schur_basis(matrix: Array) -> Array:
    """A unitary Q that makes Q* M Q upper triangular, by the shifted QR algorithm.

    Rows are cleared from the last up, and one that is clear already keeps its place. It has no
    derivative.
    """
    return _schur_basis(matrix)[0]


def _triangularize(qr: Callable[[Array], Array], matrix: Array) -> tuple[Array]:
    index, identity = jnp.arange(len(matrix)), jnp.eye(len(matrix), dtype=matrix.dtype)
    negligible = epsilon(matrix) ** 2 * power(matrix).sum()

    def step(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        form, basis, steps = carry
        left = jnp.where(index[:, None] > index, power(form), 0).sum(1)
        row = jnp.where(left > negligible, index, 0).max()
        # The corner entry, nudged off any point of symmetry between two eigenvalues.
        nudge = 0.1 * jnp.sqrt(pick(left, row)) * jnp.exp(1j * steps.astype(left.dtype))
        block = (index[:, None] <= row) & (index <= row)
        shift = pick((form * identity).sum(0), row) + nudge
        turn = qr(jnp.where(block, form - shift * identity, identity))
        form = matmul(matmul(turn.conj().T, form), turn)
        # Rounding must not bring back the rows that are done.
        form = jnp.where((index[:, None] > row) & (index[:, None] > index), 0, form)
        return form, matmul(basis, turn), jnp.where(row > 0, steps + 1, limit)

    limit = _MOST_STEPS_A_ROW * (len(matrix) - 1)
    start = matrix, identity, jnp.zeros((), jnp.int32)
    return (while_loop(lambda carry: carry[2] < limit, step, start)[1],)


_by_library = functools.partial(_triangularize, lambda matrix: jnp.linalg.qr(matrix).Q)
_by_rows = functools.partial(_triangularize, unitary_factor)
_schur_basis = Kernel(_by_library, 2, on_gpu=_by_rows, on_tpu=_by_rows)
