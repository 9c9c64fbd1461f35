"""What a batch is lowered to: no LAPACK call on many matrices, and no GPU call a lane."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhankel as jh
from jaxhankel.linalg import lapack, small
from jaxhankel.linalg.whitening import whiten_fully
from tests import dense
from tests.loops.transformations import SOLVERS

LANES, N = 7, 127
# jaxlib runs these as one cuSOLVER call for the whole batch, at any size that we ask for.
BATCHED_ON_A_GPU = {"cusolver_potrf_ffi", "cusolver_syevd_ffi"}
MUST_BATCH = [
    *(kind(20) for kind in (jh.IHT, jh.FIHT, jh.PWGD, jh.PGD, jh.SymmetricGD, jh.WirtingerGD)),
    jh.FIHT(20, pencil=50, start=jh.Resampled()),
    jh.ScaledGD(20),
    jh.Anderson(jh.PowerFIHT(20)),
]


def lowered(function, platform, n):
    arguments = (jax.ShapeDtypeStruct((LANES, n), kind) for kind in (jnp.complex64, bool))
    return (
        jax.jit(jax.vmap(function))
        .trace(*arguments)
        .lower(lowering_platforms=(platform,))
        .as_text()
    )


@pytest.mark.parametrize(
    ("solver", "n"),
    [*((solver, N) for solver in MUST_BATCH), (jh.IHT(20), 1023)],
    ids=lambda value: value if isinstance(value, int) else type(value).__name__,
)
def test_a_gpu_runs_no_call_a_lane(solver, n):
    text = lowered(lambda y, mask: jh.solve(solver, y, mask).signal, "cuda", n)
    calls = set(re.findall(r"custom_call @(\w+)", text))
    assert calls and calls <= BATCHED_ON_A_GPU


@pytest.mark.parametrize("name", ["FIHT", "PowerFIHT", "ScaledGD", "EMaC", "IRLS", "ModePursuit"])
def test_a_cpu_gives_lapack_one_matrix_at_a_time_in_a_gradient_too(name):
    """A batched call waits for XLA's threads from one of them, and so two can wait for ever."""
    slopes = jax.grad(lambda y, mask: jh.unroll(SOLVERS[name], y, mask, layers=1).residual)
    calls = [line for line in lowered(slopes, "cpu", 15).splitlines() if "@lapack_" in line]
    assert calls and not any(f"tensor<{LANES}x" in line for line in calls)


@pytest.mark.parametrize("symmetric", [True, False])
def test_the_decomposition_for_a_gpu_holds_at_repeated_and_zero_singular_values(symmetric):
    generator = np.random.default_rng(0)
    decompose = jax.jit(lambda matrix: small._by_eigh(6, symmetric, matrix))
    for values in ([2, 2, 2, 1, 0, 0], np.geomspace(1, 1e-13, 6)):
        a, b = np.linalg.qr(dense.complex_normal(generator, 2, 6, 6))[0]
        matrix = a * values @ (a if symmetric else b).T
        found, *sides = map(np.asarray, decompose(matrix))
        np.testing.assert_allclose(found, values, atol=1e-14)
        np.testing.assert_allclose(sides[0] * found @ sides[-1].T, matrix, atol=1e-13)
        live = sides[0][:, found > 1e-14]
        np.testing.assert_allclose(live.conj().T @ live, np.eye(live.shape[1]), atol=1e-13)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_the_basis_for_a_gpu_is_orthonormal_at_any_condition_number(dtype):
    generator, eps = np.random.default_rng(1), np.finfo(dtype).eps
    for smallest in (1, 1e-4, eps, 1e-30):
        mixing = dense.complex_normal(generator, 8, 8) * np.geomspace(1, smallest, 8)
        columns = (1e12 * mixing @ dense.complex_normal(generator, 8, 50)).astype(dtype)
        basis = np.asarray(jax.jit(whiten_fully)(columns))
        np.testing.assert_allclose(basis @ basis.conj().T, np.eye(8), atol=30 * eps)
        assert dense.distance(columns @ basis.conj().T @ basis, columns) < 100 * eps


def test_an_svd_that_lapacks_quick_method_fails_on_is_tried_again(monkeypatch):
    svd = jax.lax.linalg.svd

    def failing(matrix, algorithm, **options):
        return svd(matrix * (jnp.nan if algorithm is None else 1), algorithm=algorithm, **options)

    monkeypatch.setattr(jax.lax.linalg, "svd", failing)
    np.testing.assert_allclose(lapack.thin_svd(jnp.diag(jnp.array([1.0, 3.0])))[1], [3, 1])
