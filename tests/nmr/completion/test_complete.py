import dataclasses

import numpy as np
import pytest

from benchmarks import numpy_baseline
from benchmarks.nmr.recordings import scorer
from benchmarks.nmr.simulated import as_rows, axes_of, draw_lines
from jaxhankel import plot
from jaxhankel.io import nmr
from jaxhankel.nmr.completion.columns import Columns
from jaxhankel.nmr.peaks import find_peaks
from jaxhankel.nmr.quadrature import transform_direct
from jaxhankel.nmr.score import compare_peaks
from tests.spectrometer import (
    ECHO,
    QF,
    SHIFTS,
    STATES,
    STATES_TPPI,
    TPPI,
    acquire,
    choose,
    error,
    record,
    tallest,
    through_columns,
    write_bruker,
)


@pytest.mark.parametrize(
    "modes", [[QF], [STATES], [STATES_TPPI], [ECHO], [TPPI], [ECHO, STATES_TPPI]], ids=str
)
def test_known_peaks_come_back_at_their_shifts(tmp_path, modes):
    grid, count, points = ((40,), 16, 12) if len(modes) == 1 else ((14, 12), 36, 12)
    if TPPI in modes:  # One row a point, half as far apart.
        grid, count = (64,), 36
    full, schedule = record(modes, grid, points, delay=3), choose(grid, count)
    result = nmr.complete(nmr.read(write_bruker(tmp_path, full, modes, grid, schedule, GRPDLY=3)))
    data = result.signal.data
    assert error(data, full) < 0.02
    assert result.estimated_error < 0.05 and result.warnings == ()
    np.testing.assert_array_equal(acquire(data, grid, schedule), acquire(full, grid, schedule))
    within = np.array([0.2, 0.6, 0.9])[: full.ndim]
    assert (np.abs(tallest(result.signal) - SHIFTS[0, : full.ndim]) < within).all()


@pytest.mark.parametrize("modes", [[QF, STATES], [STATES_TPPI, QF], [STATES, ECHO]], ids=str)
def test_columns_lose_nothing(tmp_path, modes):
    data = record(modes, (5, 6), noise=3e5)
    experiment = nmr.read(write_bruker(tmp_path, data, modes, (5, 6), GRPDLY=2.6))
    np.testing.assert_allclose(through_columns(experiment), data, atol=1e-6)


@pytest.mark.parametrize("mode", [QF, STATES, ECHO])
@pytest.mark.parametrize("part", [np.asarray, np.conj, np.real])
def test_the_columns_of_a_transformed_direct_axis_lose_nothing(tmp_path, mode, part):
    fids = nmr.read(write_bruker(tmp_path, record([mode], (6,), 15), [mode], (6,)))
    axes = (fids.axes[0], dataclasses.replace(fids.axes[1], encoding="spectrum"))
    data = part(np.fft.fft(fids.data))
    np.testing.assert_allclose(through_columns(nmr.Experiment(data, fids.counts, axes)), data)


def test_four_dimensions_are_completed(tmp_path):
    modes, grid = [STATES_TPPI, ECHO, STATES], (5, 4, 4)
    full = record(modes, grid, points=2, peaks=1)
    result = nmr.complete(nmr.read(write_bruker(tmp_path, full, modes, grid, choose(grid, 24))))
    assert error(result.signal.data, full) < 0.02


def test_the_direct_axis_is_windowed_only_where_noise_takes_over(tmp_path):
    def window(name, noise):
        data = record([STATES], (32,), points=128, noise=0) * np.exp(-np.arange(128) / 30)
        data += record([STATES], (32,), 128, noise=noise) - record([STATES], (32,), 128, noise=0)
        return Columns(nmr.read(write_bruker(tmp_path / name, data, [STATES], (32,)))).window

    assert window("clean", 1).min() == 1
    assert window("noisy", 3e5)[[0, -1]] == pytest.approx([1, 0.2], abs=0.2)


def test_a_fid_is_filled_past_its_filter_delay(tmp_path):
    full = record(points=128, delay=5)
    schedule = np.union1d(choose((128,), 50), range(4))[:, None]
    gappy = full * np.isin(np.arange(128), schedule)
    result = nmr.complete(nmr.read(write_bruker(tmp_path, gappy, schedule=schedule, GRPDLY=5)))
    assert error(result.signal.data, full) < 2e-3


def test_phases_are_found(tmp_path):
    data = record([STATES], (64,), points=128)
    found = nmr.spectrum(nmr.read(write_bruker(tmp_path, data, [STATES], (64,))))
    np.testing.assert_allclose([phase for phase, _ in found.phases], [0.4, 0.7], atol=0.1)
    assert found.heights.min() > -0.05 * found.heights.max()


def test_noise_is_found_and_a_hopeless_fill_is_flagged(tmp_path):
    noise = 1e8
    data = record([STATES], (64,), noise=noise)
    source = write_bruker(tmp_path, data, [STATES], (64,), choose((64,), 32), DTYPA=2)
    result = nmr.complete(nmr.read(source))
    assert result.noise == pytest.approx(noise * np.sqrt(2), rel=0.3)
    assert "held out" in result.warnings[0]


def test_peaks_in_heavy_noise_get_the_error_of_their_heights(tmp_path):
    data = record([STATES], (64,), points=48, noise=5e5)
    full = nmr.read(write_bruker(tmp_path, data, [STATES], (64,)))
    result = nmr.complete(full.undersample(np.isin(np.arange(64), choose((64,), 32))))
    assert result.estimated_error > 0.7 and result.warnings == ()
    truth = nmr.spectrum(full)
    found = compare_peaks(nmr.spectrum(result.signal, truth.phases).heights, truth.heights)
    assert result.peaks == found[0] == 3
    assert found[1] / 2.5 < result.height_error < 2.5 * found[1]
    assert result.artefacts < 1


def in_three_parts(encoding):
    """A peak in each third of the direct axis, which runs from 1 to 9 ppm."""
    times = np.arange(40)[:, None]
    indirect = np.exp((2j * np.pi * np.array([-0.3, 0.1, 0.25]) - 0.03) * times)
    direct = np.exp((2j * np.pi * np.array([-0.35, 0.05, 0.3]) - 0.15) * times)
    rows = as_rows(indirect) @ direct.T + np.random.default_rng(0).normal(0, 1e-3, (80, 40))
    if encoding == "spectrum":
        rows = np.fft.fftshift(np.fft.fft(rows * np.r_[0.5, np.ones(39)]), -1)[:, ::-1]
    axes = axes_of("15N")[0], nmr.Axis("1H", 4800.0, 600.0, 3000.0, encoding)
    return nmr.Experiment(rows, np.ones(40, int), axes)


def count_peaks(experiment, region=None):
    """The lobes beside the lines are among them."""
    return find_peaks(nmr.spectrum(experiment, region=region).heights).sum()


@pytest.mark.parametrize("encoding", ["complex", "spectrum"])
def test_only_a_region_is_completed_and_reported(encoding):
    full, mask = in_three_parts(encoding), np.isin(np.arange(40), choose((40,), 16))
    result = nmr.complete(full.undersample(mask), region=(9, 4))
    found, truth = (transform_direct(x)[np.repeat(~mask, 2)] for x in (result.signal, full))
    inside = full.axes[-1].ppm(40) >= 4
    assert error(found[:, inside], truth[:, inside]) < 0.03
    np.testing.assert_allclose(found[:, ~inside], 0, atol=1e-9)
    assert 2 <= result.peaks <= count_peaks(full, (4, 9)) < count_peaks(full)


def test_a_region_may_be_two_points_but_not_part_of_a_fid():
    full = in_three_parts("complex")
    acquired = full.undersample(np.isin(np.arange(40), choose((40,), 16)))
    assert nmr.complete(acquired, region=(5.3, 5.7)).estimated_error < 0.05
    with pytest.raises(ValueError, match="1-D FID"):
        nmr.complete(nmr.Experiment(full.data[0], np.arange(40) % 2, full.axes[1:]), region=(4, 9))


def test_a_ridge_has_no_peaks():
    full, random = in_three_parts("complex"), np.random.default_rng(1)
    water = random.normal(0, 3, (80, 2)) @ [1, 1j]
    data = full.data + np.outer(water, np.exp((-0.9j - 0.05) * np.arange(40)))
    acquired = dataclasses.replace(full, data=data).undersample(
        np.isin(range(40), choose((40,), 16))
    )
    result = nmr.complete(acquired)
    assert 0 < result.peaks <= count_peaks(full) and "water" in result.warnings[-1]


@pytest.mark.parametrize(("name", "most_lost"), [("hmbc", 0.04), ("tppi-hoesy", 0.5)])
def test_weak_measured_peaks_are_kept_and_the_report_is_near(measured, name, most_lost):
    full = nmr.read(measured(name))
    shifts = full.axes[-1].ppm(full.data.shape[-1])
    region = np.quantile(shifts, [0.48, 0.6])
    mask = numpy_baseline.schedule(len(full.counts), len(full.counts) // 4, seed=0)
    result = nmr.complete(full.undersample(mask), region=region)
    found = scorer(full, region)(result.signal, mask)
    assert found.lost_peaks + found.false_peaks <= most_lost * found.peaks
    assert found.height_error / 2.5 < result.height_error < 2.5 * found.height_error


def test_too_few_points_are_refused(tmp_path):
    source = write_bruker(tmp_path, record([STATES], (9,)), [STATES], (9,), choose((9,), 3))
    with pytest.raises(ValueError, match="only 3 points"):
        nmr.complete(nmr.read(source))


def test_peak_comparison_counts_what_was_planted():
    truth = np.random.default_rng(0).uniform(-1, 1, (40, 40))
    truth[[5, 15, 25], [5, 15, 25]] = 20, 50, 100
    heights = truth.copy()
    heights[[5, 15, 25, 35], [5, 15, 25, 5]] = 8, 45, 100, 30
    assert compare_peaks(heights, truth) == pytest.approx((3, 0.1, 0.6, 1, 1))


def test_score_tells_a_good_schedule_from_an_aliased_one(tmp_path):
    full = nmr.read(write_bruker(tmp_path, record([ECHO], (40,), points=12), [ECHO], (40,)))
    good = nmr.score(full, np.isin(np.arange(40), choose((40,), 16)))
    aliased = nmr.score(full, (np.arange(40) % 2 == 0) & (np.arange(40) < 32))
    assert good.error < 0.02 and good.height_error < 0.02
    assert good.lost_peaks == good.false_peaks == 0
    assert aliased.error > 0.5 and aliased.lost_peaks + aliased.false_peaks > 0


@pytest.mark.parametrize("modes", [[], [STATES], [STATES, QF]], ids=str)
def test_contours_run_from_high_ppm_to_low(tmp_path, modes):
    grid = (24, 8)[: len(modes)]
    experiment = nmr.read(write_bruker(tmp_path, record(modes, grid), modes, grid))
    ax = plot.panels()[1]
    assert plot.contours(experiment, lowest=0.8, ax=ax) is ax
    np.testing.assert_allclose(ax.get_xlim(), [9, 1], atol=0.2)
    assert ax.get_xlabel() == "$^{1}$H (ppm)"
    if modes:
        outline = ax.collections[0].get_paths()[0].vertices
        np.testing.assert_allclose(np.median(outline, 0), SHIFTS[0, :2], atol=0.5)


def test_a_crowd_of_one_sign_with_no_empty_column_beats_soft_thresholding():
    """As in an extracted amide region. At the first point the peaks merge into a plateau."""
    rng, noise = np.random.default_rng(0), 0.1
    indirect, direct = draw_lines(rng, 40, 60, 3), draw_lines(rng, 48, 60, 8)
    rows = as_rows(indirect) * rng.uniform(0.2, 1, 60) @ direct.T
    rows = rows + rng.normal(0, noise, (*rows.shape, 2)) @ [1, 1j]
    full = nmr.Experiment(rows, np.ones(40, int), axes_of("15N"))
    mask = numpy_baseline.schedule(40, 16, seed=0)

    columns = Columns(full.undersample(mask))
    assert abs(np.angle(columns.turn[24] ** 2)) < 0.6
    assert columns.noise < 4 * (noise * columns.noise_gain) ** 2

    def absorption(data):
        return (np.fft.fft(data).real.reshape(40, 2, -1).mT @ [1, 1j])[1:]

    truth, found = absorption(rows), absorption(nmr.complete(full.undersample(mask)).signal.data)
    assert error(found, truth) < 0.8 * error(numpy_baseline.ist(truth, mask[1:], floor=0.03), truth)
