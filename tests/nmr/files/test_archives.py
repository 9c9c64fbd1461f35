import zipfile

import numpy as np
import pytest

from jaxhankel.cli.app import main
from jaxhankel.io import nmr
from tests.spectrometer import STATES, record, write_bruker

FULL = record([STATES], (8,), points=8)


@pytest.fixture
def zipped(tmp_path):
    folder = write_bruker(tmp_path / "in", FULL, [STATES], (8,))

    def zipped(*prefixes):
        with zipfile.ZipFile(tmp_path / "runs.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("__MACOSX/._ser", "")
            for prefix in prefixes:
                archive.writestr(prefix + "pdata/1/title", "mine")
                for path in folder.iterdir():
                    archive.writestr(prefix + path.name, path.read_bytes())
        return tmp_path / "runs.zip"

    return zipped


@pytest.mark.parametrize("prefix", ["", "sample/12/", "sample\\12\\", "../../up/"])
def test_a_zipped_folder_reads_like_the_folder(zipped, tmp_path, prefix):
    nmr.write(nmr.read(zipped(prefix)), tmp_path / "out")
    np.testing.assert_array_equal(nmr.read(tmp_path / "out").data, FULL)
    assert (tmp_path / "out/pdata/1/title").read_text() == "mine"


def test_one_of_several_experiments_is_named_by_its_path(zipped, tmp_path):
    archive = zipped("sample/12/", "sample/13/")
    with pytest.raises(ValueError, match="runs.zip/sample/12, .*runs.zip/sample/13"):
        nmr.read(archive)
    assert main(["reconstruct", str(archive / "13"), "-o", str(tmp_path / "out.fid")]) == 0
    with pytest.raises(ValueError, match="would change the input"):
        nmr.write(nmr.read(archive / "sample/12"), archive, overwrite=True)


def test_refusals(zipped, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="holds no Bruker"):
        nmr.read(zipped())
    (tmp_path / "in/acqu2s").write_text("##TI")
    with pytest.raises(ValueError, match="runs.zip/12/acqu2s is cut off"):
        nmr.read(archive := zipped("12/"))
    monkeypatch.setattr("jaxhankel.nmr.files.archives.MOST_BYTES", 1000)
    with pytest.raises(ValueError, match="past the limit"):
        nmr.read(archive)
    archive.write_bytes(archive.read_bytes()[:-30])
    with pytest.raises(ValueError, match="cut off"):
        nmr.read(archive)


def test_other_formats_are_named(tmp_path):
    (tmp_path / "acqu.par").write_text("##TITLE= a\n##JCAMP-DX= 6.0\n")
    with pytest.raises(ValueError, match="Spinsolve folder.* NMRPipe"):
        nmr.read(tmp_path)
    with pytest.raises(ValueError, match="JCAMP-DX file.* NMRPipe"):
        nmr.read(tmp_path / "acqu.par")
