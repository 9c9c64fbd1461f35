"""Checks on single arguments. Each returns the value, or raises an error that names it."""

import numbers
from typing import Any


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def positive(name: str, value: float) -> float:
    if not value > 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return value


def share(name: str, value: float) -> float:
    if not 0 < value <= 1:
        raise ValueError(f"{name} must be over 0 and at most 1, not {value}")
    return value
