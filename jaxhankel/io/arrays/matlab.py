"""MATLAB's .mat files up to -v7."""

import functools
import os
import re
import struct
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from jaxhankel.io.arrays.contents import Contents, Opener, Variable, unless_damaged

_HEADER_BYTES = 128


def kind_of(matlab_class: str) -> str | None:
    """The `dtype.kind` of a plain class. Whether it is complex shows only once it is loaded."""
    if re.fullmatch(r"u?int\d+", matlab_class):
        return "i"
    return {"double": "f", "single": "f", "sparse": "f", "logical": "b", "char": "U"}.get(
        matlab_class
    )


def read_mat(opener: Opener) -> Contents:
    from scipy.io import whosmat

    with opener() as file, _unless_damaged():
        listed = whosmat(file)
        spans = _spans(file)
    plain = {
        name: Variable(shape, kind, functools.partial(_load, opener, name, matlab_class))
        for name, shape, matlab_class in listed
        if (kind := kind_of(matlab_class)) and not name.startswith("__")
    }

    def rewrite(path: Path, changed: Mapping[str, np.ndarray]) -> None:
        write_mat(path, changed.items())
        with opener() as source, path.open("ab") as target:
            for (name, _, _), span in zip(listed, spans, strict=True):
                if name in plain and name not in changed:
                    source.seek(span.start)
                    for start in span[:: 2**20]:
                        target.write(source.read(min(2**20, span.stop - start)))

    others = [name for name, _, _ in listed if name not in plain]
    return Contents(plain, others, rewrite if spans else None)


def write_mat(path: Path, arrays: Iterable[tuple[str, np.ndarray]]) -> None:
    from scipy.io import savemat

    with path.open("wb") as file:
        for name, array in arrays:  # Only the first call writes a header.
            savemat(file, {name: array}, oned_as="column")


def _unless_damaged() -> Any:
    from scipy.io.matlab import MatReadError

    return unless_damaged("a MATLAB file", MatReadError, TypeError, IndexError, struct.error)


def _spans(file: IO[bytes]) -> list[range]:
    """Each variable's bytes, if the file has the version and byte order that SciPy writes."""
    end, spans = file.seek(0, os.SEEK_END), [range(_HEADER_BYTES)]
    file.seek(_HEADER_BYTES - 4)
    if file.read(4) != struct.pack("=HH", 0x100, 0x4D49):
        return []
    while (start := file.seek(spans[-1].stop)) < end:
        spans.append(range(start, start + 8 + struct.unpack("=II", file.read(8))[1]))
    if spans[-1].stop > end:
        raise EOFError("its last variable is incomplete")
    return spans[1:]


def _load(opener: Opener, name: str, matlab_class: str) -> np.ndarray:
    from scipy.io import loadmat

    with opener() as file, _unless_damaged():
        stored = loadmat(file, variable_names=[name], spmatrix=False)[name]
    array: np.ndarray = stored.toarray() if hasattr(stored, "toarray") else stored
    # MATLAB stores whole-numbered doubles, and logicals, as small integers.
    dtype = {"logical": bool, "double": float}.get(matlab_class)
    return array.astype(dtype) if dtype and array.dtype.kind in "iu" else array
