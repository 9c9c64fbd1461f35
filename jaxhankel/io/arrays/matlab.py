"""MATLAB's .mat files up to -v7."""

import functools
import io
import os
import re
import struct
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy

from jaxhankel.io.arrays.contents import Contents, Opener, Variable, unless_damaged

_OBJECTS_AT, _VERSION_AT, _HEADER_BYTES = 116, 124, 128
_COMPRESSED, _OBJECT_CLASS = 15, 17
_START_BYTES, _CHUNK = 2**12, 2**20


def kind_of(matlab_class: str) -> str | None:
    """The `dtype.kind` of a plain class. Whether it is complex shows only once it is loaded."""
    if re.fullmatch(r"u?int\d+", matlab_class):
        return "i"
    return {"double": "f", "single": "f", "sparse": "f", "logical": "b", "char": "U"}.get(
        matlab_class
    )


def is_hdf5(file: IO[bytes]) -> bool:
    """Whether the header's version field, in either byte order, is that of -v7.3."""
    return file.read(_HEADER_BYTES)[_VERSION_AT:] in (b"\0\2IM", b"\2\0MI")


def read_mat(opener: Opener) -> Contents:
    with opener() as file, _unless_damaged():
        header, spans = file.read(_HEADER_BYTES), _spans(file)
        listed = [_listing(file, header, span) for span in spans] or scipy.io.whosmat(file)
    named = [entry for entry in listed if not entry[0].startswith("__")]
    plain = {
        name: Variable(shape, kind, functools.partial(_load, opener, name, matlab_class))
        for name, shape, matlab_class in named
        if (kind := kind_of(matlab_class))
    }

    def rewrite(path: Path, changed: Mapping[str, np.ndarray]) -> None:
        write_mat(path, changed.items())
        with opener() as source, path.open("r+b") as target:
            for (name, _, _), span in zip(listed, spans, strict=True):
                end = target.seek(0, os.SEEK_END)
                source.seek(span.start)
                for start in () if name in changed else span[::_CHUNK]:
                    target.write(source.read(min(_CHUNK, span.stop - start)))
                # Objects keep their data in a nameless variable, which the header points at.
                if header[_OBJECTS_AT:_VERSION_AT] == struct.pack("=Q", span.start):
                    target.seek(_OBJECTS_AT)
                    target.write(struct.pack("=Q", end))

    others = [name for name, _, _ in named if name not in plain]
    return Contents(plain, others, rewrite if spans else None, keeps_all=bool(spans))


def write_mat(path: Path, arrays: Iterable[tuple[str, np.ndarray]]) -> None:
    with path.open("wb") as file:
        for name, array in arrays:  # Only the first call writes a header.
            scipy.io.savemat(file, {name: array}, oned_as="column")


def _unless_damaged() -> Any:
    signs = scipy.io.matlab.MatReadError, TypeError, IndexError, struct.error
    return unless_damaged("a MATLAB file", *signs)


def _spans(file: IO[bytes]) -> list[range]:
    """Each variable's bytes, if the file has the version and byte order that SciPy writes."""
    end, spans = file.seek(0, os.SEEK_END), [range(_HEADER_BYTES)]
    file.seek(_VERSION_AT)
    if file.read(4) != struct.pack("=HH", 0x100, 0x4D49):
        return []
    while (start := file.seek(spans[-1].stop)) < end:
        spans.append(range(start, start + 8 + struct.unpack("=II", file.read(8))[1]))
    if spans[-1].stop > end:
        raise EOFError("its last variable is incomplete")
    return spans[1:]


def _listing(file: IO[bytes], header: bytes, span: range) -> tuple[str, tuple[int, ...], str]:
    """A variable's name, shape and class. SciPy cannot list a datetime, a string or a table."""
    file.seek(span.start)
    start = file.read(min(len(span), _START_BYTES))
    if struct.unpack_from("=I", start) == (_COMPRESSED,):
        start = zlib.decompressobj().decompress(start[8:], _START_BYTES)
    flags, tag, size = struct.unpack_from("=16xI4xII", start)
    if flags & 0xFF != _OBJECT_CLASS:
        return tuple(scipy.io.whosmat(io.BytesIO(header + start))[0])
    # Its name comes where others have their shape; within the tag, if it has up to four letters.
    name = start[28 : 28 + (tag >> 16)] if tag >> 16 else start[32 : 32 + size]
    return name.decode("latin-1"), (), "object"


def _load(opener: Opener, name: str, matlab_class: str) -> np.ndarray:
    with opener() as file, _unless_damaged():
        stored = scipy.io.loadmat(file, variable_names=[name], spmatrix=False)[name]
    array: np.ndarray = stored.toarray() if hasattr(stored, "toarray") else stored
    # MATLAB stores whole-numbered doubles, and logicals, as small integers.
    dtype = {"logical": bool, "double": float}.get(matlab_class)
    return array.astype(dtype) if dtype and array.dtype.kind in "iu" else array
