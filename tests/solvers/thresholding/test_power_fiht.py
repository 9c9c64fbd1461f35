import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

import jaxhankel as jh
from benchmarks import numpy_baseline
from jaxhankel.operators import hankel
from jaxhankel.solvers.thresholding.sweep import CoreFactors, sweep
from jaxhankel.support.settings import own_settings
from tests import dense

KEY, N, RANK = jax.random.key(0), 127, 6
TIME = np.arange(N)


def draw(amplitudes, samples, count=16):
    generator = np.random.default_rng(0)
    modes = np.exp(2j * np.pi * generator.random((count, len(amplitudes), 1)) * TIME)
    masks = generator.permuted(np.tile(samples > TIME, (count, 1)), axis=1)
    return np.einsum("k,pkt->pt", amplitudes, modes), masks


def solve_all(signals, masks, tol, dtype=complex):
    """The solutions, which must all have converged, and the worst error."""
    solutions = jh.solve_batch(jh.PowerFIHT(RANK), (signals * masks).astype(dtype), masks, tol=tol)
    assert solutions.converged.all(), solutions.message
    return solutions, max(map(jh.relative_error, solutions.signal, signals))


@pytest.mark.parametrize(("shape", "rows"), [((21,), (11,)), ((20,), (8,)), ((7, 6), (3, 4))])
@own_settings()
def test_a_sweep_equals_its_dense_definition(shape, rows):
    generator, rank = np.random.default_rng(0), 3
    z = dense.complex_normal(generator, *shape)
    matrix, grids = dense.hankel(z, rows), (rows, hankel(z, rows).columns)
    u, v = (np.linalg.qr(dense.complex_normal(generator, n, rank))[0] for n in matrix.shape)
    bases = (u,) if grids[0] == grids[1] else (u, v)
    sides = tuple(b.T.reshape(rank, *grid) for b, grid in zip(bases, grids, strict=False))

    @jax.jit
    def average_after(z, sides):
        return sweep(hankel(z, rows), CoreFactors.of(sides, jnp.eye(rank) + 0j)).average()

    tangent = dense.project_to_tangent(matrix, u @ bases[-1].T, rank)
    p, q = np.linalg.qr(matrix @ bases[-1].conj())[0], np.linalg.qr(matrix.T @ u.conj())[0]
    expected = dense.average(p @ p.conj().T @ tangent @ q.conj() @ q.T, shape, rows)
    assert dense.distance(average_after(z, sides), expected) < 1e-12


def test_with_noise_it_ends_where_the_numpy_fiht_does():
    signals, masks = draw(np.ones(RANK), 80, count=3)
    noisy = signals + 0.1 * dense.complex_normal(np.random.default_rng(1), *signals.shape)
    solutions, _ = solve_all(noisy, masks, tol=1e-12)
    for ours, y, mask in zip(solutions.signal, noisy, masks, strict=True):
        assert dense.distance(ours, numpy_baseline.fiht(y, mask, RANK, tol=1e-12)[0]) < 1e-10


@pytest.mark.parametrize("samples", [100, N])
@pytest.mark.parametrize(
    ("weakest", "dtype", "tol"), [(-4, complex, 1e-12), (-8, complex, 1e-13), (-3, "F", 2e-6)]
)
def test_weak_modes_are_found_to_near_rounding(weakest, dtype, tol, samples):
    _, error = solve_all(*draw(np.logspace(0, weakest, RANK), samples, 48), tol, dtype)
    assert error < 5 * tol


@pytest.mark.parametrize("samples", [64, N])
def test_spare_rank_does_no_harm(samples):
    solutions, error = solve_all(*draw(np.ones(3), samples, 48), tol=1e-13)
    assert error < 1e-11
    assert np.median(solutions.rank) == 3


@pytest.mark.parametrize(("dtype", "tol"), [(complex, 1e-13), ("F", 2e-6)])
def test_exactly_dependent_columns_do_not_break_the_factor(dtype, tol):
    signals = np.array([0 * TIME, TIME**0, TIME == 0, TIME == N - 1, (-1) ** TIME, TIME, 0.5**TIME])
    assert solve_all(signals, np.ones(signals.shape, bool), tol, dtype)[1] < 5 * tol


def test_a_part_that_no_sample_sees_is_reported():
    (x,), _ = draw(np.ones(RANK - 1), N, count=1)
    solution = jh.solve(jh.PowerFIHT(RANK), x, TIME > 0, start=x + 3 * (TIME == 0))
    assert solution.status == jh.Status.UNDETERMINED


def test_schedules_weights_padding_and_a_warm_start_on_an_even_grid():
    generator, shape = np.random.default_rng(0), (10, 9)
    phases = np.tensordot(generator.random((2, 2)), np.indices(shape), 1)
    x, counts = np.exp(2j * np.pi * phases).sum(0), generator.poisson(1.5, shape)
    solver = jh.PowerFIHT(2, [0.5, 0.8], [0.0, 0.2])
    solution = jh.solve(solver.padded(4), x, counts, tol=1e-12, start=x + 1e-3, history=True)
    assert (solution.status, solution.rank) == (jh.Status.CONVERGED, 2)
    assert solution.history[0] < 1e-3
    assert dense.distance(solution.signal, x) < 1e-10


def test_measurements_with_a_matrix_that_is_not_square():
    x, *_ = numpy_baseline.problem(40, 2, 0, seed=0)
    matrix = dense.complex_normal(np.random.default_rng(0), 30, 40)
    operator = jh.Measurements.from_matrix(matrix)
    solution = jh.solve(jh.PowerFIHT(2, pencil=15), matrix @ x, operator, tol=1e-12)
    assert dense.distance(solution.signal, x) < 1e-10


def test_early_steps_in_single_precision_cost_no_accuracy():
    x, mask, *_ = numpy_baseline.problem(2001, 3, 400, seed=0)
    solution = jh.solve(jh.Anderson(jh.PowerFIHT(3)), x * mask, mask, tol=1e-12)
    assert solution.iterations < 20
    assert dense.distance(solution.signal, x) < 1e-12


@pytest.mark.parametrize("loop", ["solve", "unroll"])
def test_derivatives_at_exact_low_rank_and_tied_values(loop):
    options = {"solve": {"tol": 1e-13}, "unroll": {"layers": 30}}[loop]
    run = jax.jit(lambda y, mask: getattr(jh, loop)(jh.PowerFIHT(3), y, mask, **options).signal)
    x, mask, *_ = numpy_baseline.problem(39, 3, 28, seed=1, sep=2 / 39)
    for y, seen in ((x, mask), (dense.tied_signal(39, [1, 7, 12]), mask | True)):
        check_grads(lambda y, m=seen: run(y, m), (y,), 1, ["fwd"], eps=1e-6, atol=1e-5, rtol=1e-5)


def library_calls(solver, platform):
    """The custom calls in the start and one step of a batch, as lowered for a platform."""

    def begin_and_step(values, weights):
        samples = jh.Samples(values, weights)
        return solver.step(solver.init(samples, KEY), samples).signal

    batch = [jax.ShapeDtypeStruct((8, 31), dtype) for dtype in (jnp.complex64, jnp.float32)]
    with jax.enable_x64(False):
        lowered = (
            jax.jit(jax.vmap(begin_and_step)).trace(*batch).lower(lowering_platforms=(platform,))
        )
    return " ".join(re.findall(r"custom_call @(\w+)", lowered.as_text())).lower()


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_the_start_and_step_hold_no_svd_qr_or_eigensolver(platform):
    decomposition = "svd|qr|householder|eig|syev|heev|getrf|ludecomposition"
    assert not re.search(decomposition, library_calls(jh.Anderson(jh.PowerFIHT(2)), platform))
    assert re.search(decomposition, library_calls(jh.FIHT(2), platform))


@pytest.mark.parametrize("step_size", [np.ones((2, 2)), lambda state, samples: 1.0])
def test_a_step_that_is_no_number_or_schedule_is_refused(step_size):
    with pytest.raises(ValueError, match="step_size must be a number or a vector"):
        jh.solve(jh.PowerFIHT(2, step_size), np.ones(9))
