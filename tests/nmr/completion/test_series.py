import dataclasses

import nmrglue as ng
import numpy as np
import pytest

from jaxhankel import plot
from jaxhankel.cli.app import main
from jaxhankel.io import nmr
from tests.spectrometer import (
    ECHO,
    QF,
    STATES,
    acquire,
    choose,
    error,
    pipe_header,
    read_bruker,
    record,
    write_bruker,
)

GRID, SCHEDULE = (40,), choose((40,), 16)
# Two peaks, one of which is inverted as the other decays.
HEIGHTS = np.array([[1, 1], [0.5, -0.25], [0.25, -1]])


def planes(mode):
    first, both = (record([mode], GRID, 12, noise=0, peaks=count) for count in (1, 2))
    noise = np.random.default_rng(0).normal(0, 300, (3, *first.shape, 2)) @ [1, 1j]
    return np.rint(np.tensordot(HEIGHTS, [first, both - first], 1) + noise)


def write_series(folder, data, interleaved, mode=QF, drop=0):
    rows = np.stack([acquire(plane, GRID, SCHEDULE) for plane in data], int(interleaved))
    rows, order = rows.reshape(-1, 12), -1 if interleaved else 1
    data = np.moveaxis(data, 0, int(interleaved))
    write_bruker(folder, data, [ECHO, mode][::order], (40, 3)[::order], rows=rows[drop:], FnTYPE=2)
    np.savetxt(folder / "nuslist", SCHEDULE, fmt="%d")
    return data


@pytest.mark.parametrize(("interleaved", "mode"), [(True, QF), (False, QF), (True, 0)])
def test_planes_keep_their_heights(tmp_path, interleaved, mode):
    full = write_series(tmp_path / "in", planes(ECHO), interleaved, mode)
    assert main(["reconstruct", str(tmp_path / "in"), "-o", str(tmp_path / "out")]) == 0
    assert error(read_bruker(tmp_path / "out")[1][..., :12], full) < 0.02
    assert nmr.read(tmp_path / "in").series == int(interleaved)


def test_planes_may_have_schedules_of_their_own(tmp_path):
    data = planes(STATES)
    full = nmr.read(write_bruker(tmp_path, data, [STATES, QF], (40, 3)))
    (tmp_path / "vdlist").write_text("0.01\n0.1\n0.2\n")
    assert full.series is None and (full := nmr.read(tmp_path)).series == 0
    mask = [np.isin(np.arange(40), choose(GRID, 16 + k, seed=k)) for k in range(3)]
    completed = nmr.complete(full.undersample(np.array(mask))).signal
    assert error(completed.data, data) < 0.02

    heights = nmr.spectrum(completed).heights.reshape(3, -1)
    tallest = heights[:, heights[0].argmax()]
    np.testing.assert_allclose(tallest / tallest[0], HEIGHTS[:, 0], atol=0.01)
    assert plot.contours(completed, like=full).get_ylabel() == "$^{15}$N (ppm)"
    nmr.write(completed, tmp_path / "out.fid")
    assert error(ng.pipe.read(str(tmp_path / "out.fid"))[1], data) < 0.02


def test_a_qf_axis_with_nothing_missing_is_completed_as_a_series(tmp_path):
    data = planes(STATES)
    full = nmr.read(write_bruker(tmp_path, data, [STATES, QF], (40, 3)))
    result = nmr.complete(full.undersample(np.tile(np.isin(np.arange(40), SCHEDULE), (3, 1))))
    assert result.rank == 2 and result.signal.axes == full.axes
    assert error(result.signal.data, data) < 0.02


def test_an_nmrpipe_series_is_placed(tmp_path):
    rows = np.stack([acquire(plane, GRID, SCHEDULE) for plane in planes(STATES)])
    header = pipe_header(rows) | {"FDF3QUADFLAG": 1.0}
    ng.pipe.write(str(tmp_path / "in.fid"), header, rows.astype(np.complex64))
    np.savetxt(tmp_path / "nuslist", SCHEDULE, fmt="%d")
    experiment = nmr.read(tmp_path / "in.fid", tmp_path / "nuslist", grid=40)
    np.testing.assert_array_equal([acquire(x, GRID, SCHEDULE) for x in experiment.data], rows)


def test_bad_series_are_refused(tmp_path):
    write_series(tmp_path / "cut", planes(ECHO), interleaved=False, drop=2)
    with pytest.raises(ValueError, match="3 equal planes"):
        nmr.read(tmp_path / "cut")
    write_series(tmp_path / "in", planes(ECHO), interleaved=False)
    series = nmr.read(tmp_path / "in")
    with pytest.raises(ValueError, match="0 points were acquired in plane 2"):
        nmr.complete(series.undersample(np.tile([[True], [False], [True]], 40)))
    with pytest.raises(ValueError, match="needs an indirect axis"):
        nmr.complete(dataclasses.replace(series.plane(0), axes=series.axes[::2]))
