"""What `reconstruct` chooses and promises, on ordinary signals and at the edges of its input."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhankel as jh
from benchmarks.numpy_baseline import problem, relative_error
from benchmarks.reconstruct.synthetic import foretold, white, with_noise

X, MASK, *_ = problem(127, 4, 50, 0)


@pytest.mark.parametrize(
    ("n", "rank", "samples", "damping"),
    [(127, 5, 25, 0), (127, 15, 51, 0), (127, 6, 50, 0.04), (7999, 30, 260, 0)],
)
def test_rank_and_damping_come_from_the_samples(n, rank, samples, damping):
    x, mask, *_ = problem(n, rank, samples, 1, damp=damping)
    result = jh.reconstruct(np.where(mask, x, np.nan))
    assert relative_error(result.signal, x) < 1e-9 and result.estimated_error < 1e-6
    assert (result.rank, result.damped, result.method) == (rank, damping > 0, "pursuit")
    assert not result.warnings and not result.outliers.any()


@pytest.mark.parametrize("level", [0.01, 0.5])
def test_noise_is_measured_and_fitted_at_the_bound(level):
    errors, ranks = [], []
    for seed in range(20, 30):
        x, mask, *_ = problem(255, 6, 140, seed, sep=1.5 / 255)
        y = with_noise(x, mask, level, seed)
        result = jh.reconstruct(y, mask, denoise=True)
        assert not result.damped and foretold(result, y, mask)
        ranks.append(result.rank)
        assert result.noise == pytest.approx(np.std((y - x)[mask]), rel=0.1)
        errors.append(relative_error(result.signal, x))
    assert ranks.count(6) >= 9
    assert np.sqrt(np.mean(np.square(errors))) < 1.2 * level * np.sqrt(1.5 * 6 / 140)


def test_observed_points_come_back_as_measured_and_the_input_is_untouched():
    y = np.where(MASK, X + 0.1 * white(0, 127), np.nan)
    before = y.copy()
    np.testing.assert_array_equal(jh.reconstruct(y).signal[MASK], y[MASK])
    np.testing.assert_array_equal(y, before)


def test_weights_count():
    noise = np.where(np.arange(127) % 3 == 0, 0.01, 1.0)
    y = X + noise * white(0, 127)
    weighted, plain = (jh.reconstruct(y, w, denoise=True) for w in (noise**-2, np.ones(127)))
    assert relative_error(weighted.signal, X) < relative_error(plain.signal, X) / 10


@pytest.mark.parametrize("shape", [(20, 24), (9, 10, 31), (1, 60)])
def test_several_dimensions(shape):
    rng = np.random.default_rng(0)
    exponents = 2j * np.pi * rng.random((len(shape), 3)) - 0.03
    x = np.exp(np.moveaxis(np.indices(shape), 0, -1) @ exponents).sum(-1)
    result = jh.reconstruct(x, rng.random(shape) < 0.4)
    assert result.rank == 3 and relative_error(result.signal, x) < 1e-9 and not result.warnings


def test_very_many_samples_are_searched_in_part():
    x, mask, *_ = problem(100_000, 3, 50_000, 0)
    result = jh.reconstruct(with_noise(x, mask, 0.1, 0), mask, denoise=True)
    assert result.rank == 3 and relative_error(result.signal, x) < 0.2 * np.sqrt(4.5 / 50_000)


def test_other_axes_count_separate_signals_and_progress_is_reported():
    x = np.stack([problem(127, rank, 50, rank)[0] for rank in range(1, 7)], 1).reshape(127, 2, 3)
    x, calls = x.transpose(1, 0, 2), []
    result = jh.reconstruct(x, MASK[:, None], axes=-2, progress=lambda *call: calls.append(call))
    assert relative_error(result.signal, x) < 1e-9 and result.rank == 6
    assert (
        calls == [(done, calls[-1][1]) for done in range(1, calls[-1][1] + 1)] and len(calls) >= 6
    )


def test_a_bar_is_drawn_on_request_only(capsys):
    jh.reconstruct(X, MASK)
    assert not capsys.readouterr().err
    jh.reconstruct(X, MASK, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("columns", [7, 90])
def test_neighbors_pool_their_samples(columns):
    rng = np.random.default_rng(0)
    modes = np.exp(np.outer(np.arange(64), 2j * np.pi * np.sort(rng.random(8)) - 0.01))
    y = modes @ white(0, 8 * columns).reshape(8, -1) + 0.1 * white(1, 64 * columns).reshape(64, -1)
    mask = rng.permutation(64) < 24
    together = jh.reconstruct(y, mask[:, None], axes=0, neighbors=3)
    alone = jh.reconstruct(y[:, :3], mask[:, None], axes=0)
    errors = [relative_error(r.signal[~mask, :3], y[~mask, :3]) for r in (together, alone)]
    assert errors[0] < errors[1] / 2 and foretold(together, y, mask)


@pytest.mark.parametrize(("size", "noise", "damping"), [(10, 0, 0), (1, 0.02, 0), (3, 0.02, 0.03)])
def test_outliers_are_found_and_replaced(size, noise, damping):
    x, mask, *_ = problem(255, 6, 140, 3, damp=damping)
    spikes = np.isin(
        np.arange(255), np.random.default_rng(0).permutation(np.flatnonzero(mask))[:14]
    )
    y = with_noise(x, mask, noise, 0) + spikes * size * np.std(x) * np.exp(1j * np.arange(255) ** 2)
    result = jh.reconstruct(y, mask, outliers=0.2)
    np.testing.assert_array_equal(result.outliers, spikes)
    assert relative_error(result.signal, x) < noise + 1e-9 and not result.warnings


def test_clean_data_has_no_outliers_and_a_full_quota_is_named():
    t = np.arange(300)
    y = 5 + np.exp(-t / 40) * np.cos(t) + 0.01 * white(0, 300).real
    assert not jh.reconstruct(y, outliers=0.2).outliers.any()
    y[np.random.default_rng(0).choice(300, 15, replace=False)] += 30
    assert "more may remain" in jh.reconstruct(y, outliers=0.03).warnings[-1]


def test_fiht_is_compiled_only_when_it_is_needed_and_then_once(caplog):
    x, mask, *_ = problem(512, 3, 200, 0, damp=0.01)
    with jax.log_compiles():
        assert jh.reconstruct(x, mask, 3).method == "pursuit"
    y = x * np.exp(-((np.arange(512) / 200) ** 2)) + 0.01 * white(0, 512)
    jh.reconstruct(y, mask, 3)
    with jax.log_compiles():
        results = [jh.reconstruct(y, np.roll(mask, 1), rank) for rank in (3, None)]
    assert "Compiling" not in caplog.text
    assert "fiht" in results[0].method and "sbl" in results[1].method


def test_a_signal_with_no_samples_is_left_empty_and_named():
    result = jh.reconstruct([X, X], [MASK, MASK * 0], 4, axes=1, outliers=0.1, max_gap=50)
    assert relative_error(result.signal[0], X) < 1e-9 and result.estimated_error < 1e-6
    assert np.isnan(result.signal[1]).all() and np.isnan(result.standard_error[1]).all()
    assert len(result.warnings) == 1 and "left empty (1)" in result.warnings[0]


def test_the_key_chooses_the_held_out_samples():
    y = X + 0.1 * white(0, 127)
    estimates = [jh.reconstruct(y, MASK, key=jax.random.key(k)).estimated_error for k in (1, 1, 2)]
    assert estimates[0] == estimates[1] != estimates[2]


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_precision_follows_the_input_with_or_without_x64(dtype):
    x = X.astype(dtype) if np.dtype(dtype).kind == "c" else X.real.astype(dtype)
    with jax.enable_x64(False):
        result, traced = jh.reconstruct(x, MASK), jh.reconstruct(jnp.asarray(x), jnp.asarray(MASK))
    assert result.signal.dtype == dtype and isinstance(traced.signal, jax.Array)
    assert relative_error(result.signal, x) < 1e3 * np.finfo(dtype).eps
    assert relative_error(traced.signal, x) < 1e-5 and traced.rank == result.rank


EDGES = {
    "every point observed": (X, np.ones(127, bool), 4),
    "rank 1": (np.exp(0.3j * np.arange(127)), MASK, 1),
    "too high a rank": (X, MASK, 20),
    "repeated singular values": (
        np.exp(2j * np.pi * np.outer(np.arange(127), [3, 9]) / 64).sum(1),
        MASK,
        2,
    ),
    "integers": (np.resize([3, 1, -2, 5], 127), MASK, 4),
    "tiny": (1e-12 * X, MASK, 4),
    "huge": (1e12 * X, MASK, 4),
    "counts": (X, MASK * (1 + np.arange(127) % 3), 4),
}


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("name", EDGES)
def test_edge_inputs_are_filled(name, given):
    x, mask, rank = EDGES[name]
    y = x if name == "integers" else np.where(mask, x, np.resize([np.nan, np.inf], 127))
    result = jh.reconstruct(y, mask, rank if given else None)
    assert relative_error(result.signal, x) < 1e-9 and not result.warnings


@pytest.mark.parametrize("rank", [None, 3])
def test_a_zero_signal_stays_zero(rank):
    result = jh.reconstruct(np.zeros(127), MASK, rank, outliers=0.1)
    assert not result.signal.any() and result.estimated_error == result.noise == 0


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"y": np.where(MASK, np.nan, X)}, ValueError, "NaN or infinite"),
        ({"y": np.where(MASK, X, np.inf), "mask": None}, ValueError, "NaN or infinite"),
        ({"mask": np.zeros(127, bool)}, ValueError, "no samples"),
        ({"y": np.full(9, np.nan), "mask": None}, ValueError, "no samples"),
        ({"mask": MASK[1:]}, ValueError, "broadcast"),
        ({"mask": -1.0 * MASK}, ValueError, "negative"),
        ({"y": 3.0, "mask": None}, ValueError, "shape"),
        ({"y": ["a", "b"], "mask": None}, TypeError, "numbers"),
        ({"rank": 0}, ValueError, "from 1 to 64"),
        ({"rank": 65}, ValueError, "from 1 to 64"),
        ({"rank": 2.5}, TypeError, "whole number"),
        ({"rank": 26}, ValueError, "at least 52 samples"),
        ({"axes": 1}, ValueError, "axes"),
        ({"axes": ()}, ValueError, "axes"),
        ({"neighbors": 1}, ValueError, "several signals"),
        ({"neighbors": -1}, ValueError, "negative"),
        ({"outliers": True}, ValueError, "share"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, error, cause):
    with pytest.raises(error, match=cause):
        jh.reconstruct(**{"y": X, "mask": MASK} | arguments)
