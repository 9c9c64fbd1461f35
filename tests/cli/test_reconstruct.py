from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat, savemat

import jaxhankel as jh
from jaxhankel.cli.app import main

T = np.arange(64)
TONE = 5 + 2 * np.cos(2 * np.pi * 0.11 * T + 1)
FID = np.exp((2j * np.pi * 0.3 - 0.02) * T)
SEEN = ~np.isin(T, [3, 4, 20, 21, 22, 23, 50])


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(arguments):
    return main(["reconstruct", *arguments.split()])


def test_a_table_with_its_report_modes_and_plot(capsys):
    table = pd.DataFrame({"t": T / 2, "=$level^$": TONE, "note": "ok"})
    table[SEEN].to_csv("in.csv", index=False)
    assert run("in.csv -o out.csv --modes modes.csv --plot out.svg") == 0
    pd.testing.assert_frame_equal(pd.read_csv("out.csv").iloc[:, :2], table.iloc[:, :2], atol=1e-5)

    report = capsys.readouterr().out
    assert all(word in report for word in ["7 gaps", "method", "rank 3", "estimated error", "time"])
    modes = pd.read_csv("modes.csv")
    assert set(modes["signal"]) == {"'=$level^$"}
    np.testing.assert_allclose(modes[["frequency", "amplitude"]], [[0, 5], [0.11, 2]], atol=1e-5)
    assert "<svg" in Path("out.svg").read_text()

    assert run("in.csv -o out.csv") == 1
    assert run("in.csv -o out.csv --force") == 0


def test_a_warning_about_the_modes_is_printed(capsys):
    t = np.arange(200) - 40  # the ringdown starts late
    noise = 0.002 * np.random.default_rng(0).normal(size=200)
    y = (t >= 0) * np.exp(-0.02 * t) * np.sin(0.5 * t) + noise
    np.save("in.npy", np.where(t == 100, np.nan, y))
    assert run("in.npy -o out.npy --rank 2 --modes modes.csv") == 0
    assert "warning: modes of" in capsys.readouterr().err


def test_errors_stand_beside_the_fill_and_long_gaps_stay_empty(capsys):
    level = TONE + np.random.default_rng(0).normal(0, 0.1, 64)
    times = pd.date_range("2024-01-01", periods=64, freq="30min")
    pd.DataFrame({"time": times, "level": level, "site": "a"})[SEEN].to_csv("in.csv", index=False)
    assert run("in.csv -o out.csv --errors --max-gap 1h") == 0
    assert "over 2 samples left empty: 1, with 4 points" in capsys.readouterr().out
    table = pd.read_csv("out.csv")
    assert list(table) == ["time", "level", "level_error", "site"]
    assert list(table.index[table["level"].isna()]) == [20, 21, 22, 23]
    assert (table["level_error"][SEEN] == 0).all()
    assert table["level_error"][[3, 4, 50]].between(0.07, 0.2).all()


def test_two_unnamed_columns_need_a_flag(capsys):
    np.savetxt("fid.txt", np.where(SEEN[:, None], np.c_[FID.real, FID.imag], np.nan))
    assert run("fid.txt -o out.txt") == 1
    assert "--complex" in capsys.readouterr().err
    assert run("fid.txt -o out.txt --complex") == 0
    np.testing.assert_allclose(np.loadtxt("out.txt") @ [1, 1j], FID, atol=1e-5)


def test_a_stack_of_signals_in_a_matlab_file():
    stack = np.c_[FID, 2 * FID.conj()]
    savemat("in.mat", {"y": stack * SEEN[:, None], "mask": SEEN[:, None]})
    assert run("in.mat -o out.mat --axes 0 --rank 1 --modes modes.csv --plot out.png --errors") == 0
    assert loadmat("out.mat")["y_error"].shape == stack.shape
    np.testing.assert_allclose(loadmat("out.mat")["y"], stack, atol=1e-5)
    modes = pd.read_csv("modes.csv", index_col="signal")
    assert modes["frequency"].to_dict() == pytest.approx({"y[0]": 0.3, "y[1]": 0.7})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in.npy -o in.npy --force", "would change the input"),
        ("in.npy -o out.csv", "must be one of .npy"),
        ("in.npy -o out.npy --rank 40", "rank"),
        ("in.npy -o out.npy --errors", "needs .npz or .mat"),
        ("in.npy -o out.npy --max-gap 6h", "--max-gap is the duration"),
        ("in.npy -o out.npy --plot out.npy/a.png", "overwrite each other"),
        ("in.npy -o out.npy --time t", "--time does not apply"),
        ("in.npy -o out.npy --axes x", "--axes takes whole numbers"),
        ("in.npy -o out.npy --axes 3", "out of bounds"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(capsys, arguments, cause):
    np.save("in.npy", np.where(SEEN, FID, np.nan))
    assert run(arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


def test_pandas_objects_and_masked_arrays_come_back_as_such():
    series = pd.Series(TONE, pd.date_range("2020-01-01", periods=64, freq="MS"), name="level")
    filled = jh.reconstruct(series[SEEN]).signal
    pd.testing.assert_series_equal(filled, series, check_freq=False, atol=1e-5)

    frame = series.to_frame().assign(note="ok")
    filled = jh.reconstruct(frame, SEEN).signal
    pd.testing.assert_frame_equal(filled, frame, atol=1e-5)

    filled = jh.reconstruct(np.ma.array(TONE * SEEN, mask=~SEEN)).signal
    assert np.ma.isMaskedArray(filled) and not filled.mask.any()
    np.testing.assert_allclose(filled, TONE, atol=1e-5)


def test_the_co2_record(measured):
    lines = (measured("co2-mauna-loa") / "co2.csv").read_text().splitlines()
    blanked = [n for n in range(101, len(lines)) if (n - 101) % 200 < 26 and lines[n][9:]]
    gappy = [line[:9] if n in blanked else line for n, line in enumerate(lines)]
    Path("co2.csv").write_text("\n".join(gappy))
    assert run("co2.csv -o filled.csv --rank 12") == 0

    filled = Path("filled.csv").read_text().splitlines()
    for before, after in zip(gappy, filled, strict=True):
        assert after == before if before[-1] != "," else 310 < float(after[9:]) < 380
    errors = [float(filled[n][9:]) - float(lines[n][9:]) for n in blanked]
    assert np.sqrt(np.mean(np.square(errors))) <= 0.6
