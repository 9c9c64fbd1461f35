import jax
import numpy as np
import pandas as pd
import pytest

import jaxhankel as jh
from jaxhankel import plot

T = np.arange(64)
SIGNAL = 3 * np.exp(2j * np.pi * 0.25 * T) + np.exp(-2j * np.pi * 0.125 * T)


@pytest.fixture
def ax():
    return plot.panels()[1]


def test_samples_shows_only_what_was_observed(ax):
    assert plot.samples(SIGNAL, SIGNAL, T % 3 == 0, ax=ax) is ax
    line, dots = ax.lines
    np.testing.assert_array_equal(line.get_ydata(), SIGNAL.real)
    np.testing.assert_array_equal(dots.get_xdata(), T[::3])


def test_the_band_reaches_two_standard_errors_and_skips_empty_gaps(ax):
    y, signal = [1, np.nan, 3, np.nan, 5, 5], [1, 2, 3, np.nan, 5, 5]
    plot.samples(y, signal, standard_error=[0, 2, 0, np.nan, 0, 0], ax=ax)
    first, _ = ax.collections[0].get_paths()
    np.testing.assert_allclose(first.get_extents().intervaly, [2 - 3.92, 2 + 3.92])
    with pytest.raises(ValueError, match="needs the `signal`"):
        plot.samples(y, standard_error=y)


def test_a_series_is_drawn_against_its_index_and_masked_points_not_at_all(ax):
    series = pd.Series([1, np.nan, 3], pd.date_range("2020", periods=3))
    plot.samples(np.ma.masked_equal([1, 0, 3], 0), ax=plot.samples(series, ax=ax))
    assert list(ax.lines[0].get_xdata()) == list(series.index[::2])
    assert list(ax.lines[1].get_ydata()) == [1, 3]


def test_a_spectrum_peaks_at_the_frequency_and_amplitude(ax):
    frequencies, heights = plot.spectrum(SIGNAL, spacing=0.01, ax=ax).lines[0].get_data()
    assert (frequencies[heights.argmax()], heights.max()) == pytest.approx((25, 3))
    image = plot.spectrum(np.outer(SIGNAL, SIGNAL), ax=plot.panels()[1]).images[0]
    assert image.get_array().max() == pytest.approx(9)


@pytest.mark.parametrize("signal", [SIGNAL, np.tile(SIGNAL, 500), np.outer(SIGNAL[:9], SIGNAL[:1])])
def test_singular_values_show_the_rank(ax, signal):
    values = plot.singular_values(signal, ax=ax).lines[0].get_ydata()
    assert np.count_nonzero(values > 1e-9 * values[0]) == 2


def test_modes(ax):
    plot.modes(jh.Modes([0.25, 0.875], [0, 0], [3j, 1]), ax=ax)
    assert ax.lines[0].get_xydata().tolist() == [[0.25, 3], [0.875, 1]]
    plane = plot.modes(jh.Modes([[0.1, 0.2]], [[0, 0]], [1]), ax=plot.panels()[1])
    assert plane.collections[0].get_offsets().tolist() == [[0.1, 0.2]]


def test_convergence_ends_at_the_solution(ax):
    problem = jh.random_problem(jax.random.key(0), (31,), 1, 20)
    solution = jh.solve(jh.FIHT(rank=1), problem.y, problem.mask, history=True)
    residuals = plot.convergence(solution, ax=ax).lines[0].get_ydata()
    assert residuals[np.isfinite(residuals)][-1] == pytest.approx(solution.residual)


def test_a_schedule_shows_the_fields_with_one_value_a_layer(ax):
    (line,) = plot.layer_schedule(jh.FIHT(rank=2, step_size=np.array([1.0, 0.5])), ax=ax).lines
    assert (line.get_label(), line.get_ydata().tolist()) == ("step size", [1, 0.5])
    with pytest.raises(ValueError, match="no field"):
        plot.layer_schedule(jh.FIHT(rank=2), ax=ax)


def test_phase_transitions(ax):
    trials = pd.DataFrame(
        {"samples": [9, 9, 9, 20], "rank": [1, 1, 2, 2], "success": [True, False, False, True]}
    )
    cells = plot.phase_transition(trials, ax=ax).collections[0].get_array()
    assert cells.tolist() == [[0.5, None], [0, 1]]
    mixed = trials.assign(solver=list("abab"))
    with pytest.raises(ValueError, match="mixes the solvers"):
        plot.phase_transition(mixed, ax=ax)
    (line,) = plot.transition_curves(mixed[mixed.solver == "b"], ax=ax).lines
    assert line.get_xydata().tolist() == [[9, 1], [20, 2]]


def test_a_failed_save_leaves_the_old_figure(tmp_path, ax):
    plot.save(ax, tmp_path / "a.PDF")
    saved = (tmp_path / "a.PDF").read_bytes()
    ax.set_title(r"$\nonsense$")
    with pytest.raises(ValueError):
        plot.save(ax, tmp_path / "a.PDF")
    assert saved.startswith(b"%PDF") and [p.read_bytes() for p in tmp_path.iterdir()] == [saved]
