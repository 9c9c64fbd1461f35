"""Where an experiment keeps its results, and how large it is."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import jaxhankel as jh
from benchmarks.common import print_table
from jaxhankel.support.storage import atomic_path


class NotRunError(Exception):
    """Results were only to be redrawn, and there are none."""


@dataclasses.dataclass(frozen=True)
class Study:
    full: bool
    runs: Path
    figures: Path
    redraw: bool

    def size(self, quick: Any, full: Any) -> Any:
        return full if self.full else quick

    def trials(self, name: str, *arguments: Any, **options: Any) -> pd.DataFrame:
        """`run_trials` in a folder of this name."""
        folder = self.runs / name
        if not self.redraw:
            return jh.run_trials(*arguments, folder=folder, **options)
        if not folder.exists():
            raise NotRunError(name)
        return jh.trials.load_trials(folder)

    def kept(self, name: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """A table that is computed once, and read back from then on."""
        path = self.runs / f"{name}.csv"
        if not path.exists():
            if self.redraw:
                raise NotRunError(name)
            table = compute()
            with atomic_path(path) as temporary:
                table.to_csv(temporary, index=False)
        return pd.read_csv(path)

    def save(self, figure: Any, name: str) -> None:
        jh.plot.save(figure, self.figures / f"paper-{name}.png", dpi=100)


def show(title: str, table: pd.DataFrame) -> None:
    print(f"## {title}\n")
    print_table(table.to_dict("records"))
