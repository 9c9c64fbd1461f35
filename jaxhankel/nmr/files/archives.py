"""An experiment inside a zip archive, as people download it."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from jaxhankel.support.termination import unwinding_on_termination

MOST_BYTES = 2**31  # of the experiment, unpacked
MOST_NAMED = 8  # experiments, in a message of one line
_GIGABYTE = 2**30

_SINGLE_FILES = (".jdf", ".fid", ".ft1", ".pipe")
_SETTINGS = re.compile(r"[^/]+|pdata/[^/]+/(proc[^/]*|title|outd)")


def archive_of(path: Path) -> Path | None:
    """The zip file that the path names, or leads into as `runs.zip/12` does."""
    return next(
        (p for p in (path, *path.parents) if p.suffix.lower() == ".zip" and p.is_file()), None
    )


@contextmanager
def unpacked(archive: Path, wanted: Path) -> Iterator[Path]:
    """Yield a temporary copy of the experiment whose path within the archive ends in `wanted`."""
    with unwinding_on_termination(), tempfile.TemporaryDirectory() as temporary:
        try:
            with zipfile.ZipFile(archive) as source:
                members = _members(source)
                chosen = _choose(list(members), wanted, archive)
                _extract(source, members, chosen, Path(temporary))
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise ValueError(f"{archive} is cut off, damaged or no zip file ({error})") from None
        except RuntimeError as error:
            raise ValueError(
                f"{archive} is encrypted or packed in an unknown way; unpack it first"
            ) from error
        try:
            yield Path(temporary, chosen)
        except (ValueError, FileNotFoundError) as error:
            raise ValueError(str(error).replace(temporary, str(archive))) from None


def _members(source: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """The files, by names that cannot lead out of a folder, without macOS's shadows of them."""
    members = {}
    for info in source.infolist():
        parts = [p for p in re.split(r"[/\\:]", info.filename) if p not in ("", ".", "..")]
        if parts and info.filename[-1] not in "/\\" and not parts[-1].startswith("._"):
            members[PurePosixPath(*parts)] = info
    return members


def _choose(names: list[PurePosixPath], wanted: Path, archive: Path) -> PurePosixPath:
    known = set(names)
    folders = {
        name.parent
        for name in names
        if name.name in ("ser", "fid") and known & {name.with_name(p) for p in ("acqus", "procpar")}
    }
    found = sorted(folders) or [name for name in names if name.suffix.lower() in _SINGLE_FILES]
    if not found:
        raise ValueError(
            f"{archive} holds no Bruker, Varian, JEOL or NMRPipe data; unpack it first"
        )
    exact = [name for name in found if wanted.parts and name.parts == wanted.parts]
    matching = exact or [
        name for name in found if not wanted.parts or name.match(wanted.as_posix())
    ]
    if len(matching) != 1:
        listed = ", ".join(str(archive / name) for name in found[:MOST_NAMED])
        raise ValueError(f"name one of the experiments in the archive: {listed}")
    return matching[0]


def _extract(
    source: zipfile.ZipFile,
    members: dict[PurePosixPath, zipfile.ZipInfo],
    chosen: PurePosixPath,
    folder: Path,
) -> None:
    needed = {
        name: info
        for name, info in members.items()
        if name.is_relative_to(chosen) and _SETTINGS.fullmatch(str(name.relative_to(chosen)))
    }
    if (size := sum(info.file_size for info in needed.values())) > MOST_BYTES:
        raise ValueError(
            f"the experiment in {source.filename} unpacks to {size / _GIGABYTE:.1f} GB, "
            f"past the limit of {MOST_BYTES // _GIGABYTE} GB; unpack it first"
        )
    for name, info in needed.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with source.open(info) as packed, (folder / name).open("wb") as file:
            shutil.copyfileobj(packed, file)
