"""Run a grid of Monte-Carlo trials."""

import contextlib
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import pandas as pd
from jax import Array
from jax.typing import DTypeLike
from tqdm import tqdm

from jaxhankel.loops.batching.batch import check_batch_options
from jaxhankel.loops.progress import Stopping
from jaxhankel.support.arguments import positive, share
from jaxhankel.support.hosts.exchange import Hosts, together
from jaxhankel.trials.grid import Grid, checked_axes
from jaxhankel.trials.lineup import Solvers, line_up, warn_of_low_ranks
from jaxhankel.trials.metrics import Metric, checked_metrics
from jaxhankel.trials.plan import SECONDS, Plan
from jaxhankel.trials.problems import FromFunction, Problems
from jaxhankel.trials.records import as_table
from jaxhankel.trials.runner import Runner
from jaxhankel.trials.searches import Search
from jaxhankel.trials.settings import as_key, count, precision
from jaxhankel.trials.storage.folder import Folder


def sweep(
    solvers: Solvers,
    problem: Callable[..., Any] | Problems,
    grid: Mapping[str, Any] | None = None,
    *,
    metrics: Mapping[str, Metric] | None = None,
    timed: bool = False,
    trials: int = 100,
    key: int | Array = 0,
    search: Literal["grid", "climb", "bisect"] = "grid",
    along: str = "rank",
    rising: bool = False,
    level: float = 0.5,
    threshold: float = 1e-3,
    tol: float = 1e-5,
    residual_tol: float = 0.0,
    max_iter: int = 500,
    dtype: DTypeLike | None = None,
    folder: str | os.PathLike[str] | None = None,
    extend: bool = False,
    progress: bool = True,
    strategy: Literal["threads", "lanes"] | None = None,
    chunk: int | None = None,
    devices: Sequence[Any] | None = None,
) -> pd.DataFrame:
    """Solve your own random problems over solvers × any axes, and score them by your own metrics.

    Trial `i` of a cell is `problem(jax.random.fold_in(key, i), **cell)`, for every solver. Under
    `jax.distributed`, call this with the same arguments in every process: they share the trials,
    and each returns the whole table. Arguments not listed here are as in `run_trials`.

    Args:
        solvers: One, a list, or a dict by name. A solver is run as it is. A function is given the
            axes that it names. A class such as `FIHT` is given `rank`, and any other axis that is
            a field of its own and that `problem` does not name.
        problem: A function from a key and the axes that it names (all, with `**cell`) to a
            `Problem` or `(y, mask, signal)`. All its randomness must come from the key.
        grid: Each axis's values: numbers, text, None or tuples of them. An axis named `tol`,
            `residual_tol` or `max_iter` sets the stopping rule.
        metrics: Functions `g(solution, problem)` that return a number, by name. Each is called on
            one trial at a time, with NumPy arrays.
        timed: Solve the problems one at a time, and give each one's wall time, compilation apart,
            in the column `seconds`.
        along: The axis that "climb" and "bisect" follow.
        rising: Whether success rises along it, as it does with the number of samples.
        dtype: complex64 or complex128, to solve in another precision than the problems'.

    Returns:
        One row a trial, with the columns solver, one for each axis, trial, success, error,
        residual, iterations, status, and one for each metric.

    Raises:
        ValueError: For a bad argument, or a folder that holds trials with other settings. A
            problem that a solver cannot take gets a status instead.
    """
    with together(saves=folder is not None) as hosts:
        axes, key = checked_axes({} if grid is None else grid), as_key(key)
        if timed and SECONDS in axes:
            raise ValueError(f"an axis cannot be named {SECONDS!r} in a timed sweep")
        problems = problem if isinstance(problem, Problems) else FromFunction(problem, axes, key)
        lineup = line_up(solvers, axes, hidden=problems.names)
        check_batch_options(strategy, chunk, devices)
        plan = Plan(
            Grid(list(lineup), axes),
            lineup,
            problems,
            key,
            None if dtype is None else precision(dtype),
            Stopping.checked(tol, residual_tol, max_iter),
            checked_metrics(metrics, taken=[*axes, *[SECONDS] * bool(timed)]),
            bool(timed),
            {"strategy": strategy, "chunk": chunk, "devices": devices},
        )
        level, threshold = share("level", level), positive("threshold", threshold)
        route = Search(search, along, rising, count("trials", trials), level, threshold)
        route.check(plan.grid)
        plan.check()
        warn_of_low_ranks(lineup, axes.get("rank", [None])[-1])
        store = None if folder is None else Folder(folder, plan, route, extend)
        return _carry_out(plan, route, hosts, store, progress)


def _carry_out(
    plan: Plan, search: Search, hosts: Hosts, folder: Folder | None, progress: bool
) -> pd.DataFrame:
    finished = [] if folder is None else folder.read()
    _, first = plan.grid.locate(0)
    solvers = {name: contestant.description(first) for name, contestant in plan.lineup.items()}
    # No process writes until all have found their arguments and folders in order.
    hosts.check_agreement(repr((plan.conditions, plan.grid.axes, solvers, plan.columns, search)))
    with (
        contextlib.nullcontext() if folder is None else folder.claimed(),
        tqdm(total=0, unit="trial", disable=not progress or hosts.index > 0) as bar,
    ):
        runner = Runner(plan, hosts, folder, bar)
        runner.pool(finished)
        search.explore(plan.grid, runner.errors)
    return as_table(runner.results(), plan.grid, plan.columns, search.threshold)
