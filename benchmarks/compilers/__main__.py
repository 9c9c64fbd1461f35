"""Compile for a TPU v5e and an H100, with no device, and fail on any loop over lanes.

python -m benchmarks.compilers [PROGRAM ...] [--targets tpu gpu] [--devices 1 4]

The programs are named in programs.py, and the default is all of them. Nothing is run, so every
figure is a compiler's estimate. This file needs only Python: `sandbox` installs the rest.
"""

import argparse
import json
import sys
from pathlib import Path

from benchmarks.compilers import sandbox

_COLUMNS = (
    *("program", "lanes", "for", "compiling, CPU s", "code, MB", "scratch, MB"),
    *("kernels a step", "million cycles a step", "loops over lanes"),
)


def cells(row):
    def millions(name, digits):
        return f"{row[name] / 1e6:.{digits}f}" if row[name] else "–"

    return (
        *(row["program"], row["lanes"], f"{row['devices']} {row['target'].upper()}"),
        *(f"{row['seconds']:.0f}", millions("code", 1), millions("scratch", 1), row["kernels"]),
        *(millions("cycles", 2), ", ".join(row["loops over lanes"]) or "none"),
    )


def show(values):
    print("|", " | ".join(map(str, values)), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compilers", description=__doc__)
    parser.add_argument("programs", nargs="*", metavar="PROGRAM")
    parser.add_argument("--targets", nargs="+", choices=sandbox.TARGETS, default=sandbox.TARGETS)
    parser.add_argument("--devices", nargs="+", choices=("1", "4"), default=("1", "4"))
    parser.add_argument("--environments", type=Path, default=sandbox.ROOT / ".venv-compilers")
    options = parser.parse_args()

    show(_COLUMNS)
    show(["---"] * len(_COLUMNS))
    faults = []
    for target in options.targets:
        task = ["-m", "benchmarks.compilers.worker", target, ",".join(options.devices)]
        with sandbox.start(target, options.environments, task + options.programs) as worker:
            for row in map(json.loads, worker.stdout):
                show(cells(row))
                if row["loops over lanes"]:
                    faults.append(f"{row['program']} loops over its lanes on a {target.upper()}")
        if worker.returncode:
            faults.append(f"compiling for a {target.upper()} failed")
    return "\n".join(faults) or 0


if __name__ == "__main__":
    sys.exit(main())
