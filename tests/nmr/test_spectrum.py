import numpy as np
import pytest

from jaxhankel.io import nmr
from jaxhankel.nmr.peaks import find_peaks
from jaxhankel.nmr.score import compare_peaks

AXES = (
    nmr.Axis("15N", sweep=1800.0, reference=60.0, carrier=118 * 60.0, encoding="states"),
    nmr.Axis("1H", sweep=7200.0, reference=600.0, carrier=5 * 600.0, encoding="complex"),
)
T1, T2 = np.arange(48), np.arange(256)


def peaks(count=20, start=0.0, echo=0.0, phases=(0.0, 0.0), seed=0, build_up=False):
    """Lines of height 1 from 6.2 to 10.4 ppm, which are in phase `echo` points into the FID."""
    rng = np.random.default_rng(seed)
    f1, f2 = rng.permutation(np.linspace(-0.45, 0.45, count)), rng.uniform(0.1, 0.45, count)
    slow = np.exp((2j * np.pi * f1 - 0.03) * (T1[:, None] + start) + 1j * phases[0])
    fast = np.exp(2j * np.pi * np.outer(f2, T2 - echo) - 0.03 * abs(T2 - echo) + 1j * phases[1])
    if build_up:
        fast *= np.sin(0.02 * T2) * np.exp(
            2j * np.pi * rng.random((count, 1)) * (build_up == "any")
        )
    rows = np.stack([slow.real, slow.imag], 1).reshape(-1, count) @ fast
    return rows + rng.normal(0, 0.02, (*rows.shape, 2)) @ [1, 1j]


def water(height):
    """A line at the carrier that changes from row to row, and has a phase of its own."""
    rows = 1 + 0.3 * np.random.default_rng(1).normal(size=2 * len(T1))
    return height * np.outer(rows, np.exp(-0.02 * T2 + 1.9j))


def experiment(rows):
    return nmr.Experiment(rows, np.ones(len(T1), int), AXES)


def degrees_off(found, wanted):
    """The largest error over the lines of each axis; half a turn only changes the sign."""
    errors = [
        np.polyval(np.subtract(own, true)[::-1], places)
        for own, true, places in zip(found, wanted, ([-0.45, 0.45], [0.1, 0.45]), strict=True)
    ]
    return np.abs((np.rad2deg(errors) + 90) % 180 - 90).max()


@pytest.mark.parametrize("height", [0, 3, 20])
@pytest.mark.parametrize(("start", "phase"), [(0, 0), (0.5, 0), (0, np.pi / 2), (0.5, 1), (1, 0)])
def test_the_peaks_set_the_phases_whatever_the_water(start, phase, height):
    rows = peaks(start=start, phases=(phase, 0.7)) + water(height)
    found = nmr.spectrum(experiment(rows)).phases
    assert degrees_off(found, [(phase, 2 * np.pi * start), (0.7, 0)]) < (20 if height else 8)


@pytest.mark.parametrize("start", [0, 0.5])
def test_the_first_point_leaves_the_baseline_flat(start):
    phases = ((0, 2 * np.pi * start), (0, 0))
    heights = nmr.spectrum(experiment(peaks(2, start)), phases).heights
    column = heights[:, heights.max(0).argmax()]
    assert 0 < np.median(column) + 0.002 * column.max() < 0.01 * column.max()


@pytest.mark.parametrize(
    ("echo", "count"), [(-3.5, 30), (4.3, 20), (20, 8), (60.7, 2), (128, 20), (200, 5)]
)
def test_an_echo_at_any_time_is_drawn_in_absorption(echo, count):
    heights, _, phases = nmr.spectrum(experiment(peaks(count, echo=echo, phases=(0, 0.7))))
    assert heights.min() > -0.15 * heights.max()
    assert count < 5 or -phases[1][1] / (2 * np.pi) == pytest.approx(echo, abs=0.3)


def test_a_late_echo_in_one_dimension():
    fid = np.exp(2j * np.pi * np.outer([-0.3, 0.02, 0.17], T2 - 90) - 0.05 * abs(T2 - 90)).sum(0)
    heights = nmr.spectrum(nmr.Experiment(1j * fid, np.ones(256, int), AXES[1:])).heights
    assert heights.min() > -0.02 * heights.max()


def test_lines_that_build_up_keep_their_phase_if_they_have_one():
    found = nmr.spectrum(experiment(peaks(build_up="same"))).phases
    assert abs(found[1][1]) < 2 * np.pi
    heights, _, phases = nmr.spectrum(experiment(peaks(build_up="any")))
    assert phases is None and heights.min() >= 0


def test_a_real_direct_axis_keeps_its_heights():
    rows = peaks(5, phases=(0.4, 0))
    window = np.cos(np.pi * T2 / 512) ** 2 - (T2 == 0) / 2
    real = np.fft.fftshift(np.fft.fft(rows * window, 512), -1).real
    axes = (AXES[0], nmr.Axis("1H", 7200.0, 600.0, 3000.0, "spectrum"))
    found = nmr.spectrum(nmr.Experiment(real[:, ::-1], np.ones(48, int), axes)).heights
    wanted = nmr.spectrum(experiment(rows), ((0.4, 0), (0, 0))).heights
    np.testing.assert_allclose(found, wanted, atol=0.05 * wanted.max())


def test_a_region_is_that_part_of_the_whole():
    wet = experiment(peaks() + water(10))
    part = nmr.spectrum(wet, region=(11, 6))
    heights, (_, proton), _ = nmr.spectrum(wet, part.phases)
    np.testing.assert_array_equal(part.heights, heights[:, proton >= 6])
    np.testing.assert_array_equal(part.ppm[1], proton[proton >= 6])
    with pytest.raises(ValueError, match="runs from -1.00 to 10.98 ppm"):
        nmr.spectrum(wet, region=(100, 130))


@pytest.mark.parametrize("data", [np.zeros((96, 256)), np.ones((96, 256)), peaks(1) * 1e-12])
def test_a_spectrum_is_finite_with_few_peaks_or_none(data):
    assert np.isfinite(nmr.spectrum(experiment(data)).heights).all()


def test_a_ridge_holds_no_peaks_but_hides_none_that_stands_above_it():
    rng = np.random.default_rng(0)
    heights = rng.normal(size=(128, 64))
    heights[:, 10:13] *= 300
    tops = [(40, 11), *((row, 30) for row in range(0, 90, 4))]  # on the ridge, and in a crowd
    heights[40, 11], heights[:90, 30], heights[:90:4, 30] = 4000, 20, 50
    assert set(map(tuple, np.argwhere(find_peaks(heights)))) == set(tops)
    other = heights.copy()
    other[:30, 10:13] = 300 * rng.normal(size=(30, 3))
    assert compare_peaks(other, heights) == (len(tops), 0, 0, 0, 0)


def test_measured_amides_beside_water(measured):
    heights, (nitrogen, proton), phases = nmr.spectrum(nmr.read(measured("protein-sofast")))
    np.testing.assert_allclose(np.rad2deg(phases[0]), [0, 180], atol=10)  # its author's 90°, 180°
    rows, columns = np.nonzero(find_peaks(heights))
    assert np.count_nonzero(proton[columns] < 6) < 5 < 80 < len(columns)
    # Side-chain amides, the only ones below 6.8 ppm that are not folded, lie near 112 ppm.
    unfolded = (proton[columns] > 6) & (proton[columns] < 6.8) & (heights[rows, columns] > 0)
    assert np.median(nitrogen[rows[unfolded]]) == pytest.approx(112, abs=2)


def test_measured_senses(measured):
    heights, (proton, _), _ = nmr.spectrum(nmr.read(measured("tppi-hoesy")))
    assert proton[heights.max(1).argmax()] == pytest.approx(7.15, abs=0.2)  # aromatic
    heights, (carbon, proton), _ = nmr.spectrum(nmr.read(measured("hmbc")))
    amides = heights[:, proton > 7.55].max(1)
    assert carbon[amides.argmax()] == pytest.approx(172, abs=4)  # carbonyls
