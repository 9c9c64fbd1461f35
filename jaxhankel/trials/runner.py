"""Solve the trials that are asked for and not yet done, a block at a time."""

import math
import time
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np
from tqdm import tqdm

from jaxhankel.support.hosts.exchange import Hosts
from jaxhankel.trials.plan import Plan
from jaxhankel.trials.records import Ledger, blank_records
from jaxhankel.trials.storage.folder import Folder

# A block is saved as one file, so this is about the most work that a kill loses. Shorter blocks
# would leave devices idle more often, as each ends by waiting for its slowest trial.
_BLOCK_SECONDS = 15.0
_FIRST_BLOCK = 64
_FEWEST_IN_BLOCK = 16
_MOST_POINTS_IN_BLOCK = 2**22


class Runner:
    """Runs requests for trials, and remembers which were asked for."""

    def __init__(self, plan: Plan, hosts: Hosts, folder: Folder | None, bar: tqdm) -> None:
        self._plan, self._hosts, self._folder, self._bar = plan, hosts, folder, bar
        self._ledger = Ledger(len(plan.columns))
        self._asked: dict[int, int] = {}
        self._block_sizes: dict[str, int] = defaultdict(lambda: _FIRST_BLOCK)

    def pool(self, blocks: Sequence[np.ndarray]) -> None:
        """Take in finished trials, from this process and every other."""
        ours = np.concatenate([blank_records(0, len(self._plan.columns)), *blocks])
        self._ledger.add(np.frombuffer(b"".join(self._hosts.gather(ours.tobytes())), ours.dtype))

    def errors(self, request: Mapping[int, int]) -> dict[int, np.ndarray]:
        """The errors of the first so many trials of each cell, run now if need be."""
        waiting: dict[Hashable, list[np.ndarray]] = defaultdict(list)
        for cell, count in request.items():
            if len(records := self._ledger.missing(cell, count)):
                waiting[self._plan.batch_of(cell)].append(records)
        new = sum(count - self._asked.get(cell, 0) for cell, count in request.items())
        self._asked.update(request)
        missing = sum(len(records) for group in waiting.values() for records in group)
        self._bar.total += new
        self._bar.update(new - missing)

        finished, dealt = [], 0
        for records in map(np.concatenate, waiting.values()):
            ours = self._hosts.own_share(records, dealt)
            # Trial by trial, not cell by cell, so that each block costs about what the last did.
            for block in self._blocks(ours[np.argsort(ours["trial"], kind="stable")]):
                self._hosts.check()
                self._plan.run(block)
                if self._folder is not None:
                    self._folder.save(block)
                finished.append(block)
                self._bar.update(len(block))
            self._bar.update(len(records) - len(ours))
            dealt += len(records)
        self.pool(finished)
        return {cell: self._ledger.first(cell, count)["error"] for cell, count in request.items()}

    def results(self) -> np.ndarray:
        """The trials that were asked for, in the order of the cells."""
        return np.concatenate([self._ledger.first(*asked) for asked in sorted(self._asked.items())])

    def _blocks(self, records: np.ndarray) -> Iterator[np.ndarray]:
        """Slices that grow or shrink towards `_BLOCK_SECONDS`, by how long the caller takes."""
        while len(records):
            name, point = self._plan.grid.locate(records["cell"][0])
            self._bar.set_description(
                f"{name}, rank {point['rank']}" if "rank" in point else name, refresh=False
            )
            most = _MOST_POINTS_IN_BLOCK // math.prod(self._plan.problems.layout(point).shape)
            size = min(self._block_sizes[name], max(most, 2))
            block, records = records[:size], records[size:]
            began = time.perf_counter()
            yield block
            ideal = len(block) * _BLOCK_SECONDS / max(time.perf_counter() - began, 1e-3)
            # A block that compiled says little about the next, so the size at most halves.
            ideal = np.clip(ideal, size / 2, max(size, 8 * len(block)))
            self._block_sizes[name] = max(int(ideal), _FEWEST_IN_BLOCK)
