"""Varian's `procpar`. nmrglue's parser fails on a comment that is not UTF-8 or has two lines."""

import math
import re
from pathlib import Path
from typing import NamedTuple

_STRING = r'"(?:[^"\\]|\\.)*"'
# A name and ten attributes; then a count and the values; then a count and the allowed values.
_VALUES = rf"\d+((?:\s*{_STRING})+|[^\n]*)"
_PARAMETER = re.compile(rf"\s*(\S+)(?: +\S+){{10}}[ \r]*\n{_VALUES}\s+{_VALUES}", re.DOTALL)


class Procpar(NamedTuple):
    path: Path
    parameters: dict[str, str]

    @classmethod
    def read(cls, path: Path) -> "Procpar":
        text, parameters, position = path.read_text("latin-1").rstrip(), {}, 0
        while position < len(text):
            if not (match := _PARAMETER.match(text, position)):
                raise ValueError(f"{path} is cut off, or is not a Varian parameter file")
            parameters[match[1]], position = match[2], match.end()
        return cls(path, parameters)

    def values(self, name: str) -> list[str]:
        return [
            word.strip('"') for word in re.findall(rf"{_STRING}|\S+", self.parameters.get(name, ""))
        ]

    def word(self, name: str) -> str:
        return next(iter(self.values(name)), "")

    def number(self, name: str, default: float = math.nan) -> float:
        try:
            value = float(self.word(name) or default)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f"{self.path} has no number for {name}")
        return value

    def positive(self, name: str) -> float:
        if (value := self.number(name)) <= 0:
            raise ValueError(f"{self.path}: {name} is {value:g}, and must be positive")
        return value
