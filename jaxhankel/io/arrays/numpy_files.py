"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import functools
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxhankel.io.arrays.contents import Contents, Opener, Variable, unless_damaged

MOST_BYTES = 2**31  # of all that a .npz file unpacks to


def read_npy(opener: Opener) -> Contents:
    variable = _variable(opener)
    return Contents({"y": variable}, []) if variable else Contents({}, ["y"])


def read_npz(opener: Opener) -> Contents:
    with opener() as file, unless_damaged("a .npz archive"):
        members = {info.filename: info for info in zipfile.ZipFile(file).infolist()}
    if (size := sum(info.file_size for info in members.values())) > MOST_BYTES:
        raise ValueError(
            f"the file unpacks to {size / 2**30:.1f} GB; the limit is {MOST_BYTES >> 30} GB"
        )

    @contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with opener() as file, zipfile.ZipFile(file) as archive, archive.open(name) as stream:
            yield stream

    found = {
        name.removesuffix(".npy"): name.endswith(".npy")
        and _variable(functools.partial(member, name))
        for name in members
    }
    plain = {name: variable for name, variable in found.items() if variable}
    packed = any(info.compress_type for info in members.values())

    def rewrite(path: Path, changed: Mapping[str, np.ndarray]) -> None:
        method = zipfile.ZIP_DEFLATED if packed else zipfile.ZIP_STORED
        with zipfile.ZipFile(path, "w", method, compresslevel=1) as archive:
            for name in dict.fromkeys([*plain, *changed]):
                with archive.open(f"{name}.npy", "w", force_zip64=True) as target:
                    if name in changed:
                        np.save(target, changed[name], allow_pickle=False)
                        continue
                    with member(f"{name}.npy") as source:
                        shutil.copyfileobj(source, target)

    return Contents(plain, [name for name in found if name not in plain], rewrite)


def write_npz(path: Path, arrays: Iterable[tuple[str, np.ndarray]]) -> None:
    # numpy.savez would mistake a variable called "file" for its own argument.
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _variable(opener: Any) -> Variable | None:
    npy = np.lib.format
    with unless_damaged("a NumPy array"), opener() as file:
        is_first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)

    def load() -> np.ndarray:
        with unless_damaged("a NumPy array"), opener() as file:
            return npy.read_array(file, allow_pickle=False)

    return None if dtype.hasobject else Variable(shape, dtype.kind, load)
