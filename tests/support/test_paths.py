from pathlib import Path

import pytest

from jaxhankel.support.paths import spare_inputs


@pytest.fixture(autouse=True)
def _a_chain_of_links(tmp_path, monkeypatch):
    """work/ser leads through links/ser and the link `mount` to disk/raw/ser."""
    monkeypatch.chdir(tmp_path)
    for folder in ("work", "links", "disk/raw", "backup/deep", "other"):
        Path(folder).mkdir(parents=True)
    Path("disk/raw/ser").touch()
    Path("mount").symlink_to(tmp_path / "disk")
    Path("links/ser").symlink_to("../mount/raw/ser")
    Path("work/ser").symlink_to("../links/ser")
    Path("backup/deep/ser").hardlink_to("disk/raw/ser")
    Path("other/ser").symlink_to("../work/ser")


@pytest.mark.parametrize(
    "target",
    ["work", "links", "links/ser", "mount", "mount/raw", "disk", "disk/raw/ser", "backup"]
    + ["backup/deep/ser", "other/ser", "other/../disk"],
)
def test_every_step_to_an_input_is_spared(target):
    with pytest.raises(ValueError, match="would change the input work/ser"):
        spare_inputs(Path(target), [Path("work/ser")])


def test_only_an_input_folder_is_closed_to_new_files():
    for target in ("new", "other", "work/new", "mount/raw/new"):
        spare_inputs(Path(target), [Path("work/ser"), Path("absent")])
    with pytest.raises(ValueError, match="would change the input"):
        spare_inputs(Path("disk/raw/new"), [Path("mount")])
