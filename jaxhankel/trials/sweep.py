"""Run a grid of Monte-Carlo trials, or read one back."""

import os
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import jax
import pandas as pd
from jax import Array
from jax.typing import DTypeLike
from tqdm import tqdm

from jaxhankel.linalg.numerics import Shape
from jaxhankel.loops.batching.batch import check_batch_options
from jaxhankel.loops.progress import Stopping
from jaxhankel.support.arguments import positive, share
from jaxhankel.trials import hosts
from jaxhankel.trials.folder import Folder, existing_folder, read_parts
from jaxhankel.trials.lineup import Lineup, Solvers
from jaxhankel.trials.records import Ledger, as_table
from jaxhankel.trials.runner import Runner
from jaxhankel.trials.searches import explore
from jaxhankel.trials.settings import Conditions, Grid


def run_trials(
    solvers: Solvers,
    shape: int | Shape,
    ranks: int | Iterable[int],
    samples: int | Iterable[int],
    *,
    noise: float | Iterable[float] = 0.0,
    separation: float | Iterable[float] = 0.0,
    damping: float | Sequence[float] = 0.0,
    trials: int = 50,
    key: int | Array = 0,
    search: Literal["grid", "climb", "bisect"] = "grid",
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
    """Solve random problems over solvers × ranks × samples × noise × separation.

    A trial's problem depends only on the key, its cell and its index, so every solver meets the
    same problems. Under `jax.distributed`, call this with the same arguments in every process:
    they share the trials, and each returns the whole table.

    `shape`, `noise`, `separation` and `damping` are as in `random_problem`; `tol`, `residual_tol`
    and `max_iter` as in `solve`; `strategy`, `chunk` and `devices` as in `solve_batch`.

    Args:
        solvers: One, a list, or a dict by name. A class such as `FIHT`, or any function from a
            rank to a solver, is given each problem's rank. A solver itself, such as a trained
            one, is run as it is.
        ranks: The numbers of modes in the problems.
        samples: The numbers of points observed.
        trials: The number of problems in a cell.
        key: A seed or a JAX key.
        search: "grid" runs every cell. "climb" goes up the ranks until all of a cell's trials
            fail. "bisect" finds the rank at which the success rate falls through `level`, and
            leaves a cell as soon as its side of `level` is settled.
        level: The success rate that "bisect" looks for.
        threshold: The largest relative error that counts as success.
        dtype: complex64 or complex128; by default the widest that JAX allows.
        folder: Where to keep trials as they finish. Running again goes on where it stopped.
        extend: Let the folder take another grid or more solvers, reusing the trials it has.
        progress: Show a progress bar.

    Returns:
        One row a trial, with the columns solver, rank, samples, noise, separation, trial,
        success, error, residual, iterations and status.

    Raises:
        ValueError: For a bad argument, or a folder that holds trials with other settings. A
            problem that a solver cannot take gets a status instead.
    """
    level, threshold = share("level", level), positive("threshold", threshold)
    conditions = Conditions.checked(
        key, shape, damping, dtype, Stopping(tol, residual_tol, max_iter)
    )
    grid = Grid.checked(conditions.shape, ranks, samples, noise, separation, trials, search)
    lineup = Lineup(solvers, grid.ranks, conditions.shape)
    options: dict[str, Any] = {"strategy": strategy, "chunk": chunk, "devices": devices}
    check_batch_options(**options)
    described = [(name, lineup.description(name, grid.ranks[0])) for name in lineup.names]
    hosts.check_agreement(repr((conditions, grid, described, level, threshold)))

    store = None if folder is None else Folder(folder, conditions, lineup)
    finished = [] if store is None else store.open(grid, extend)
    shown = progress and jax.process_index() == 0
    with tqdm(total=0, unit="trial", disable=not shown) as bar:
        runner = Runner(lineup, conditions, store, bar, options)
        runner.pool(finished)
        explore(lineup.names, grid, runner.errors, threshold, level)
    return as_table(runner.results(), threshold)


def load_trials(folder: str | os.PathLike[str], *, threshold: float = 1e-3) -> pd.DataFrame:
    """Every trial finished so far in a folder, as `run_trials` tabulates them, solvers by name.

    It changes nothing in the folder, so it is safe while the sweep runs.
    """
    ledger = Ledger()
    for metadata, records in read_parts(existing_folder(folder), set_aside=False):
        ledger.add(metadata["solver"], records)
    return as_table(sorted(ledger.cells.items()), positive("threshold", threshold))
