import functools
import re
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from jaxhankel.io import nmr
from jaxhankel.nmr.completion import choice, fitter, methods
from jaxhankel.nmr.completion.columns import Columns
from jaxhankel.nmr.completion.methods import Prior, Schedule, Window
from jaxhankel.nmr.completion.phases import indirect_phase
from jaxhankel.nmr.completion.thresholding import fill_residual
from tests.spectrometer import STATES, choose, error, record, write_bruker


def experiment_of(folder, points, noise=300.0):
    data = record([STATES], (40,), points, noise=noise)
    return data, nmr.read(write_bruker(folder, data, [STATES], (40,), choose((40,), 16)))


def batch_of(name):
    """The function that an accelerator runs, and arguments for four windows."""
    grid = (6, 5) if name == "pursuit" else (12,)
    windows = Window(np.ones((4, 1, len(grid), 8, 3), "c8"), np.ones(4, "f4"))
    senses = np.ones((len(grid), len(grid)), "f4")
    schedule = Schedule(np.ones((1, 8, len(grid)), "i4"), np.ones((1, 8), "f4"), senses)
    prior = Prior(np.eye(3, dtype="f4"), np.ones(36, "c8"), np.float32(1))
    method, shared, sizes = {
        "pursuit": (methods.by_pursuit, (), {"slots": 2}),
        "sbl": (methods.by_sbl, (None,), {}),
        "phased": (methods.by_sbl, (prior,), {}),
        "real": (methods.by_real_sbl, (), {}),
    }[name]
    run = functools.partial(methods.fit_windows, method, grid=grid, **sizes)
    return jax.jit(run), (windows, schedule, *shared)


@pytest.mark.parametrize("name", ["pursuit", "sbl", "phased", "real"])
def test_a_batch_of_windows_lowers_for_cuda_and_tpu(name):
    run, arguments = batch_of(name)
    with jax.enable_x64(False):
        text = jax.export.export(run, platforms=["cuda", "tpu"])(*arguments).mlir_module()
    assert "stablehlo.while" in text
    assert not re.search(r"custom_call @\w*(callback|lapack)|f64>", text)
    assert not re.search(r"stablehlo.dot_general(?!.*HIGHEST)", text)


@pytest.mark.parametrize("method", ["pursuit", "sbl"])
def test_a_tpus_batches_and_precision_fill_the_gaps(tmp_path, monkeypatch, method):
    full, acquired = experiment_of(tmp_path, 12)
    monkeypatch.setattr(fitter, "on_cpu", lambda: False)
    monkeypatch.setattr(fitter, "on_tpu", lambda: True)
    monkeypatch.setattr(fitter, "MOST_LANES", 3)
    columns = Columns(acquired)
    data, filled = columns.blank()
    fitter.Fitter(columns, 2, method).fill(filled)
    assert error(columns.to_rows(data), full) < 0.02


def test_more_columns_compile_nothing_and_progress_reaches_its_total(tmp_path, compilations):
    nmr.complete(experiment_of(tmp_path / "few", 12)[1])
    reports = []
    with compilations() as lowered:
        nmr.complete(experiment_of(tmp_path / "more", 24)[1], progress=lambda *x: reports.append(x))
    assert not lowered
    done, totals = np.transpose(reports)
    assert done[0] == 0 and (np.diff(done) > 0).all() and (totals == done[-1]).all()
    assert len(done) > done[-1] / 2


def test_windows_of_noise_are_not_fitted(tmp_path):
    sbl = fitter.Fitter(Columns(experiment_of(tmp_path, 128, noise=1e6)[1]), 2, "sbl")
    assert len(sbl.occupied) < len(sbl.starts) / 2
    assert 128 + 64 - sbl.width // 2 in sbl.occupied  # the tallest peak


def test_a_crowded_window_is_given_more_lines(monkeypatch):
    random, times = np.random.default_rng(0), np.arange(64)[:, None]
    lines = np.exp((2j * np.pi * np.array([-0.3, -0.1, 0.05, 0.2, 0.37]) - 0.02) * times)
    data = lines @ random.uniform(0.5, 1, (5, 1)) + 1e-3 * random.normal(size=(64, 1))
    axes = (nmr.Axis("13C", 1, 1, 0, "qf"), nmr.Axis("1H", 1, 1, 0, "spectrum"))
    mask = np.isin(np.arange(64), choose((64,), 40))
    acquired = nmr.Experiment(data, np.ones(64, int), axes).undersample(mask)
    monkeypatch.setattr(choice, "MOST_WORK", 0)
    monkeypatch.setattr(fitter, "SLOTS", (3, 8))
    result = nmr.complete(acquired)
    assert result.rank == 5 and error(result.signal.data, data) < 0.01
    monkeypatch.setattr(fitter, "SLOTS", (3,))
    assert "more than the 3 lines" in nmr.complete(acquired).warnings[-1]


def test_the_choice_weighs_the_cost_and_compiles_nothing(monkeypatch, compilations):
    """Gaussian lines are no sum of a few exponentials, so SBL fits them better."""
    random, times = np.random.default_rng(0), np.arange(64)[:, None]
    axes = (nmr.Axis("13C", 1, 1, 0, "qf"), nmr.Axis("1H", 1, 1, 0, "spectrum"))
    mask = np.isin(np.arange(64), choose((64,), 28))

    def chosen(envelope):
        lines = envelope * np.exp(2j * np.pi * np.array([-0.3, 0.05, 0.2]) * times)
        data = lines @ random.normal(size=(3, 20)) + 1e-4 * random.normal(size=(64, 20))
        acquired = nmr.Experiment(data, np.ones(64, int), axes).undersample(mask)
        return choice.choose_fitter(Columns(acquired), 2).method

    echo = np.exp(-(((times - 30) / 15) ** 2))
    with compilations() as lowered:
        assert (chosen(np.exp(-times / 30)), chosen(echo)) == ("pursuit", "sbl")
    assert not lowered
    monkeypatch.setattr(choice, "MOST_WORK", 28**3)
    assert chosen(echo) == "pursuit"


@pytest.mark.parametrize("grid", [(64,), (12, 12)])
def test_thresholding_gives_a_weak_line_its_height_and_leaves_noise_small(grid):
    random, places = np.random.default_rng(0), np.indices(grid).reshape(len(grid), -1).T
    line = np.exp(2j * np.pi * places.sum(1) / 4)[:, None] * np.exp(-(np.arange(-20, 21) ** 2) / 8)
    kept, columns = (
        random.random(len(places)) < 0.3,
        SimpleNamespace(grid=grid, density=1, noise=0.0),
    )
    samples = line[kept] + random.normal(0, 0.4, (kept.sum(), 41, 2)) @ [1, 1j]
    filled = fill_residual(samples, places[kept], columns, 0.0).reshape(-1, 41)[~kept]
    assert np.mean(filled[:, 20] / line[~kept, 20]).real == pytest.approx(1, abs=0.3)
    assert np.std(filled[:, :10]) < 0.6 * np.std(samples[:, :10])
    assert not fill_residual(samples, places[kept], columns, 2.0).any()


def test_the_phase_of_a_half_dwell_is_found_and_random_phases_are_doubted():
    random = np.random.default_rng(0)
    frequencies, signs = random.uniform(-0.5, 0.5, (40, 1)), random.choice([-1, 1], (40, 1))
    signals = signs * np.exp(0.3j + 2j * np.pi * frequencies * (np.arange(64) + 0.5))
    turn, doubt = indirect_phase(signals, 192)
    np.testing.assert_allclose(turn**2, np.exp(0.6j + 2j * np.pi * np.fft.fftfreq(192)), atol=0.2)
    assert doubt < 0.02
    assert indirect_phase(signals * np.exp(7j * random.normal(size=(40, 1))), 192)[1] > 0.3


@pytest.mark.parametrize("method", ["pursuit", "sbl"])
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_noiseless_data_with_empty_columns_at_any_scale(method, scale):
    line = np.exp((0.9j - 0.03) * np.arange(40))
    data = scale * np.outer(line, np.arange(40) == 7)
    axes = (nmr.Axis("13C", 1, 1, 0, "qf"), nmr.Axis("1H", 1, 1, 0, "spectrum"))
    mask = np.isin(np.arange(40), choose((40,), 16))
    columns = Columns(nmr.Experiment(data, np.ones(40, int), axes).undersample(mask))
    rows, filled = columns.blank()
    fitter.Fitter(columns, 2, method).fill(filled)
    assert error(columns.to_rows(rows), data) < 0.01
