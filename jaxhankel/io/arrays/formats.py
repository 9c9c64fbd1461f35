"""Choose among .npy, .npz and MATLAB .mat files."""

import io
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np

from jaxhankel.io.arrays import matlab, matlab_hdf5, numpy_files
from jaxhankel.io.arrays.contents import Contents
from jaxhankel.support.storage import atomic_path

SUFFIXES = (".npy", ".npz", ".mat")

_HELD_BYTES = 2**26  # A file up to this size is read once and for all.


def array_format(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"{path}: the name of an array file must end in {', '.join(SUFFIXES)}")
    return path.suffix.lower()


def read_contents(path: Path) -> Contents:
    suffix, whole_path = array_format(path), path.absolute()
    held = path.read_bytes() if path.stat().st_size <= _HELD_BYTES else None

    def opener() -> IO[bytes]:
        return whole_path.open("rb") if held is None else io.BytesIO(held)

    with opener() as file:
        is_hdf5 = matlab.is_hdf5(file)
    readers = {
        ".npy": numpy_files.read_npy,
        ".npz": numpy_files.read_npz,
        ".mat": matlab_hdf5.read_mat if is_hdf5 else matlab.read_mat,
    }
    try:
        return readers[suffix](opener)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def write_contents(
    path: Path, contents: Contents, changed: Mapping[str, np.ndarray], same_format: bool
) -> None:
    """Write the changed arrays and the others; or, in a .npy file, the first that was changed."""
    suffix = array_format(path)
    with atomic_path(path) as temporary:
        if suffix == ".npy":
            with temporary.open("wb") as file:
                np.save(file, next(iter(changed.values())), allow_pickle=False)
        elif same_format and contents.rewrite:
            contents.rewrite(temporary, changed)
        else:
            rest = (
                (name, contents.load(name)) for name in contents.variables if name not in changed
            )
            write = numpy_files.write_npz if suffix == ".npz" else matlab.write_mat
            write(temporary, itertools.chain(changed.items(), rest))
