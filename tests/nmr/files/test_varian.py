import nmrglue as ng
import numpy as np
import pytest

from jaxhankel.io import nmr
from tests.spectrometer import ECHO, NUCLEI, QF, SHIFTS, STATES, acquire, choose, record, tallest

GRID, SCHEDULE = (40,), choose((40,), 16)
FULL = record([STATES], GRID)


def as_recorded(data):
    """Varian's second row of a States pair is minus the sine, as the measured TOCSY shows."""
    for axis in range(data.ndim - 1):
        data = data * (-1) ** np.indices(data.shape)[axis]
    return data


RAW = as_recorded(FULL)


def write_varian(folder, rows, grid=GRID, schedule=None, **given):
    """Varian's receiver turns the other way, so its FIDs are the conjugates."""
    values = {"array": "phase", "phase": [1, 2], "axis": "pd2", "comment": 'a \\"5\xb5l\\"\nsample'}
    channels = zip(
        ["", "1", "2"], ["sfrq", "dfrq", "dfrq2"], ["tn", "dn", "dn2"], NUCLEI, strict=False
    )
    for own, source, label, (nucleus, base, carrier, width) in channels:
        values |= {source: base * (1 + carrier / 1e6), label: nucleus[-1] + nucleus[:-1]}
        values |= {f"sw{own}": width * base, f"rfl{own}": (width / 2 - carrier) * base}
    values |= dict(zip(["ni", "ni2"], grid, strict=False)) | given
    folder.mkdir(exist_ok=True)
    with (folder / "procpar").open("w", encoding="latin-1") as file:
        for name, value in values.items():
            words = [f'"{value}"'] if isinstance(value, str) else list(map(str, np.ravel(value)))
            file.write(f"{name} 1 1 9 0 0 2 1 0 1 64\n{len(words)} {' '.join(words)} \n0 \n")
    header = ng.varian.create_dic(ng.fileiobase.create_blank_udic(2))
    header |= {"nblocks": len(rows), "np": 2 * rows.shape[1], "tbytes": 8 * rows.shape[1]}
    header["bbytes"] = header["tbytes"] + 28
    ng.varian.write_fid(
        str(folder / "fid"), header, rows.conj().astype("complex64"), overwrite=True
    )
    if schedule is not None:
        np.savetxt(folder / "sampling.sch", schedule, fmt="%d")
    return folder


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        (STATES, {}),
        (ECHO, {"f1coef": "1 0 1 0 0 1 0 -1"}),
        (QF, {"array": "", "phase": 1, "f1coef": "1 0 0 1"}),
        (ECHO, {"f1coef": "1 0 1 0 0 1 0 -1", "array": "(gzlvl1, phase)", "gzlvl1": [9, -9]}),
    ],
)
def test_peaks_are_at_their_shifts(tmp_path, mode, options):
    rows = RAW if mode == STATES else record([mode], GRID)
    experiment = nmr.read(write_varian(tmp_path, rows, **options) / "fid")
    np.testing.assert_allclose(tallest(experiment), SHIFTS[0, :2], atol=0.2)
    assert repr(experiment) == "Experiment(1H-15N, 40 of 40 points)" and not experiment.notes


def test_a_p_type_axis_is_not_mirrored(tmp_path):
    rows = record([ECHO], GRID)[1::2]
    experiment = nmr.read(write_varian(tmp_path, rows, array="", phase=1, f1coef="1 0 0 -1"))
    np.testing.assert_allclose(tallest(experiment), SHIFTS[0, :2], atol=0.2)


@pytest.mark.parametrize(
    "options",
    [
        {"sampling": "sparse"},
        {"sampling": "linear"},
        {},
        {"SPARSE": "y", "ni": 16, "nimax": 40},
        {"ni": 16},
    ],
    ids=str,
)
def test_a_sparse_run_finds_its_schedule(tmp_path, options):
    write_varian(tmp_path, acquire(RAW, GRID, SCHEDULE), GRID, SCHEDULE, **options)
    experiment = nmr.read(tmp_path)
    assert experiment.counts.sum() == 16
    assert len(experiment.counts) == (SCHEDULE.max() + 1 if options == {"ni": 16} else 40)
    found = acquire(experiment.data, experiment.counts.shape, SCHEDULE)
    np.testing.assert_array_equal(found, acquire(FULL, GRID, SCHEDULE))


def test_a_leftover_schedule_is_ignored_and_a_stopped_run_is_kept(tmp_path):
    experiment = nmr.read(write_varian(tmp_path, FULL[:61], GRID, SCHEDULE))
    np.testing.assert_array_equal(experiment.counts, np.arange(40) < 30)
    assert "--schedule" in nmr.read(write_varian(tmp_path, FULL, GRID, SCHEDULE)).notes[0]


@pytest.mark.parametrize(("array", "order"), [("phase2,phase", (1, 3)), ("phase,phase2", (3, 1))])
def test_3d_rows_in_either_order(tmp_path, array, order):
    cube = record([STATES, STATES], (5, 3), points=8)
    rows = cube.reshape(3, 2, 5, 2, 8).transpose(0, 2, *order, 4).reshape(-1, 8)
    write_varian(tmp_path, rows, (5, 3), array=array, phase2=[1, 2])
    np.testing.assert_array_equal(nmr.read(tmp_path).data, as_recorded(cube))
    torder = ng.varian.find_torder({"array": {"values": [array]}}, cube.shape)
    np.testing.assert_array_equal(ng.varian.reorder_data(rows, cube.shape, torder), cube)


@pytest.mark.parametrize(
    ("array", "order"),
    [("mix,phase", (1, 0, 2)), ("phase,mix", (1, 2, 0)), ("(mix,d1),(phase,gzlvl1)", (1, 0, 2))],
)
def test_an_arrayed_parameter_is_a_series(tmp_path, array, order):
    planes = np.multiply.outer([1, 2, 3], acquire(FULL, GRID, SCHEDULE))
    rows = (planes.reshape(3, 16, 2, -1) * [[1], [-1]]).transpose(*order, 3).reshape(96, -1)
    experiment = nmr.read(write_varian(tmp_path, rows, GRID, SCHEDULE, array=array, mix=[1, 2, 3]))
    assert experiment.series == 0
    np.testing.assert_array_equal([acquire(x, GRID, SCHEDULE) for x in experiment.data], planes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sampling": "sparse"}, "no sampling.sch"),
        ({"array": "mix,pw,phase", "mix": [1, 2]}, "mix is arrayed"),
        ({"array": "mix,phase"}, "mix is arrayed but has no values"),
        ({"array": "(phase,phase2)"}, "must not step together"),
        ({"f1coef": "1 0 0 0 1 0 0 0"}, "no mix of two rows"),
        ({"sw1": "wide"}, "no number for sw1"),
        ({"ni": 1e12}, "past the limit"),
        ({"ni": 30}, "holds 80 rows"),
    ],
)
def test_refusals(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        nmr.read(write_varian(tmp_path, FULL, **options))


@pytest.mark.parametrize(("name", "size"), [("fid", 20), ("fid", 5000), ("procpar", 110)])
def test_a_cut_off_file_is_named(tmp_path, name, size):
    path = write_varian(tmp_path, FULL) / name
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(ValueError, match=f"{name} is cut off"):
        nmr.read(tmp_path)


def test_azithromycins_peaks_are_where_they_are_known_to_be(measured, tmp_path):
    nmr.write(nmr.read(measured("varian-hsqc")), tmp_path / "out.fid")
    heights, (carbon, proton), _ = nmr.spectrum(nmr.read(tmp_path / "out.fid"))
    # The dimethylamino and methoxy groups, and the anomeric carbon of cladinose.
    for shift, expected in [(2.28, 40.4), (3.34, 49.4), (5.15, 94.5)]:
        column = np.abs(heights[:, np.abs(proton - shift) < 0.02]).max(1)
        assert carbon[column.argmax()] == pytest.approx(expected, abs=1)


def test_a_states_tocsy_has_its_diagonal_here_and_in_nmrpipe(measured, tmp_path):
    experiment = nmr.read(measured("varian-tocsy"))
    assert tallest(experiment) == pytest.approx([2.28, 2.28], abs=0.05)  # dimethylamino
    nmr.write(experiment, tmp_path / "out.fid")
    steps, (dic, data) = ng.pipe_proc, ng.pipe.read(str(tmp_path / "out.fid"))
    dic, data = steps.ft(*steps.tp(*steps.di(*steps.ft(dic, data))))
    top = np.unravel_index(np.abs(data).argmax(), data.shape)
    shifts = [ng.pipe.make_uc(dic, data, axis).ppm(top[axis]) for axis in (0, 1)]
    assert shifts[0] == pytest.approx(shifts[1], abs=0.05)
