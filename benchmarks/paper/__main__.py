"""Reproduce the paper: `python -m benchmarks.paper [--full] [PART ...]`."""

import argparse
from pathlib import Path

import jax

from benchmarks.paper import noise, starts, theory, timing, transitions, volume
from benchmarks.paper.study import NotRunError, Study

PARTS = {
    "transitions": transitions.bisected,
    "grid": transitions.whole_grid,
    "timing": timing.run,
    "noise": noise.run,
    "3d": volume.run,
    "starts": starts.run,
    "theory": theory.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--full", action="store_true", help="the sizes of docs/paper.md")
    parser.add_argument("--runs", type=Path, help="where results are kept, to resume from")
    parser.add_argument("--figures", type=Path, help="where figures go; by default with the runs")
    parser.add_argument("--redraw", action="store_true", help="solve nothing; draw what is kept")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}, only {', '.join(PARTS)}")

    jax.config.update("jax_enable_x64", True)
    runs = arguments.runs or Path("build", "paper-full" if arguments.full else "paper-quick")
    study = Study(arguments.full, runs, arguments.figures or runs, arguments.redraw)
    for folder in (study.runs, study.figures):
        folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.parts or PARTS:
        try:
            PARTS[name](study)
        except NotRunError as missing:
            print(f"Skipped {name}: {runs} holds no {missing}.\n")
    print(f"The figures are in {study.figures}.")


if __name__ == "__main__":
    main()
