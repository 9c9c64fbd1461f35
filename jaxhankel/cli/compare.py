"""`jaxhankel compare`: a fixed set of experiments on a user's solver beside the package's."""

from __future__ import annotations

import json
import os
import platform
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

if TYPE_CHECKING:
    from pandas import DataFrame

    from jaxhankel.trials.comparison.entrants import Entrant

_AGAINST = "FIHT,PowerFIHT,Anderson,SoftFIHT,PGD,ScaledGD,IRLS,ModePursuit,EMaC"
_MOST_TRIALS = 100_000
_KIND, _RECORD, _RUNS = "jaxhankel comparison", "report.json", "runs"


def compare(
    solvers: Annotated[
        list[str] | None,
        Argument(
            metavar="[MODULE:SOLVER]...",
            help="A solver, its class or a function of the rank, in a module or a .py file.",
        ),
    ] = None,
    output: Annotated[
        Path, Option("--output", "-o", help="The folder for the report. A second run resumes it.")
    ] = Path("report"),
    against: Annotated[
        str, Option(help="The package's solvers to run too, with commas between; all; or none.")
    ] = _AGAINST,
    trials: Annotated[int, Option(min=1, max=_MOST_TRIALS, help="Trials a cell.")] = 20,
    seed: Annotated[int, Option(min=0, max=2**32 - 1, help="Chooses the problems.")] = 0,
    force: Annotated[
        bool, Option("--force", help="Replace a report of other solvers, trials or seed.")
    ] = False,
) -> None:
    """Compare your solver with the package's, and write tables, figures and a page.

    The experiments are fixed: phase transition, noise against the Cramér-Rao bound, close
    frequencies, conditioning, and error against time.
    """
    import jax

    from jaxhankel.trials.comparison.experiments import VERSION, summary
    from jaxhankel.trials.comparison.report import as_text

    began, earlier = time.perf_counter(), _earlier_report(output)
    with jax.enable_x64(True):
        entrants = _entrants(solvers or [], against)
        digests = {entrant.name: entrant.digest for entrant in entrants}
        record = {"version": VERSION, "seed": seed, "trials": trials, "solvers": digests}
        if earlier is not None:
            _check_replacement(earlier, record, output, force)
        curves = _run(entrants, trials, seed, output / _RUNS / f"version-{VERSION}-seed-{seed}")
    _publish(curves, record, output)
    typer.echo(as_text(summary(curves)))
    typer.echo(f"Wrote {output / 'index.html'}; this run took {time.perf_counter() - began:.0f} s.")


def _entrants(texts: list[str], against: str) -> list[Entrant]:
    """The user's solvers and then ours. One whose name is taken gains its place in the list."""
    from jaxhankel.trials.comparison.entrants import Entrant, load_entrant
    from jaxhankel.trials.comparison.solvers import BUILT_IN, built_in_names

    words = {"all": ",".join(BUILT_IN), "none": ""}.get(against.strip().lower(), against)
    names = built_in_names(words, BUILT_IN) if words else []
    own = {text: load_entrant(text) for text in texts}
    taken = [*names, *(entrant.name for entrant in own.values())]
    entrants = [
        entrant._replace(name=f"{entrant.name} ({place})")
        if taken.count(entrant.name) > 1
        else entrant
        for place, entrant in enumerate(own.values(), start=1)
    ]
    if not entrants and not names:
        raise ValueError("there is nothing to compare: name a solver, or some with --against")
    return entrants + [Entrant(name, BUILT_IN[name]) for name in names]


def _earlier_report(output: Path) -> dict[str, Any] | None:
    """The record of the report in the folder. Raises if it holds anything but this command's."""
    if output.exists() and not output.is_dir():
        raise NotADirectoryError(f"{output} is a file; --output names a folder")
    try:
        record = json.loads((output / _RECORD).read_bytes())
        if record["kind"] == _KIND and {"version", "seed", "trials", "solvers"} <= set(record):
            return record
    except (FileNotFoundError, ValueError, TypeError, KeyError):
        pass
    if others := sorted({entry.name for entry in output.glob("[!.]*")} - {_RUNS}):
        raise FileExistsError(f"{output} holds {others[0]} and is not a report; use another folder")
    return None


def _check_replacement(
    earlier: dict[str, Any], record: dict[str, Any], output: Path, force: bool
) -> None:
    """A report may gain solvers and trials, but loses nothing unasked."""
    losses = [
        f"{name} {earlier[name]}" for name in ("version", "seed") if earlier[name] != record[name]
    ]
    losses += [f"{earlier['trials']} trials a cell"] * (earlier["trials"] > record["trials"])
    losses += [name for name in earlier["solvers"] if name not in record["solvers"]]
    if losses and not force:
        raise FileExistsError(
            f"{output} holds a report with {', '.join(losses)}. Pass --force to replace its tables "
            "and figures (its trials are kept), or use another folder."
        )
    for name, digest in record["solvers"].items():
        if earlier["solvers"].get(name, digest) != digest:
            typer.echo(f"{name} has changed since the last report, so its results are replaced.")


def _run(entrants: list[Entrant], trials: int, seed: int, runs: Path) -> dict[str, DataFrame]:
    """Each experiment's curves."""
    import pandas as pd
    from tqdm import tqdm

    from jaxhankel.trials.comparison.experiments import EXPERIMENTS
    from jaxhankel.trials.comparison.solvers import folder_name

    tables: dict[str, list[DataFrame]] = {experiment.name: [] for experiment in EXPERIMENTS}
    work = [(entrant, experiment) for entrant in entrants for experiment in EXPERIMENTS]
    with tqdm(work, unit="experiment") as bar:
        for (name, solver, digest), experiment in bar:
            bar.set_description(f"{name}, {experiment.name}")
            folder = runs / folder_name(f"{name} {digest}")
            tables[experiment.name].append(experiment.run({name: solver}, trials, seed, folder))
    return {e.name: e.curves(pd.concat(tables[e.name], ignore_index=True)) for e in EXPERIMENTS}


def _publish(curves: dict[str, DataFrame], record: dict[str, Any], output: Path) -> None:
    """Write every file, or none."""
    from jaxhankel.plot.comparison import save_experiment
    from jaxhankel.support.storage import atomic_paths
    from jaxhankel.trials.comparison import report
    from jaxhankel.trials.comparison.experiments import EXPERIMENTS, summary

    overview, tables = summary(curves), {e.name: e.tables(curves[e.name]) for e in EXPERIMENTS}
    texts = {
        "index.html": report.as_page(overview, tables, _provenance(record)),
        "summary.csv": overview.to_csv(lineterminator="\n"),
        "summary.tex": report.as_latex({"summary": overview}),
        "summary.md": report.as_markdown(overview),
        **{
            f"{name}.csv": rows.to_csv(index=False, lineterminator="\n")
            for name, rows in curves.items()
        },
        **{f"{name}.tex": report.as_latex(some) for name, some in tables.items()},
        _RECORD: json.dumps({"kind": _KIND, **record}, indent=1) + "\n",
    }
    names = [*(f"{name}.{suffix}" for name in curves for suffix in ("pdf", "png")), *texts]
    own = [name for name, digest in record["solvers"].items() if digest]
    with atomic_paths(*(output / name for name in names)) as paths:
        staged = dict(zip(names, paths, strict=True))
        for name, text in texts.items():
            staged[name].write_text(text, encoding="utf-8")
        for experiment in EXPERIMENTS:
            figures = (staged[f"{experiment.name}.{suffix}"] for suffix in ("pdf", "png"))
            save_experiment(experiment, curves[experiment.name], own, *figures)


def _provenance(record: dict[str, Any]) -> str:
    import jax

    from jaxhankel import __version__

    return (
        f"{record['trials']} trials a cell, with seed {record['seed']}. Written by jaxhankel "
        f"{__version__} with JAX {jax.__version__}, on {jax.devices()[0].device_kind} "
        f"({platform.machine()}, {os.cpu_count()} cores)."
    )
