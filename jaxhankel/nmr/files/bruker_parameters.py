"""Bruker's parameter files, kept as text so that a copy differs only where it must.

nmrglue's JCAMP parser never returns on a file cut off inside a string or an array, and only a
few scalars are needed, so they are picked out here.
"""

import math
import re
from pathlib import Path
from typing import NamedTuple


class Parameters(NamedTuple):
    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> "Parameters":
        raw = path.read_bytes()
        if raw[:2] in (b"\xff\xfe", b"\xfe\xff"):
            raw = raw.decode("utf-16", "replace").encode()
        # Latin-1 maps every byte to itself, whatever the comments are written in.
        text = raw.decode("latin-1")
        if "##END" not in text:
            raise ValueError(f"{path} is cut off, or is not a Bruker parameter file")
        return cls(path, text)

    def word(self, name: str) -> str | None:
        match = re.search(_line(name), self.text)
        return match[2].partition("$$")[0].strip().strip("<>") if match else None

    def number(self, name: str, default: float | None = None) -> float:
        word = self.word(name)
        if not word:
            if default is None:
                raise ValueError(f"{self.path} has no parameter {name}")
            return default
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"{self.path}: {name} is {word!r}, not a number")
        return value

    def positive(self, name: str) -> float:
        if (value := self.number(name)) <= 0:
            raise ValueError(f"{self.path}: {name} is {value:g}, and must be positive")
        return value

    def with_values(self, **values: int) -> "Parameters":
        """A copy with these parameters changed or added."""
        text = self.text
        for name, value in values.items():
            text, found = re.subn(_line(name), rf"\g<1> {value}", text)
            if not found:
                text = text.replace("##END", f"##${name}= {value}\n##END", 1)
        return self._replace(text=text)


class BrukerHeader(NamedTuple):
    """Each axis's parameters in the order of the data's axes, and the files to carry over."""

    parameters: tuple[Parameters, ...]
    settings: dict[Path, bytes]


def _line(name: str) -> str:
    return rf"(##\${name}=)([^\r\n]*)"
