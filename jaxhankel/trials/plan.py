"""What a sweep's trials are, checked before any work starts, and how a block of them is run."""

import dataclasses
import functools
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxhankel.loops.batching.batch import solve_batch
from jaxhankel.loops.compilation import quick_jit
from jaxhankel.loops.progress import Stopping
from jaxhankel.loops.solution import Solution
from jaxhankel.loops.solve import solve
from jaxhankel.operators.measurements import Measurements
from jaxhankel.solvers.protocol import Solver
from jaxhankel.support.blas import single_threaded_blas
from jaxhankel.trials.grid import Grid, Point
from jaxhankel.trials.lineup import Contestant
from jaxhankel.trials.metrics import Metric, evaluate
from jaxhankel.trials.problems import Problems, fingerprint, unstack

SECONDS = "seconds"


@dataclasses.dataclass(frozen=True)
class Plan:
    grid: Grid
    lineup: Mapping[str, Contestant]
    problems: Problems
    key: Array
    dtype: str | None
    stopping: Stopping
    metrics: Mapping[str, Metric]
    timed: bool
    batch_options: Mapping[str, Any]

    @property
    def columns(self) -> list[str]:
        """The names of a record's metrics."""
        return [SECONDS] * self.timed + list(self.metrics)

    @functools.cached_property
    def conditions(self) -> dict[str, Any]:
        """All that a trial's outcome depends on, besides its solver, its cell and its index."""
        return {
            "key": jax.random.key_data(self.key).tolist(),
            "generator": str(jax.random.key_impl(self.key)),
            **self.problems.conditions,
            "dtype": self.dtype or f"the problem's, up to {jax.dtypes.canonicalize_dtype(complex)}",
            **self.stopping._asdict(),
        }

    def check(self) -> None:
        """Raise unless every axis is used, and every solver can take every cell's problems."""
        used = {*self.problems.takes, *Stopping._fields}
        used.update(*(contestant.takes for contestant in self.lineup.values()))
        if unused := [name for name in self.grid.axes if name not in used]:
            raise ValueError(f"neither the problem nor any solver takes the axis {unused[0]!r}")
        checked = set()
        for cell in range(len(self.grid)):
            name, point = self.grid.locate(cell)
            try:
                if (batch := self.batch_of(cell)) not in checked:
                    self.lineup[name].at(point).check(self.problems.layout(point).shape)
                    checked.add(batch)
            except Exception as error:
                error.add_note(f"This was for {name} in the cell {point}.")
                raise

    def batch_of(self, cell: int) -> Hashable:
        """Cells for which this is equal can be solved together."""
        name, point = self.grid.locate(cell)
        return name, self.lineup[name].values(point), self._rule(point), self.problems.layout(point)

    def run(self, block: np.ndarray) -> None:
        """Fill in the outcomes of blank records from one batch."""
        located = {cell: self.grid.locate(cell) for cell in np.unique(block["cell"]).tolist()}
        points = [located[cell][1] for cell in block["cell"].tolist()]
        name, point = located[block["cell"][0]]
        problems = self.problems.draw(self.key, points, block["trial"])
        solver = self.lineup[name].padded(point, self.problems.layout(point).shape)
        ys, rule = self._data(problems), self._rule(point)

        if self.timed or isinstance(problems[0].mask, Measurements):
            solutions, seconds = _solve_singly(solver, ys, [p.mask for p in problems], rule)
            block["metrics"][:, : int(self.timed)] = seconds[:, None]
        else:
            options = {**rule._asdict(), **self.batch_options}
            solutions = solve_batch(solver, ys, _masks(problems), **options)

        block["error"] = _errors(solutions.signal, np.array([p.signal for p in problems]))
        for field in ("residual", "iterations", "status"):
            block[field] = getattr(solutions, field)
        if self.problems.can_change:
            block["fingerprint"] = list(map(fingerprint, problems))
        if self.metrics:
            pairs = zip(unstack(solutions, len(block)), problems, strict=True)
            scores = [evaluate(self.metrics, *pair) for pair in pairs]
            block["metrics"][:, int(self.timed) :] = scores

    def _rule(self, point: Point) -> Stopping:
        """An axis named for a part of the stopping rule sets that part."""
        return Stopping.checked(*(point.get(*part) for part in self.stopping._asdict().items()))

    def _data(self, problems: Sequence[Any]) -> np.ndarray:
        masked = isinstance(problems[0].y, np.ma.MaskedArray)
        ys = np.array([np.ma.filled(p.y * 1.0, np.nan) if masked else p.y for p in problems])
        if self.dtype is None:
            return ys
        return ys.astype(self.dtype if np.iscomplexobj(ys) else np.finfo(self.dtype).dtype)


def _masks(problems: Sequence[Any]) -> np.ndarray | None:
    if problems[0].mask is None:
        return None
    masks = np.array([problem.mask for problem in problems])
    return np.expand_dims(masks, tuple(range(1, 2 + np.ndim(problems[0].y) - masks.ndim)))


def _errors(signals: np.ndarray, truths: np.ndarray) -> np.ndarray:
    truths = truths.astype(np.result_type(truths, float))
    with np.errstate(all="ignore"):  # a problem's bad values give a status and NaN
        misses, sizes = (
            np.linalg.norm(rows.reshape(len(truths), -1), axis=1)
            for rows in (signals - truths, truths)
        )
        return np.where(misses == 0, 0, misses / sizes)


@quick_jit
def _solve_one(solver: Solver, y: Array, mask: Any, rule: Stopping) -> Solution:
    return solve(solver, y, mask, **rule._asdict())


def _solve_singly(
    solver: Solver, ys: np.ndarray, masks: Sequence[Any], rule: Stopping
) -> tuple[Solution, np.ndarray]:
    """The solutions, and the time that each takes with the machine to itself."""
    solutions, seconds = [], []
    with single_threaded_blas():
        for y, mask in zip(ys, masks, strict=True):
            run: Callable[[Stopping], Any] = functools.partial(
                _solve_one, *jax.device_put((solver, y, mask))
            )
            jax.block_until_ready(run(rule._replace(max_iter=0)))  # compiles, if need be
            began = time.perf_counter()
            solutions.append(jax.block_until_ready(run(rule)))
            seconds.append(time.perf_counter() - began)
    return jax.tree.map(lambda *rows: np.array(rows), *solutions), np.array(seconds)
