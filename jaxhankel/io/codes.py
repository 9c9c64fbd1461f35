"""Numbers such as -999 that stand for a missing value."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

_HUGE = 1e15
_INTEGER_LIMITS = {2**bits - less for bits in (15, 16, 31, 32) for less in (0, 1, 2)}
_MOST_CODES = 4  # at either end of the values


def is_code(values: np.ndarray, codes: Iterable[complex]) -> np.ndarray:
    """Where the values are one of the codes. A huge code is spelled with more or fewer digits."""
    found = np.zeros(values.shape, bool)
    for code in codes:
        found |= np.isclose(values, code, rtol=1e-5 * (abs(code) >= _HUGE), atol=0)
    return found


def suspects(values: np.ndarray) -> list[float]:
    """The few values at either end that look like codes and lie apart from all the rest."""
    levels, counts = np.unique(values.real[np.isfinite(values)], return_counts=True)
    ends = [(low, high) for low in range(_MOST_CODES + 1) for high in range(_MOST_CODES + 1)]
    for low, high in sorted(ends, key=sum, reverse=True):
        inner = slice(low, max(len(levels) - high, 0))
        outer = [*range(low), *range(inner.stop, len(levels))]
        if counts[inner].sum() >= 5 and all(
            _stands_apart(levels[at], counts[at], levels[inner]) for at in outer
        ):
            return list(levels[outer])
    return []


def refuse(where: str, texts: Sequence[str]) -> ValueError:
    """The error for suspects, which are spelled as `texts`; `where` names the first."""
    flags = " ".join(f"--missing {text}" for text in texts)
    return ValueError(
        f"{where} looks like a mark for a gap; pass {flags} if so, "
        "or --missing NaN if it is a measurement"
    )


def _stands_apart(value: float, count: int, rest: np.ndarray) -> bool:
    """`rest` holds the other values once each, in order."""
    least, most = float(rest[0]), float(rest[-1])
    distance, spread = max(least - float(value), float(value) - most), most - least
    if abs(value) >= _HUGE:
        return distance > 1e3 * max(abs(least), abs(most)) > 0
    if _looks_like_a_code(float(value)):
        # Amounts that are never negative may span more than the distance to -99.
        return distance > spread or (value < 0 <= least and distance > 5 * np.median(np.diff(rest)))
    return count > 1 and len(rest) >= 10 and distance > 10 * spread


def _looks_like_a_code(value: float) -> bool:
    digits = f"{abs(value):.6e}".partition("e")[0].replace(".", "").rstrip("0")
    pattern = r"9{2,}|9{3,}\d|([5-8])\1{2,}" + ("|9|77|88" if value < 0 else "")
    repeats = bool(re.fullmatch(pattern, digits)) and abs(value) >= 9
    just_under_a_power = abs(value) > 1e6 and digits.startswith("999")
    return repeats or just_under_a_power or abs(value) in _INTEGER_LIMITS
