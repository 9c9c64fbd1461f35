"""MATLAB's -v7.3 files: HDF5 behind a short header, with every array's axes reversed."""

import functools
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from jaxhankel.io.arrays.contents import Contents, Opener, Variable, unless_damaged
from jaxhankel.io.arrays.matlab import kind_of


def read_mat(opener: Opener) -> Contents:
    plain: dict[str, Variable] = {}
    with _opened(opener) as file:
        names = [name for name in file if not name.startswith("#")]
        for name in names:
            # A link could lead to another file, which the output might then replace.
            if not isinstance(file.get(name, getlink=True), _h5py().HardLink):
                continue
            node = file[name]
            if (kind := kind_of(_class_of(node))) and (shape := _shape_of(node)):
                plain[name] = Variable(shape, kind, functools.partial(_load, opener, name))

    def rewrite(path: Path, changed: Mapping[str, np.ndarray]) -> None:
        with opener() as source, path.open("wb") as target:
            shutil.copyfileobj(source, target)
        with path.open("r+b") as copy, _h5py().File(copy, "r+") as file:
            for name, array in changed.items():
                _store(file, name, array)

    return Contents(plain, [name for name in names if name not in plain], rewrite, keeps_all=True)


def _h5py() -> Any:
    try:
        import h5py
    except ImportError as error:
        raise ImportError("MATLAB's -v7.3 files need h5py: pip install h5py") from error
    return h5py


@contextmanager
def _opened(opener: Opener) -> Iterator[Any]:
    damage = unless_damaged("a MATLAB -v7.3 file", KeyError, RuntimeError)
    with opener() as source, damage, _h5py().File(source) as file:
        yield file


def _class_of(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _shape_of(node: Any) -> tuple[int, ...] | None:
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
    if not isinstance(node, _h5py().Dataset) or node.external or node.is_virtual:
        return None
    return (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1]


def _load(opener: Opener, name: str) -> np.ndarray:
    with _opened(opener) as file:
        node = file[name]
        matlab_class, shape = _class_of(node), _shape_of(node) or ()
        if 0 in shape or ("MATLAB_sparse" in node.attrs and "data" not in node):
            array = np.zeros(shape)
        elif "MATLAB_sparse" in node.attrs:
            parts = _numbers(node["data"]), node["ir"][()], node["jc"][()]
            sparse = scipy.sparse.csc_array(parts, shape)
            sparse.check_format()
            array = sparse.toarray()
        else:
            array = _numbers(node).T
    if matlab_class == "char":
        return np.array(["".join(map(chr, row.ravel())) for row in array])
    return array.astype(bool) if matlab_class == "logical" else array


def _numbers(dataset: Any) -> np.ndarray:
    stored = dataset[()]
    return np.asarray(stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored)


def _store(file: Any, name: str, array: np.ndarray) -> None:
    part = array.real.dtype
    stored = np.ascontiguousarray(array.T)
    if np.iscomplexobj(array):
        stored = stored.view([("real", part), ("imag", part)])
    if name in file:
        del file[name]
    file[name] = stored
    file[name].attrs["MATLAB_class"] = np.bytes_("single" if part == np.float32 else "double")
