import shutil

import nmrglue as ng
import numpy as np
import pandas as pd
import pytest

from jaxhankel.cli.app import main
from tests.spectrometer import (
    ECHO,
    SHIFTS,
    STATES,
    acquire,
    choose,
    error,
    read_bruker,
    record,
    write_bruker,
    write_pipe,
)

GRID, SCHEDULE = (40,), choose((40,), 16)


@pytest.fixture(autouse=True)
def _in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command):
    return main(command.split())


def test_a_bruker_folder_is_completed_drawn_and_not_overwritten(tmp_path, capsys):
    full = record([ECHO], GRID, points=16)
    write_bruker(tmp_path / "in", full, [ECHO], GRID, SCHEDULE)
    assert run("reconstruct in -o out --plot out/spectrum.png") == 0
    report = capsys.readouterr().out
    assert all(word in report for word in ("16 of 40", "method", "rank", "estimated error", "time"))
    data = read_bruker("out")[1][:, :16]
    assert error(data, full) < 0.02
    np.testing.assert_array_equal(acquire(data, GRID, SCHEDULE), acquire(full, GRID, SCHEDULE))
    assert (tmp_path / "out/spectrum.png").read_bytes().startswith(b"\x89PNG")
    assert run("reconstruct in -o out") == 1
    assert "--force" in capsys.readouterr().err


def test_an_nmrpipe_file_is_completed_with_its_schedule(tmp_path):
    full = record([STATES], GRID, points=16)
    write_pipe(tmp_path / "in.fid", acquire(full, GRID, SCHEDULE))
    np.savetxt("nuslist", SCHEDULE + 1, fmt="%d")
    assert run("reconstruct in.fid --schedule nuslist --grid 40 --count-from 1 -o out.fid") == 0
    assert error(ng.pipe.read("out.fid")[1], full) < 0.02


def test_only_a_region_is_completed_and_scored(tmp_path, capsys):
    full = record([STATES], GRID, points=64)
    write_bruker(tmp_path / "in", full, [STATES], GRID, SCHEDULE)
    assert run("reconstruct in -o out --region 9,6 --plot part.png") == 0
    assert "only 6 to 9 ppm" in capsys.readouterr().out
    data, shifts = read_bruker("out")[1][:, :64], 5 + 8 * np.fft.fftfreq(64)
    np.testing.assert_array_equal(acquire(data, GRID, SCHEDULE), acquire(full, GRID, SCHEDULE))
    gaps = ~np.isin(np.arange(80) // 2, SCHEDULE)
    found, wanted = (np.fft.fft(rows[gaps] * np.hanning(128)[64:]) for rows in (data, full))
    assert error(found[:, abs(shifts - 7.2) < 0.5], wanted[:, abs(shifts - 7.2) < 0.5]) < 0.1
    assert abs(found[:, shifts == 4]).max() < 0.1 * abs(wanted[:, shifts == 4]).max()
    write_bruker(tmp_path / "full", full, [STATES], GRID)
    assert run("score full --schedule in/nuslist --region 6,9") == 0
    assert "2 peaks, 0 lost, 0 false" in capsys.readouterr().out


def test_planes_are_read_and_written_and_a_leftover_schedule_is_named(tmp_path, capsys):
    cube = record([STATES] * 2, (4, 3), points=8)
    write_pipe(tmp_path / "fid/test%03d.fid", cube, FDPIPEFLAG=0.0)
    (tmp_path / "fid/nuslist").write_text("0 0")
    command = "reconstruct fid/test%03d.fid -o out/test%03d.fid"
    assert run(command) == 0 and "--schedule" in capsys.readouterr().err
    np.testing.assert_array_equal(ng.pipe.read("out/test%03d.fid")[1], cube)
    assert run(command) == 1 and "--force" in capsys.readouterr().err
    assert run(command + " --force") == 0
    assert run(command.replace("out", "fid") + " --force") == 1


def test_the_lines_of_a_fid_are_listed_in_hertz(tmp_path):
    write_bruker(tmp_path / "in", record(points=128, delay=4), GRPDLY=4)
    assert run("reconstruct in -o out.fid --modes modes.csv --rank 3") == 0
    hertz = pd.read_csv("modes.csv").filter(like="frequency").iloc[:, 0]
    np.testing.assert_allclose(np.sort(hertz), np.sort(SHIFTS[:, 0] - 5) * 600, atol=0.1)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("reconstruct in -o out --modes m.csv", "1-D data only"),
        ("reconstruct in -o out --rank 3", "1-D data only"),
        ("reconstruct in -o out --grid 8", "outside a grid of 8"),
        ("reconstruct in/ser -o in/nuslist --force", "would change the input"),
        ("reconstruct in -o out --modes out/ser", "overwrite each other"),
        ("reconstruct in -o out.fid --plot out.fid/a.png", "overwrite each other"),
        ("reconstruct . -o ../out", "experiments in it: in"),
        ("score in --fraction 0.2", "fully sampled"),
        ("reconstruct in -o out --region 6", "two shifts"),
        ("reconstruct in -o out --region 6,5,11", "two shifts"),
        ("reconstruct in -o out --region 110,130", "1H axis, which runs from 1.00"),
        ("reconstruct in -o out/test%03d.fid", "at most 2-D"),
        ("score in", "give one of"),
        ("schedule 64 -o out", "give one of"),
        ("schedule 64 --fraction 25 -o out", "such as 0.25"),
        ("schedule 64x48 --samples 9 -o out", "between commas"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(tmp_path, capsys, command, message):
    write_bruker(tmp_path / "in", record([ECHO], GRID), [ECHO], GRID, SCHEDULE)
    assert run(command) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
@pytest.mark.parametrize(
    "outputs", ["-o raw", "-o alias", "-o raw/../raw/", "-o out --plot raw/schedule.png"]
)
def test_files_that_the_input_links_to_are_spared(tmp_path, capsys, link, outputs):
    raw = write_bruker(tmp_path / "raw", record([ECHO], GRID), [ECHO], GRID, SCHEDULE)
    (raw / "schedule.png").hardlink_to(raw / "nuslist")
    (tmp_path / "alias").symlink_to("raw")
    (tmp_path / "work").mkdir()
    for name in ("acqus", "acqu2s"):
        shutil.copy(raw / name, "work")
    for name in ("ser", "nuslist"):
        getattr(tmp_path / "work" / name, link)(raw / name)
    before = {path: path.read_bytes() for path in raw.iterdir()}
    assert run(f"reconstruct work {outputs} --force") == 1
    assert "would change the input" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in raw.iterdir()} == before


def test_a_written_schedule_can_be_scored(tmp_path, capsys):
    assert run("schedule 40 --fraction 0.4 -o nuslist") == 0
    assert len(ng.bruker.read_nuslist()) == 16
    write_bruker(tmp_path / "in", record([STATES], GRID, points=16), [STATES], GRID)
    assert run("score in --schedule nuslist") == 0
    assert "0 lost, 0 false" in capsys.readouterr().out
    assert run("schedule 30,4 --samples 120 --kind uniform -o nuslist --force") == 0
    assert max(ng.bruker.read_nuslist()) == (29, 3)
