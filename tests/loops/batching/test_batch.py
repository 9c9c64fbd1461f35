import jax
import numpy as np
import pytest

import jaxhankel as jh
from benchmarks import numpy_baseline

N = 63
DRAWS = [numpy_baseline.problem(N, 3, 36, seed) for seed in range(37)]
YS, MASKS = (np.array([draw[k] for draw in DRAWS]) for k in (0, 1))
YS[4] = np.nan
YS[9] = np.random.default_rng(0).normal(size=N)
MASKS[20] = False
STOPPING = {"tol": 0, "residual_tol": 1e-6, "max_iter": 60}
strategies = pytest.mark.parametrize("strategy", ["threads", "lanes"])


@strategies
def test_each_result_is_that_of_solve_alone(strategy):
    batch = jh.solve_batch(jh.FIHT(3), YS, MASKS, strategy=strategy, **STOPPING)
    assert list(np.flatnonzero(batch.status == jh.Status.BAD_INPUT)) == [4, 20]
    assert np.all(np.isfinite(batch.signal))
    assert not batch.converged[9]
    for k in set(range(len(YS))) - {4, 20}:
        alone = jh.solve(jh.FIHT(3), YS[k], MASKS[k], **STOPPING)
        assert (batch.status[k], batch.iterations[k]) == (alone.status, alone.iterations)
        np.testing.assert_allclose(batch.signal[k], alone.signal, atol=1e-7)


@strategies
def test_other_values_and_a_shared_mask_compile_nothing(strategy, compilations):
    jh.solve_batch(jh.FIHT(3), YS, MASKS, strategy=strategy, **STOPPING)
    with compilations() as compiled:
        batch = jh.solve_batch(jh.FIHT(3), YS[[0] * 37], MASKS[0], strategy=strategy)
    assert not compiled
    assert batch.converged.all()


def test_an_empty_batch_gives_empty_results():
    assert jh.solve_batch(jh.FIHT(3), YS[:0], MASKS[:0]).signal.shape == (0, N)


def test_workers_follow_the_callers_precision():
    with jax.enable_x64(False):
        batch = jh.solve_batch(jh.FIHT(3), YS[:3], MASKS[:3])
    assert batch.signal.dtype == np.complex64


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"strategy": "wide"}, "strategy"), ({"chunk": 0}, "chunk"), ({"devices": []}, "devices")],
)
def test_wrong_options_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        jh.solve_batch(jh.FIHT(3), YS, MASKS, **options)


def test_tracing_is_refused():
    with pytest.raises(TypeError, match="vmap of solve"):
        jax.jit(lambda ys: jh.solve_batch(jh.FIHT(3), ys, MASKS))(YS)
