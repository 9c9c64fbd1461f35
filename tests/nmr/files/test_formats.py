import dataclasses

import nmrglue as ng
import numpy as np
import pytest

from jaxhankel.io import nmr
from jaxhankel.nmr.quadrature import to_pathways
from tests.spectrometer import (
    ECHO,
    QF,
    SHIFTS,
    STATES,
    STATES_TPPI,
    TPPI,
    acquire,
    choose,
    pipe_header,
    read_bruker,
    record,
    tallest,
    write_bruker,
    write_pipe,
)

GRID, SCHEDULE = (40,), choose((40,), 16)
FULL = record([STATES], GRID)
ROWS = acquire(FULL, GRID, SCHEDULE)
CUBE_GRID, CUBE_SCHEDULE = (14, 10), choose((14, 10), 40)
CUBE = record([STATES, STATES], CUBE_GRID, points=16)


def sparse(folder, schedule=SCHEDULE, **options):
    return write_bruker(folder, FULL, [STATES], GRID, schedule, **options)


def expanded(count=16):
    return ng.proc_base.expand_nus(ROWS[: 2 * count], FULL.shape, SCHEDULE[:count].tolist())


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("number_format", [{}, {"BYTORDA": 1}, {"DTYPA": 2}])
def test_rows_land_where_nmrglue_expands_them(tmp_path, number_format):
    experiment = nmr.read(sparse(tmp_path, **number_format))
    np.testing.assert_array_equal(experiment.data, expanded())
    assert repr(experiment) == "Experiment(1H-15N, 16 of 40 points)"
    assert experiment.notes == ()


def test_3d_rows_land_where_nmrglue_expands_them(tmp_path):
    folder = write_bruker(tmp_path, CUBE, [STATES] * 2, CUBE_GRID, CUBE_SCHEDULE)
    dic, rows = read_bruker(folder)
    expected = ng.proc_base.expand_nus(rows[:, :16], CUBE.shape, dic["nuslist"])
    np.testing.assert_array_equal(nmr.read(folder / "ser").data, expected)


def test_acquisition_order_312_swaps_the_indirect_axes(tmp_path):
    folder = write_bruker(tmp_path, CUBE, [STATES] * 2, CUBE_GRID, CUBE_SCHEDULE)
    usual = nmr.read(folder)
    second, third = (folder / "acqu2s").read_text(), (folder / "acqu3s").read_text()
    (folder / "acqu2s").write_text(third)
    (folder / "acqu3s").write_text(second)
    edit(folder / "acqus", "##END", "##$AQSEQ= 1\n##END")
    assert nmr.read(folder).axes == usual.axes
    np.testing.assert_array_equal(nmr.read(folder).data, usual.data)


def test_repeated_points_are_averaged_and_counted(tmp_path):
    rows = np.concatenate([ROWS, ROWS[2:4] + 10])
    experiment = nmr.read(sparse(tmp_path, np.concatenate([SCHEDULE, SCHEDULE[1:2]]), rows=rows))
    point = SCHEDULE[1, 0]
    assert experiment.counts[point] == 2
    np.testing.assert_array_equal(experiment.data[2 * point : 2 * point + 2], ROWS[2:4] + 5)


@pytest.mark.parametrize(
    "spell",
    [
        lambda points: "".join(f"{p + 1}\n" for p in points).encode(),
        lambda points: "".join(f"{p}\r\n" for p in points).encode("utf-16"),
        lambda points: ("# mine\n\n" + "".join(f" {p}\t\n\n" for p in points)).encode("utf-8-sig"),
        lambda points: "\n".join(f"{p:.18e}" for p in points).encode(),
        lambda points: "".join(f'"{p}"\n' for p in points).encode(),
    ],
    ids=["from one", "utf-16", "comments", "floats", "quoted"],
)
def test_schedules_read_alike_however_they_were_saved(tmp_path, spell):
    (sparse(tmp_path) / "nuslist").write_bytes(spell(SCHEDULE[:, 0]))
    np.testing.assert_array_equal(nmr.read(tmp_path).data, expanded())


def test_a_guess_at_counting_from_one_is_noted_and_can_be_overruled(tmp_path):
    sparse(tmp_path, np.arange(1, 17)[:, None])
    assert nmr.read(tmp_path).counts[0] == 1
    assert "count from 1" in nmr.read(tmp_path).notes[0]
    assert nmr.read(tmp_path, count_from=0).counts[0] == 0


@pytest.mark.parametrize("written", [20, 21])
@pytest.mark.parametrize("preallocated", [False, True])
def test_a_run_stopped_early_keeps_its_whole_points(tmp_path, written, preallocated):
    rows = np.pad(ROWS[:written], [(0, preallocated * (32 - written)), (0, 0)])
    experiment = nmr.read(sparse(tmp_path, rows=rows))
    np.testing.assert_array_equal(experiment.data, expanded(10))
    assert "10 of the 16" in experiment.notes[0]


def test_a_uniform_run_stopped_early_has_gaps_at_its_end(tmp_path):
    experiment = nmr.read(sparse(tmp_path, None, rows=FULL[:61]))
    np.testing.assert_array_equal(experiment.counts, np.arange(40) < 30)
    assert "stopped early" in experiment.notes[0]


@pytest.mark.parametrize("done", [60, 61])
def test_a_stopped_run_whose_file_keeps_its_planned_size(tmp_path, done):
    rows = FULL * (np.arange(80) <= done)[:, None]  # One more row was under way.
    edit(sparse(tmp_path, None, rows=rows) / "acqu2s", "$TD= 80", f"$TD= {done}")
    experiment = nmr.read(tmp_path)
    np.testing.assert_array_equal(experiment.data, FULL * (np.arange(80) < 60)[:, None])
    assert "after 30 of 40" in experiment.notes[0]
    edit(sparse(tmp_path / "full", None) / "acqu2s", "$TD= 80", f"$TD= {done}")
    with pytest.raises(ValueError, match="holds 80 rows"):
        nmr.read(tmp_path / "full")


def test_a_stopped_3d_run_keeps_its_whole_planes(tmp_path):
    rows = CUBE * (np.arange(20) < 13)[:, None, None]
    write_bruker(tmp_path, CUBE, [STATES] * 2, CUBE_GRID, rows=rows)
    edit(tmp_path / "acqu3s", "$TD= 20", "$TD= 13")
    np.testing.assert_array_equal(nmr.read(tmp_path).counts.sum(1), [14] * 6 + [0] * 4)


@pytest.mark.parametrize("text", ["0\n1\n5\n", "0 0\n1 2\n", "", "no schedule"])
def test_a_leftover_nuslist_is_ignored_with_a_warning(tmp_path, text):
    (tmp_path / "nuslist").write_text(text)
    for source in (sparse(tmp_path, None), write_pipe(tmp_path / "in.fid", FULL)):
        experiment = nmr.read(source)
        assert experiment.counts.all() and "--schedule" in experiment.notes[0]


@pytest.mark.parametrize("stale", [False, True])
def test_a_nuslist_that_the_header_does_not_announce(tmp_path, stale):
    sparse(tmp_path, FnTYPE=0)
    if stale:
        edit(tmp_path / "acqu2s", "NusTD= 80", "NusTD= 32")
    experiment = nmr.read(tmp_path)
    np.testing.assert_array_equal(experiment.data, expanded()[: len(experiment.data)])
    assert experiment.counts.sum() == 16 and "--schedule" in experiment.notes[0]
    assert nmr.read(tmp_path, tmp_path / "nuslist", grid=40).notes == ()


def test_a_3d_nuslist_that_the_header_does_not_announce(tmp_path):
    write_bruker(tmp_path, CUBE, [STATES] * 2, CUBE_GRID, CUBE_SCHEDULE, FnTYPE=0)
    found = acquire(nmr.read(tmp_path).data, CUBE_GRID, CUBE_SCHEDULE)
    np.testing.assert_array_equal(found, acquire(CUBE, CUBE_GRID, CUBE_SCHEDULE))


@pytest.mark.parametrize(("name", "field"), [("acqu3s", "FnMODE= 7"), ("pdata/1/proc3s", "MC2= 6")])
def test_qf_with_no_frequency_is_a_series(tmp_path, name, field):
    write_bruker(tmp_path, np.stack([FULL, 2 * FULL, 3 * FULL]), [STATES, 0], (40, 3))
    (tmp_path / "pdata/1").mkdir(parents=True)
    (tmp_path / name).write_text(f"##$TD= 3\n##${field}\n##END=")
    experiment = nmr.read(tmp_path)
    assert experiment.series == 0
    np.testing.assert_array_equal(experiment.plane(2).data, 3 * FULL)


def test_rows_without_padding_are_read(tmp_path):
    ng.bruker.write_binary(str(sparse(tmp_path) / "ser"), {}, ROWS, overwrite=True, big=False)
    np.testing.assert_array_equal(nmr.read(tmp_path).data, expanded())


def cut(path, size):
    path.write_bytes(path.read_bytes()[:size])


def listing(points):
    return lambda folder: (folder / "nuslist").write_text("\n".join(map(str, points)))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: cut(f / "ser", 5000), "ser is cut off"),
        (lambda f: cut(f / "ser", 0), "ser is cut off"),
        (lambda f: cut(f / "acqus", 120), "acqus is cut off"),
        (lambda f: (f / "acqus").unlink(), "no acqus"),
        (lambda f: (f / "nuslist").unlink(), "no nuslist"),
        (lambda f: edit(f / "acqu2s", "FnMODE= 4", "FnMODE= 2"), "FnMODE is 2"),
        (lambda f: edit(f / "acqu2s", "NusTD= 80", "NusTD= 1e12"), "past the limit"),
        (lambda f: edit(f / "acqus", "O1= 3000.0", "O1= abc"), "not a number"),
        (listing(range(15)), "15 points take 30 rows, but there are 32"),
        (listing([*range(15), 40]), "point 40 is outside a grid of 40"),
        (listing(["0 1"] * 16), "2 column"),
        (listing([0, "1 2"]), "line 2"),
        (listing([0, -1]), "line 2"),
        (listing([0, 2.5]), "line 2"),
        (listing([0, "#N/A", 3]), "line 2"),
        (listing([0, "#DIV/0!", 3]), "line 2"),
        (listing([]), "no points"),
    ],
)
def test_a_damaged_folder_is_refused_by_name(tmp_path, damage, message):
    damage(sparse(tmp_path))
    with pytest.raises(ValueError, match=message):
        nmr.read(tmp_path)


@pytest.mark.parametrize("number_format", [{}, {"BYTORDA": 1}, {"DTYPA": 2}])
@pytest.mark.parametrize("ndim", [2, 3])
def test_a_written_folder_reads_as_uniform(tmp_path, ndim, number_format):
    data, grid, schedule = (FULL, GRID, SCHEDULE) if ndim == 2 else (CUBE, CUBE_GRID, CUBE_SCHEDULE)
    source = write_bruker(tmp_path / "in", data, [STATES] * 2, grid, schedule, **number_format)
    acquired = nmr.read(source)
    full = dataclasses.replace(acquired, data=data, counts=acquired.counts + 1)
    nmr.write(full, tmp_path / "out")
    dic, back = read_bruker(tmp_path / "out")
    assert dic["acqus"]["FnTYPE"] == 0 and not (tmp_path / "out/nuslist").exists()
    np.testing.assert_array_equal(back[..., : data.shape[-1]], data)
    assert nmr.read(tmp_path / "out").axes == acquired.axes


def test_integers_that_would_overflow_are_written_as_doubles(tmp_path):
    experiment = nmr.read(sparse(tmp_path / "in", None))
    nmr.write(dataclasses.replace(experiment, data=FULL * 1e5), tmp_path / "out")
    np.testing.assert_array_equal(read_bruker(tmp_path / "out")[1][:, :32], FULL * 1e5)


def test_writing_loses_nothing(tmp_path):
    experiment = nmr.read(sparse(tmp_path / "in", None))
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/thesis.tex").write_text("")
    with pytest.raises(ValueError, match="change the input"):
        nmr.write(experiment, tmp_path / "in", overwrite=True)
    with pytest.raises(FileExistsError, match="other files"):
        nmr.write(experiment, tmp_path / "mine", overwrite=True)
    with pytest.raises(ValueError, match="still has gaps"):
        nmr.write(experiment.undersample(np.arange(40) < 9), tmp_path / "out")
    nmr.write(experiment, tmp_path / "out")
    with pytest.raises(FileExistsError):
        nmr.write(experiment, tmp_path / "out")


@pytest.mark.parametrize("mode", [STATES, STATES_TPPI, ECHO])
def test_nmrglue_finds_the_peak_of_a_converted_file_at_its_shifts(tmp_path, mode):
    data = record([mode], GRID, points=64, delay=6)
    source = write_bruker(tmp_path / "in", data, [mode], GRID, GRPDLY=6)
    nmr.write(nmr.read(source), tmp_path / "100%.fid")
    dic, data = ng.pipe.read((tmp_path / "100%.fid").read_bytes())
    for phase in (0.7, 0.4):
        dic, data = ng.pipe_proc.ft(*ng.pipe_proc.zf(dic, data, size=512), auto=True)
        dic, data = ng.pipe_proc.ps(dic, data, p0=-np.rad2deg(phase))
        dic, data = ng.pipe_proc.tp(*ng.pipe_proc.di(dic, data))
    top = np.unravel_index(data.argmax(), data.shape)
    shifts = [ng.pipe.make_uc(dic, data, axis).ppm(top[axis]) for axis in (1, 0)]
    np.testing.assert_allclose(shifts, SHIFTS[0, :2], atol=0.06)
    assert data.min() > -0.25 * data.max()


@pytest.mark.parametrize("modes", [[], [QF], [STATES, ECHO], [TPPI, ECHO], [ECHO, STATES, TPPI]])
def test_every_shape_converts_to_nmrpipe(tmp_path, modes):
    grid = (*CUBE_GRID, 4)[: len(modes)]
    experiment = nmr.read(write_bruker(tmp_path / "in", record(modes, grid, 8), modes, grid))
    nmr.write(experiment, tmp_path / "out.fid")
    assert ng.pipe.read(str(tmp_path / "out.fid"))[1].shape == experiment.data.shape
    before, after = nmr.spectrum(experiment), nmr.spectrum(nmr.read(tmp_path / "out.fid"))
    np.testing.assert_allclose(after.heights, before.heights, atol=0.01 * before.heights.max())
    np.testing.assert_allclose(np.concatenate(after.ppm), np.concatenate(before.ppm), atol=1e-4)


def test_nmrglue_finds_the_peak_of_a_converted_tppi_file(tmp_path):
    source = write_bruker(tmp_path / "in", record([TPPI], (128,)), [TPPI], (128,))
    nmr.write(nmr.read(source), tmp_path / "out.fid")
    steps = ng.pipe_proc
    dic, data = steps.di(*steps.ps(*steps.ft(*ng.pipe.read(str(tmp_path / "out.fid"))), p0=-40))
    dic, data = steps.ft(dict(dic, FDDIMORDER=[1, 2, 3, 4]), data.T.astype("complex64"), auto=True)
    top = np.abs(data).max(0).argmax()
    assert 118 + 30 * (0.5 - top / data.shape[1]) == pytest.approx(SHIFTS[0, 1], abs=0.3)


@pytest.mark.parametrize("layout", ["compact", "expanded", "expanded, no schedule", "big-endian"])
def test_nmrpipe_layouts(tmp_path, layout):
    path = write_pipe(tmp_path / "in.fid", expanded() if "expanded" in layout else ROWS)
    if layout == "big-endian":
        np.fromfile(path, np.float32).byteswap().tofile(path)
    np.savetxt(tmp_path / "nuslist", SCHEDULE, fmt="%d")
    schedule = None if "no schedule" in layout else tmp_path / "nuslist"
    experiment = nmr.read(path, schedule, grid=40)
    np.testing.assert_array_equal(experiment.data, expanded())
    assert experiment.counts.sum() == 16


def test_3d_nmrpipe_rows_in_schedule_order(tmp_path):
    rows = acquire(CUBE, CUBE_GRID, CUBE_SCHEDULE)
    np.savetxt(tmp_path / "nuslist", CUBE_SCHEDULE, fmt="%d")
    path = write_pipe(tmp_path / "in.fid", rows.reshape(-1, 4, 16))
    experiment = nmr.read(path, tmp_path / "nuslist", grid=CUBE_GRID)
    np.testing.assert_array_equal(acquire(experiment.data, CUBE_GRID, CUBE_SCHEDULE), rows)
    full = dataclasses.replace(experiment, data=CUBE, counts=experiment.counts + 1)
    nmr.write(full, tmp_path / "out")
    np.testing.assert_array_equal(ng.pipe.read(str(tmp_path / "out"))[1], CUBE)


def test_a_processed_direct_axis_keeps_its_shifts_through_completion(tmp_path):
    steps = ng.pipe_proc
    dic, data = steps.ft(*steps.zf(pipe_header(ROWS), ROWS.astype(np.complex64)))
    dic, data = steps.di(*steps.ps(*steps.ext(dic, data, x1=5, xn=45), p0=-40))
    ng.pipe.write(str(tmp_path / "in.ft1"), dic, data)
    np.savetxt(tmp_path / "nuslist", SCHEDULE, fmt="%d")
    experiment = nmr.complete(nmr.read(tmp_path / "in.ft1", tmp_path / "nuslist", grid=40)).signal
    heights, ppm, _ = nmr.spectrum(experiment)
    np.testing.assert_allclose(ppm[1][::-1], ng.pipe.make_uc(dic, data).ppm_scale(), atol=1e-4)
    row, column = np.unravel_index(heights.argmax(), heights.shape)
    np.testing.assert_allclose([ppm[1][column], ppm[0][row]], SHIFTS[0, :2], atol=0.2)
    nmr.write(experiment, tmp_path / "out.ft1")
    back = ng.pipe.read(str(tmp_path / "out.ft1"))[1]
    np.testing.assert_array_equal(acquire(back, GRID, SCHEDULE), data)


def with_sign_flag(data, axis, flag):
    """The rows that `FT -auto` turns back into `data`, by NMRPipe's definition of the flag."""
    data, rows = np.moveaxis(data, axis, 0).copy(), 1 if axis == data.ndim - 1 else 2
    if flag % 16:
        data[np.arange(len(data)) // rows % 2 == 1] *= -1
    if flag >= 16 and rows == 2:
        data[1::2] *= -1
    return np.moveaxis(data.conj() if flag >= 16 and rows == 1 else data, 0, axis)


@pytest.mark.parametrize("flag", [1, 2, 16, 17, 18])
@pytest.mark.parametrize(("axis", "name"), [(2, "FDF2"), (1, "FDF1"), (0, "FDF3")])
def test_each_sign_flag_is_applied_and_kept(tmp_path, axis, name, flag):
    signed = with_sign_flag(CUBE, axis, flag)
    rows = acquire(signed, CUBE_GRID, CUBE_SCHEDULE).reshape(-1, 4, 16)
    path = write_pipe(tmp_path / "in.fid", rows, **{name + "AQSIGN": flag})
    np.savetxt(tmp_path / "nuslist", CUBE_SCHEDULE, fmt="%d")
    found = nmr.read(path, tmp_path / "nuslist", grid=CUBE_GRID)
    plain = nmr.read(write_pipe(tmp_path / "plain.fid", CUBE)).undersample(found.counts > 0)
    np.testing.assert_array_equal(*(to_pathways(e.data, e.axes[:-1]) for e in (found, plain)))

    nmr.write(nmr.read(write_pipe(path, signed, **{name + "AQSIGN": flag})), path, overwrite=True)
    header, back = ng.pipe.read(str(path))
    np.testing.assert_array_equal(back, signed)
    assert header[name + "AQSIGN"] == flag


@pytest.mark.parametrize("flag", [16, 18])
def test_negated_imaginaries_leave_a_peak_at_its_shift(tmp_path, flag):
    path = write_pipe(tmp_path / "in.fid", with_sign_flag(FULL, 0, flag), FDF1AQSIGN=flag)
    np.testing.assert_allclose(tallest(nmr.read(path)), SHIFTS[0, :2], atol=0.2)


@pytest.mark.parametrize("at", [67, 1144, 1160, 1188, 1248, 1856])
def test_nmrpipe_text_in_any_encoding_is_read_and_kept(tmp_path, at):
    raw, text = (
        bytearray(write_pipe(tmp_path / "in.fid", FULL).read_bytes()),
        "4°C".encode("cp1252"),
    )
    raw[at : at + len(text)] = text
    (tmp_path / "in.fid").write_bytes(raw)
    experiment = nmr.read(tmp_path / "in.fid")
    assert repr(experiment) == "Experiment(1H-15N, 40 of 40 points)"
    nmr.write(experiment, tmp_path / "out.fid")
    assert (tmp_path / "out.fid").read_bytes()[at : at + len(text)] == text


def test_bad_nmrpipe_input_is_refused_by_name(tmp_path):
    path = write_pipe(tmp_path / "in.fid", ROWS)
    for count in (15, 17):
        np.savetxt(tmp_path / "nuslist", choose(GRID, count), fmt="%d")
        with pytest.raises(ValueError, match="does not match the data"):
            nmr.read(path, tmp_path / "nuslist")
    np.savetxt(tmp_path / "nuslist", [*range(15), 10**12], fmt="%d")
    with pytest.raises(ValueError, match="past the limit"):
        nmr.read(path, tmp_path / "nuslist")
    for size in (4001, 1000):
        cut(path, size)
        with pytest.raises(ValueError, match="cut off"):
            nmr.read(path)
    with pytest.raises(ValueError, match="unknown sign flag 5"):
        nmr.read(write_pipe(path, ROWS, FDF1AQSIGN=5))
    with pytest.raises(ValueError, match="sequential"):
        nmr.read(write_pipe(path, ROWS, FDF1AQSIGN=17, FDF1QUADFLAG=1))
    with pytest.raises(ValueError, match="NaN"):
        nmr.read(write_pipe(tmp_path / "nan.fid", ROWS * np.nan))


def test_nuslists_round_trip_with_the_fastest_axis_first(tmp_path):
    mask = np.zeros((3, 5), bool)
    mask[0, 0] = mask[2, 4] = True
    nmr.write_nuslist(mask, tmp_path / "nuslist")
    assert ng.bruker.read_nuslist(str(tmp_path)) == [(0, 0), (4, 2)]
    np.testing.assert_array_equal(nmr.read_nuslist(tmp_path / "nuslist", (3, 5)), mask)


def test_measured_folders(measured):
    hsqc = nmr.read(measured("nus-hsqc"))
    dic, rows = read_bruker(measured("nus-hsqc"))
    expected = ng.proc_base.expand_nus(rows, (1024, 1024), dic["nuslist"])
    np.testing.assert_array_equal(hsqc.data, expected)
    assert nmr.read(measured("protein-15n-trosy")).counts.all()
    assert np.count_nonzero(nmr.read(measured("stopped-hoesy")).counts) == 20
    aspirin = nmr.read(measured("aspirin-1h"))
    heights, (ppm,), _ = nmr.spectrum(aspirin)
    assert aspirin.ramp == 62
    assert ppm[heights.argmax()] == pytest.approx(2.3, abs=0.06)  # the acetyl group
