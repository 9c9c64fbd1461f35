"""Modes as a CSV table."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from jaxhankel.support.storage import atomic_path

if TYPE_CHECKING:
    from jaxhankel.signals.modes import Modes


def write_modes(path: str | Path, modes: Mapping[str, Modes]) -> None:
    """Write the `Modes.table` of each named signal as one CSV file, with its name first."""
    # A spreadsheet would run a name that starts like a formula.
    names = ["'" + name if name.startswith(tuple("=+-@\t\r")) else name for name in modes]
    table = pd.concat([found.table() for found in modes.values()], keys=names, names=["signal"])
    with atomic_path(Path(path)) as temporary:
        table.droplevel(1).to_csv(temporary, compression=None)
