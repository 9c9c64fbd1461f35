"""Solve the trials that are asked for and not yet done, a block at a time."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from tqdm import tqdm

from jaxhankel.loops.batching.batch import solve_batch
from jaxhankel.trials import hosts
from jaxhankel.trials.folder import Folder
from jaxhankel.trials.lineup import Lineup
from jaxhankel.trials.problems import draw_problems
from jaxhankel.trials.records import Cell, Ledger
from jaxhankel.trials.settings import Conditions

# A block is saved as one file, so this is about the most work that a kill loses. Shorter blocks
# would leave devices idle more often, as each ends by waiting for its slowest trial.
_BLOCK_SECONDS = 15.0
_FIRST_BLOCK = 64
_FEWEST_IN_BLOCK = 16
_MOST_POINTS_IN_BLOCK = 2**22


class Runner:
    """Runs requests for trials, and remembers which were asked for."""

    def __init__(
        self,
        lineup: Lineup,
        conditions: Conditions,
        folder: Folder | None,
        bar: tqdm,
        batch_options: Mapping[str, Any],
    ) -> None:
        self._lineup, self._conditions, self._folder, self._bar = lineup, conditions, folder, bar
        self._options = batch_options
        self._ledger = Ledger()
        self._asked: dict[Cell, int] = {}
        self._block_sizes: dict[str, int] = defaultdict(lambda: _FIRST_BLOCK)

    def pool(self, blocks: list[tuple[str, np.ndarray]]) -> None:
        """Take in finished trials, from this process and every other."""
        for name, records in hosts.from_all(blocks, self._lineup.names):
            self._ledger.add(name, records)

    def errors(self, request: Mapping[Cell, int]) -> dict[Cell, np.ndarray]:
        """The errors of the first so many trials of each cell, run now if need be."""
        waiting = defaultdict(list)
        for cell, count in request.items():
            waiting[cell.solver, cell.rank].append(self._ledger.missing(cell, count))
        new = sum(count - self._asked.get(cell, 0) for cell, count in request.items())
        self._asked.update(request)
        missing = sum(len(records) for group in waiting.values() for records in group)
        self._bar.total += new
        self._bar.update(new - missing)

        finished, dealt = [], 0
        for (name, rank), group in waiting.items():
            records = np.concatenate(group)
            self._bar.set_description(f"{name}, rank {rank}", refresh=False)
            # Trial by trial, not cell by cell, so that each block costs about what the last did.
            ours = hosts.own_share(records, dealt)
            for block in self._blocks(name, ours[np.argsort(ours["trial"], kind="stable")]):
                self._solve(name, rank, block)
                if self._folder is not None:
                    self._folder.save(name, block)
                finished.append((name, block))
                self._bar.update(len(block))
            self._bar.update(len(records) - len(ours))
            dealt += len(records)
        self.pool(finished)
        return {cell: self._ledger.first(cell, count)["error"] for cell, count in request.items()}

    def results(self) -> Iterator[tuple[Cell, np.ndarray]]:
        """The trials that were asked for, by solver and then in the order of the cells."""
        names = self._lineup.names
        for cell in sorted(self._asked, key=lambda cell: (names.index(cell.solver), cell)):
            yield cell, self._ledger.first(cell, self._asked[cell])

    def _blocks(self, name: str, records: np.ndarray) -> Iterator[np.ndarray]:
        """Slices that grow or shrink towards `_BLOCK_SECONDS`, by how long the caller takes."""
        most = max(_MOST_POINTS_IN_BLOCK // math.prod(self._conditions.shape), 2)
        while len(records):
            size = min(self._block_sizes[name], most)
            block, records = records[:size], records[size:]
            began = time.perf_counter()
            yield block
            ideal = len(block) * _BLOCK_SECONDS / max(time.perf_counter() - began, 1e-3)
            # A block that compiled says little about the next, so the size at most halves.
            ideal = np.clip(ideal, size / 2, max(size, 8 * len(block)))
            self._block_sizes[name] = max(int(ideal), _FEWEST_IN_BLOCK)

    def _solve(self, name: str, rank: int, block: np.ndarray) -> None:
        """Fill in the outcomes of blank records."""
        conditions = self._conditions
        ys, masks, truths = draw_problems(conditions, block)
        solutions = solve_batch(
            self._lineup.solver(name, rank),
            ys,
            masks,
            tol=conditions.tol,
            residual_tol=conditions.residual_tol,
            max_iter=conditions.max_iter,
            **self._options,
        )
        misses, sizes = (
            np.linalg.norm(signals.reshape(len(block), -1), axis=1)
            for signals in (solutions.signal - truths, truths)
        )
        block["error"] = misses / sizes
        for field in ("residual", "iterations", "status"):
            block[field] = getattr(solutions, field)
