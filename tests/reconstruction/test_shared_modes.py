import numpy as np
import pytest

import jaxhankel as jh
from benchmarks.nmr import measured as benchmark
from benchmarks.numpy_baseline import problem, relative_error, schedule
from jaxhankel.estimation.measured import Measured
from jaxhankel.io import nmr
from jaxhankel.reconstruction import shared_modes

X, MASK, *_ = problem(127, 4, 50, seed=1, sep=0.05, damp=0.01)


def fill_shared_modes(y, mask, axes=None, neighbors=0, denoise=False, progress=None):
    samples = Measured.checked(y, mask, axes)
    filled = shared_modes.fill_shared_modes(samples, neighbors, progress)
    signal = filled.signal if denoise else samples.filled_from(filled.signal)
    return filled._replace(signal=samples.as_given(signal))


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def channels(count, n=64, rank=6):
    modes = np.exp(
        np.outer(np.arange(n), 2j * np.pi * np.random.default_rng(3).random(rank) - 0.01)
    )
    return modes @ noise((rank, count), 1)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_ideal_modes_are_recovered_at_any_scale(scale):
    filled = fill_shared_modes(np.where(MASK, X * scale, np.nan), MASK)
    assert relative_error(filled.signal / scale, X) < 1e-4
    np.testing.assert_array_equal(filled.signal[MASK], (X * scale)[MASK])


def test_noise_and_rank_are_found_and_denoising_helps():
    y = X + 0.2 * noise(X.shape)
    filled = fill_shared_modes(y, MASK, denoise=True)
    assert filled.rank == 4
    assert filled.noise == pytest.approx(0.2, rel=0.25)
    assert np.linalg.norm((filled.signal - X)[MASK]) < 0.7 * np.linalg.norm((y - X)[MASK])


def test_weights_discount_noisy_samples():
    weights = MASK * np.where(np.arange(127) % 3, 1, 1e-4)
    y = X + 0.01 * noise(X.shape) / np.sqrt(np.maximum(weights, 1e-4))
    errors = [
        relative_error(fill_shared_modes(y, w, denoise=True).signal, X) for w in (weights, MASK)
    ]
    assert errors[0] < errors[1] / 5


def test_real_input_with_a_trend_stays_real():
    t = np.arange(127)
    x = (3 + 0.1 * t + np.sin(0.3 * t)).astype(np.float32)
    signal = fill_shared_modes(x, MASK).signal
    assert signal.dtype == np.float32 and relative_error(signal, x) < 1e-4


def test_a_spike_at_the_first_sample_is_not_carried_backwards():
    mask = MASK & (np.arange(127) > 12)
    y = X + 30 * (np.arange(127) == mask.argmax())
    assert np.abs(fill_shared_modes(y, mask).signal).max() < 10 * np.abs(y).max()


@pytest.mark.parametrize("same_mask", [True, False])
def test_neighbors_recover_what_a_lone_signal_cannot(same_mask):
    x = channels(5) * np.logspace(-6, 6, 5)
    mask = np.stack([schedule(64, 16, 0 if same_mask else k) for k in range(5)], 1)
    alone, together = (fill_shared_modes(x, mask, 0, k).signal for k in (0, 2))
    errors = [
        np.median(np.linalg.norm(z - x, axis=0) / np.linalg.norm(x, axis=0))
        for z in (alone, together)
    ]
    assert errors[1] < 0.05 < 0.2 < errors[0]


def test_any_axis_may_hold_the_signal_and_progress_is_reported():
    x, mask, calls = channels(6).reshape(64, 2, 3).transpose(1, 0, 2), schedule(64, 30, 0), []
    x[1, :, 2] = 0
    filled = fill_shared_modes(x, mask[:, None], 1, 1, progress=lambda *call: calls.append(call))
    assert relative_error(filled.signal, x) < 1e-3
    assert filled.noise.shape == (2, 3) and filled.rank[1, 2] == 0
    assert calls[-1][0] == calls[-1][1] == len(calls)


@pytest.mark.parametrize("shape", [(600,), (26, 24)])
def test_tiles_cover_a_signal_with_many_samples(monkeypatch, shape):
    monkeypatch.setattr(shared_modes, "TILE_SAMPLES", 100)
    times = np.indices(shape)
    x = np.exp(0.7j * times[0] - 0.2j * times[-1]) + np.exp(2j * times[-1] - 0.003 * times[0])
    mask, calls = np.random.default_rng(0).random(shape) < 0.4, []
    filled = fill_shared_modes(x, mask, progress=lambda *call: calls.append(call))
    assert len(calls) > 2 and relative_error(filled.signal, x) < 1e-4


def test_the_protein_beats_soft_thresholding(measured):
    name = "protein-15n-trosy"
    columns = benchmark.columns_of(nmr.read(measured(name)), name)[:, 75:235]
    mask = schedule(96, 24, seed=7)
    signal = jh.reconstruct(columns, mask[:, None], axes=0, neighbors=2).signal
    strong = benchmark.strongest(columns)
    ours, theirs = benchmark.errors(signal[:, strong], columns[:, strong], mask, ~mask)
    assert ours < 0.85 * theirs
