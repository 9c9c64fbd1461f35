"""What a reader of times is told, and what it gives back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxhankel.signals.time_grid import Grid


class Hints(NamedTuple):
    """The table's decimal mark, and the options that bear on its times."""

    decimal: str
    date_format: str | None
    step: str | None
    zone: str | None


class Times(NamedTuple):
    """Times on their grid. `spell` writes those at some positions as the file would."""

    grid: Grid
    spell: Callable[[np.ndarray], list[str]]
    description: str
    notes: tuple[str, ...] = ()
