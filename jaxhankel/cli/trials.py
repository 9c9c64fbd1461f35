"""`jaxhankel trials`: run a phase transition and draw it."""

from __future__ import annotations

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from jaxhankel.cli.outputs import Force, check_outputs

if TYPE_CHECKING:
    from pandas import DataFrame

# Each solver's stopping rule, and whether single precision is enough for it.
_TO_THE_PAPERS_RESIDUAL = {"tol": 0.0, "residual_tol": 1e-4, "max_iter": 500}
_TO_OPTIMALITY = {"tol": 1e-5, "max_iter": 1000}
_SOLVERS: dict[str, tuple[dict[str, Any], bool]] = {
    "FIHT": (_TO_THE_PAPERS_RESIDUAL, True),
    "PowerFIHT": (_TO_THE_PAPERS_RESIDUAL, True),
    "Anderson(PowerFIHT)": (_TO_THE_PAPERS_RESIDUAL, True),
    "IHT": (_TO_THE_PAPERS_RESIDUAL, True),
    "PWGD": (_TO_THE_PAPERS_RESIDUAL, True),
    "PGD": (_TO_THE_PAPERS_RESIDUAL, False),
    "ScaledGD": (_TO_THE_PAPERS_RESIDUAL, False),
    "IRLS": ({}, False),
    "ModePursuit": ({}, False),
    "EMaC": (_TO_OPTIMALITY, False),
    "ANM": (_TO_OPTIMALITY, False),
}
_PAPERS_RATES = [step / 20 for step in range(2, 20)]
_MOST_POINTS = 2**20
_MOST_RANKS = 4096
_MOST_TRIALS = 100_000
_TRIAL_NAME = ["solver", "rank", "samples", "noise", "separation", "trial"]


def trials(
    output: Annotated[
        Path, Option("--output", "-o", help="The folder for results. A second run resumes it.")
    ] = Path("trials"),
    solver: Annotated[
        str,
        Option(
            help=f"One or more of {', '.join(_SOLVERS)}, with commas between. "
            "Anderson alone means Anderson(PowerFIHT)."
        ),
    ] = "FIHT",
    quick: Annotated[
        bool, Option("--quick", help="Bisect on the rank, and draw only the curve.")
    ] = False,
    size: Annotated[int, Option(min=3, max=_MOST_POINTS, help="The signal's length, n.")] = 127,
    rates: Annotated[
        str | None, Option(help="Shares of the points to observe.  [default: 0.1,0.15,...,0.95]")
    ] = None,
    max_rank: Annotated[
        int | None, Option(min=1, max=_MOST_RANKS, help="The highest rank.  [default: n/2]")
    ] = None,
    count: Annotated[
        int | None,
        Option(
            "--trials", min=1, max=_MOST_TRIALS, help="Trials a cell.  [default: 50; quick, 12]"
        ),
    ] = None,
    separation: Annotated[
        float, Option(min=0, help="The least distance between frequencies, in units of 1/n.")
    ] = 0.0,
    damping: Annotated[float, Option(min=0, help="The greatest damping a sample.")] = 0.0,
    level: Annotated[float, Option(help="The success rate that the curve follows.")] = 0.5,
    seed: Annotated[int, Option(help="Chooses the problems.")] = 0,
    double: Annotated[
        bool, Option("--double", help="Run FIHT and its kin in complex128 too.")
    ] = False,
    plot: Annotated[
        Path | None, Option(help="A file for the figure, besides transition.png in the folder.")
    ] = None,
    extend: Annotated[
        bool, Option("--extend", help="Add another grid or solver to the folder's trials.")
    ] = False,
    distributed: Annotated[
        bool, Option("--distributed", help="Join the other tasks of a Slurm, MPI or TPU job.")
    ] = False,
    force: Force = False,
) -> None:
    """Run a phase transition over rank and sampling rate, and draw it.

    The defaults are the paper's experiment: at each rate the rank goes up until every trial fails.
    """
    samples = _sample_counts(rates, size)
    if not math.isfinite(separation):
        raise ValueError(f"--separation must be finite, not {separation}")

    import jax

    import jaxhankel as jh
    from jaxhankel.support.hosts.exchange import together
    from jaxhankel.trials.comparison.solvers import BUILT_IN, built_in_names, folder_name
    from jaxhankel.trials.settings import as_key

    names = built_in_names(solver, _SOLVERS)
    if distributed:
        jax.distributed.initialize()
    # Whatever fails on one host from here on stops the others too.
    with together(saves=True) as hosts:
        grid: dict[str, Any] = {
            "samples": samples,
            "separation": [separation / size],
            "trials": count or (12 if quick else 50),
            "search": "bisect" if quick else "climb",
        }
        ranks = {name: _ranks(BUILT_IN[name], size, separation, max_rank) for name in names}
        dtypes = {name: "complex64" if _SOLVERS[name][1] and not double else None for name in names}
        folders = {name: output / folder_name(name) for name in _SOLVERS}
        key = jax.random.key_data(as_key(seed)).tolist()
        conditions = {"key": key, "shape": [size], "damping": [damping]}
        if hosts.index == 0:
            check_outputs(figure=plot, force=force, folder=output)
        _check_summaries(output, folders)
        held = _check_trials(folders, conditions, None if extend else grid, ranks, dtypes)

        began = time.perf_counter()
        tables = [
            jh.run_trials(
                {name: BUILT_IN[name]},
                size,
                ranks[name],
                **grid,
                **_SOLVERS[name][0],
                damping=damping,
                level=level,
                key=seed,
                dtype=dtypes[name],
                folder=folders[name],
                extend=extend,
            )
            for name in names
        ]
        if hosts.index > 0:
            return
        table = _joined(tables)
        # Earlier runs may have asked for trials that this one did not, and none must drop out.
        everything = _joined([table, *(jh.trials.load_trials(folders[name]) for name in held)])
        if extend:
            table = everything[everything["separation"] == separation / size]
        _publish(everything, table, output, plot, size, level, quick)
    typer.echo(f"{len(table)} trials; this run took {time.perf_counter() - began:.0f} s.")
    typer.echo(f"Wrote {output / 'trials.csv'} and {plot or output / 'transition.png'}.")


def _ranks(make: Any, size: int, separation: float, highest: int | None) -> list[int]:
    """Up to `highest`, or else as far as the solver and the separation allow."""
    if highest is None:
        highest = max(min((size + 1) // 2, int(size / max(separation, 1)), _MOST_RANKS), 1)
        try:
            make(highest).check((size,))
        except ValueError:  # It needs room for one more singular value.
            highest = max(highest - 1, 1)
    make(highest).check((size,))
    return list(range(1, highest + 1))


def _sample_counts(text: str | None, size: int) -> list[int]:
    try:
        rates = _PAPERS_RATES if text is None else [float(word) for word in text.split(",")]
    except ValueError:
        rates = []
    if not rates or not all(0 < rate <= 1 for rate in rates):
        raise ValueError(f"--rates takes shares over 0 and up to 1, such as 0.2,0.5, not {text!r}")
    return sorted({max(round(rate * size), 1) for rate in rates})


def _check_summaries(output: Path, folders: dict[str, Path]) -> None:
    """The summaries are rewritten at each run, so they must be this command's own."""
    if output.exists() and not output.is_dir():
        raise NotADirectoryError(f"{output} is a file; --output names a folder")
    ours = any((folder / "parts").is_dir() for folder in folders.values())
    for name in ("trials.csv", "transition.png"):
        if (output / name).exists() and not ours:
            raise FileExistsError(f"{output / name} exists and is not from a run of trials")


def _check_trials(
    folders: dict[str, Path],
    conditions: dict[str, Any],
    grid: dict[str, Any] | None,
    ranks: dict[str, list[int]],
    dtypes: dict[str, str | None],
) -> list[str]:
    """Refuse any solver's trials that this run cannot add to, and name the solvers that have some.

    Without a `grid`, any will do. All are checked before the first runs, so that a refusal leaves
    nothing in the way of the corrected command.
    """
    from jaxhankel.trials.settings import precision
    from jaxhankel.trials.storage.folder import EXTEND, refuse_changes
    from jaxhankel.trials.storage.parts import read_parts, read_settings

    held = []
    for name, folder in folders.items():
        settings = read_settings(folder)
        if (part := next(read_parts(folder, set_aside=True), None)) is None:
            continue
        held.append(name)
        own = {"dtype": precision(dtypes[name])} if name in dtypes else {}
        refuse_changes(folder, part.conditions, conditions | own)
        if grid is not None and name not in ranks:
            raise ValueError(
                f"{folder.parent} holds trials of {name}. Add it to --solver or pass --extend to "
                "show it too, or use another folder."
            )
        if grid is not None and settings is not None:
            refuse_changes(folder, settings["grid"], {"ranks": ranks[name], **grid}, EXTEND)
    return held


def _joined(tables: list[DataFrame]) -> DataFrame:
    import pandas as pd

    table = pd.concat(tables, ignore_index=True).drop_duplicates(_TRIAL_NAME)
    places = {name: place for place, name in enumerate(table["solver"].unique())}
    return table.sort_values(
        _TRIAL_NAME, key=lambda axis: axis.map(places) if axis.name == "solver" else axis
    )


def _publish(
    everything: DataFrame,
    table: DataFrame,
    output: Path,
    plot: Path | None,
    size: int,
    level: float,
    quick: bool,
) -> None:
    """Write every trial, and draw and print the curves of those in `table`."""
    import jaxhankel as jh
    from jaxhankel.support.storage import atomic_paths

    curves = jh.trials.transition_curve(table, level)
    figure = _draw(None if quick else table, curves, size, level)
    with atomic_paths(output / "trials.csv", output / "transition.png", plot) as (csv, *figures):
        everything.to_csv(csv, index=False)
        for path in filter(None, figures):
            jh.plot.save(figure, path)
    _report(curves, size, level)


def _draw(table: DataFrame | None, curves: DataFrame, size: int, level: float) -> Any:
    """The curves together, or if there is a table each over its solver's map of success."""
    from jaxhankel import plot

    curves = curves.assign(p=curves["samples"] / size)
    if table is None:
        figure, ax = plot.panels(size=(6.5, 4.5))
        plot.transition_curves(curves, x="p", ax=ax)
        ax.set(ylabel=f"highest rank with {level:.0%} success", title=f"n = {size}")
        return figure
    maps = table.assign(p=table["samples"] / size).groupby("solver", sort=False)
    figure, axes = plot.panels(1, len(maps), size=(6.0 * len(maps), 4.5), squeeze=False)
    for ax, (name, rows) in zip(axes[0], maps, strict=True):
        plot.phase_transition(rows, x="p", ax=ax)
        curve = curves[curves["solver"] == name]
        ax.plot(curve["p"], curve["rank"], "C3o-", ms=3, label=f"{level:.0%} success")
        ax.legend(loc="upper left")
    return figure


def _report(curves: DataFrame, size: int, level: float) -> None:
    shown = curves["rank"].astype(str) + curves["bracketed"].map({True: "", False: "+"})
    wide = curves.assign(shown=shown, p=(curves["samples"] / size).round(2)).pivot(
        index=["samples", "p"], columns="solver", values="shown"
    )
    typer.echo(f"The highest rank with {level:.0%} success (+ where no higher one was tried):")
    typer.echo(wide.fillna("").rename_axis(columns=None).reset_index().to_string(index=False))
