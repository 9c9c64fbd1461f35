"""Atomic, versioned writes, for whatever saves."""

import json
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

_HEADER = "__header__"


class DamagedFileError(ValueError):
    """A stored file is cut off or corrupt."""


@contextmanager
def atomic_path(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write a file or folder at; it becomes `target` only if the block succeeds."""
    target = Path(target)
    try:
        # Beside the target, because a rename is atomic only within one file system.
        staging = Path(tempfile.mkdtemp(prefix=".partial-", dir=target.parent))
    except OSError as error:
        raise type(error)(f"cannot write {target}: {error.strerror}") from error
    try:
        temporary = staging / target.name
        yield temporary
        if temporary.is_dir() and target.is_dir():
            _swap_folder(temporary, target, staging / f"old-{target.name}")
            return
        if temporary.is_file():
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _swap_folder(new: Path, target: Path, aside: Path) -> None:
    target.replace(aside)
    try:
        new.replace(target)
    except BaseException:
        aside.replace(target)
        raise


def write_versioned(
    path: str | os.PathLike[str],
    kind: str,
    version: int,
    metadata: Mapping[str, Any],
    arrays: Mapping[str, Any],
) -> None:
    """Save JSON metadata and named arrays as one .npz file that states its kind and version."""
    header = json.dumps({"kind": kind, "version": version, "metadata": metadata})
    contents: dict[str, Any] = {_HEADER: np.array(header), **arrays}
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, allow_pickle=False, **contents)


def read_versioned(
    path: str | os.PathLike[str], kind: str, version: int
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the metadata and arrays of a file of this `kind`, written at `version` or before."""
    with Path(path).open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(str(arrays.pop(_HEADER)))
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, ValueError) as error:
            raise DamagedFileError(f"{path} is cut off, corrupt or not a {kind} file") from error
    if header["kind"] != kind:
        raise ValueError(f"{path} holds a {header['kind']}, not a {kind}")
    if header["version"] > version:
        raise ValueError(
            f"{path} has format version {header['version']}, and this release reads up to "
            f"{version}: upgrade jaxhankel"
        )
    return header["metadata"], arrays
