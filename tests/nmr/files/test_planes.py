import nmrglue as ng
import numpy as np
import pytest

from jaxhankel.io import nmr
from tests.spectrometer import STATES, record, write_bruker, write_pipe

CUBE = record([STATES] * 2, (4, 3), points=8)


def write_planes(template, data=CUBE):
    return write_pipe(template, data, FDPIPEFLAG=0.0)


@pytest.mark.parametrize(
    ("name", "grid"),
    [("test%03d.fid", (4, 3)), ("test%02d%03d.fid", (4, 3, 2)), ("test%d.fid", (4, 3, 2))],
)
def test_planes_pass_to_and_from_nmrglue(tmp_path, name, grid):
    data = record([STATES] * len(grid), grid, points=8)
    experiment = nmr.read(write_planes(tmp_path / "in" / name, data))
    np.testing.assert_array_equal(experiment.data, data)
    nmr.write(experiment, tmp_path / "out" / name)
    np.testing.assert_array_equal(ng.pipe.read(str(tmp_path / "out" / name))[1], data)
    nmr.write(experiment, tmp_path / "stream.fid")
    np.testing.assert_array_equal(ng.pipe.read(str(tmp_path / "stream.fid"))[1], data)


def test_a_bruker_folder_becomes_planes(tmp_path):
    experiment = nmr.read(write_bruker(tmp_path / "in", CUBE, [STATES] * 2, (4, 3)))
    nmr.write(experiment, tmp_path / "5%_%03d")
    assert len(list(tmp_path.glob("5%_00?"))) == 6
    np.testing.assert_array_equal(nmr.read(tmp_path / "5%_%03d").data, CUBE)


def test_writing_planes_loses_nothing(tmp_path):
    experiment = nmr.read(write_planes(tmp_path / "test%03d.fid"))
    for name in ("test%03d.fid", "test0%02d.fid", "test001.fid"):
        with pytest.raises(ValueError, match="change the input"):
            nmr.write(experiment, tmp_path / name, overwrite=True)
    (tmp_path / "out4.fid").write_text("mine")
    with pytest.raises(FileExistsError, match="out4.fid"):
        nmr.write(experiment, tmp_path / "out%d.fid")
    assert [path.name for path in tmp_path.glob("out*")] == ["out4.fid"]


def test_refusals(tmp_path):
    template = write_planes(tmp_path / "test%03d.fid")
    for part in (tmp_path / "test002.fid", tmp_path):
        with pytest.raises(ValueError, match="test%03d.fid"):
            nmr.read(part)
    flat = nmr.read(write_pipe(tmp_path / "test004.fid", CUBE[0, :4]))
    with pytest.raises(ValueError, match="at most 2-D"):
        nmr.write(flat, tmp_path / "out%03d.fid")
    with pytest.raises(ValueError, match="test004.fid differs"):
        nmr.read(template)
    (tmp_path / "test004.fid").unlink()
    with pytest.raises(ValueError, match="test004.fid is missing"):
        nmr.read(template)
