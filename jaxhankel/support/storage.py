"""Atomic, versioned writes, for whatever saves."""

import json
import os
import secrets
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from jaxhankel.support.termination import unwinding_on_termination

_HEADER = "__header__"


class DamagedFileError(ValueError):
    """A stored file is cut off or corrupt."""


@contextmanager
def atomic_path(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write a file or folder at; it becomes `target` only if the block succeeds."""
    target = Path(target)
    # Beside the target, because a rename is atomic only within one file system.
    staging = target.parent / f".partial-{secrets.token_hex(8)}"
    with unwinding_on_termination():
        try:
            staging.mkdir(mode=0o700)
            yield staging / target.name
            _move_into_place(staging / target.name, target)
            shutil.rmtree(staging, ignore_errors=True)
        except BaseException as error:
            shutil.rmtree(staging, ignore_errors=True)
            if isinstance(error, OSError) and _is_about(error, staging):
                reason = error.strerror or f"the write failed ({error})"
                raise OSError(error.errno, reason, str(target)) from error
            raise


@contextmanager
def atomic_paths(*targets: Path | None) -> Iterator[list[Any]]:
    """`atomic_path` for several targets: none appears until all are written. None stays None.

    A target may lie directly in an earlier one, which is then a folder and is written first.
    """
    staged: dict[Path, Path] = {}
    with ExitStack() as stack:

        def stage(target: Path) -> Path:
            if folder := staged.get(target.parent.resolve()):
                return folder / target.name
            staged[target.resolve()] = stack.enter_context(atomic_path(target))
            return staged[target.resolve()]

        yield [target and stage(target) for target in targets]


def _is_about(error: OSError, staging: Path) -> bool:
    """A failed `write` names no file, and any other failure one that the user never chose."""
    if error.filename is None:
        return error.errno is not None or type(error) is OSError
    return staging.name in str(error.filename)


def _move_into_place(temporary: Path, target: Path) -> None:
    if temporary.is_dir() and target.is_dir():
        _swap_folder(temporary, target, temporary.with_name(f"old-{target.name}"))
        return
    if temporary.is_file():
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
    temporary.replace(target)


def _swap_folder(new: Path, target: Path, aside: Path) -> None:
    try:
        target.replace(aside)
        new.replace(target)
    finally:
        if not os.path.lexists(target):
            aside.replace(target)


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
