"""What a file of arrays holds, known from its headers. An array is loaded only when it is used."""

import math
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from jaxhankel.signals.time_grid import check_size

Opener = Callable[[], IO[bytes]]


class Variable(NamedTuple):
    shape: tuple[int, ...]
    kind: str  # as NumPy's `dtype.kind`
    load: Callable[[], np.ndarray]

    @property
    def size(self) -> int:
        return math.prod(self.shape)


class Contents(NamedTuple):
    """A file's plain arrays, and the names of the rest.

    `rewrite` writes a file of the same format with some arrays changed or added, and copies the
    others without loading them. `keeps_all` says that it copies what is not plain as well.
    """

    variables: dict[str, Variable]
    others: list[str]
    rewrite: Callable[[Path, Mapping[str, np.ndarray]], None] | None = None
    keeps_all: bool = False

    def load(self, name: str) -> np.ndarray:
        if name not in self.variables:
            listed = ", ".join(self.variables)
            raise ValueError(f"there is no plain array called {name!r}, only {listed}")
        variable = self.variables[name]
        check_size(variable.size, f"{name}, of shape {variable.shape}, has")
        return variable.load()


@contextmanager
def unless_damaged(kind: str, *more: type[Exception]) -> Iterator[None]:
    signs = (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) + more
    try:
        yield
    except signs as error:
        raise ValueError(f"the file is cut off, damaged or not {kind} ({error})") from None
