"""The named arrays in .npy, .npz and MATLAB .mat files. Nothing is ever unpickled."""

import math
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from jaxhankel.signals.time_grid import check_size
from jaxhankel.support.storage import atomic_path

SUFFIXES = (".npy", ".npz", ".mat")

_MATLAB_PLAIN = re.compile(r"double|single|logical|char|u?int\d+")


def array_format(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"{path}: the name of an array file must end in {', '.join(SUFFIXES)}")
    return path.suffix.lower()


def read_variables(path: Path) -> tuple[dict[str, np.ndarray], list[str]]:
    """A file's plain arrays, and the names of its other contents."""
    readers: dict[str, Callable[[IO[bytes]], dict[str, np.ndarray | None]]] = {
        ".npy": lambda file: {"y": _read_npy(file)},
        ".npz": _read_npz,
        ".mat": _read_mat,
    }
    with path.open("rb") as file:
        try:
            found = readers[array_format(path)](file)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    plain = {name: array for name, array in found.items() if array is not None}
    return plain, [name for name in found if name not in plain]


def write_variables(path: Path, variables: dict[str, np.ndarray], signal: str) -> None:
    """Write them all; or, as a .npy file holds only one, the variable named by `signal`."""
    suffix = array_format(path)
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        if suffix == ".npy":
            np.save(file, variables[signal], allow_pickle=False)
        elif suffix == ".npz":
            _write_npz(file, variables)
        else:
            from scipy.io import savemat

            savemat(file, variables, oned_as="column")


@contextmanager
def _unless_damaged(kind: str, *more: type[Exception]) -> Iterator[None]:
    signs = (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) + more
    try:
        yield
    except signs as error:
        raise ValueError(f"the file is cut off, damaged or not {kind} ({error})") from None


def _read_npy(file: IO[bytes]) -> np.ndarray | None:
    npy = np.lib.format
    with _unless_damaged("a NumPy array"):
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    check_size(math.prod(shape), f"an array of shape {shape} has")
    if dtype.hasobject:
        return None
    with _unless_damaged("a NumPy array"):
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)


def _read_npz(file: IO[bytes]) -> dict[str, np.ndarray | None]:
    with _unless_damaged("a .npz archive"):
        archive = zipfile.ZipFile(file)
        members = {name: archive.open(name) for name in archive.namelist()}
    return {
        name.removesuffix(".npy"): _read_npy(member) if name.endswith(".npy") else None
        for name, member in members.items()
    }


def _write_npz(file: IO[bytes], variables: dict[str, np.ndarray]) -> None:
    # numpy.savez would mistake a variable called "file" for its own argument.
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in variables.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _read_mat(file: IO[bytes]) -> dict[str, np.ndarray | None]:
    from scipy.io import loadmat, matlab, whosmat

    if file.read(10) == b"MATLAB 7.3":
        raise ValueError("MATLAB's -v7.3 format is not read; save the file with -v7")
    damage = (matlab.MatReadError, TypeError, IndexError)
    with _unless_damaged("a MATLAB file", *damage):
        contents = whosmat(file)
    classes = {name: kind for name, _, kind in contents if _MATLAB_PLAIN.fullmatch(kind)}
    for name, shape, _ in contents:
        if name in classes:
            check_size(math.prod(shape), f"{name} has")
    with _unless_damaged("a MATLAB file", *damage):
        loaded = loadmat(file, variable_names=list(classes))

    def restored(name: str) -> np.ndarray | None:
        # MATLAB stores whole-numbered doubles, and logicals, as small integers.
        array = loaded.get(name)
        if not isinstance(array, np.ndarray):
            return None
        dtype = {"logical": bool, "double": float}.get(classes[name])
        return array.astype(dtype) if dtype and array.dtype.kind in "iu" else array

    return {name: restored(name) for name, _, _ in contents}
