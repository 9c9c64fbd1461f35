"""What PowerFIHT recovers, alone and mixed, beside FIHT on the same problems.

python -m benchmarks.speed.recovery [grid] [weak] [quick] [--seed 0]
"""

import argparse
import os
import subprocess
import sys
import tempfile

import jax
import numpy as np

import jaxhankel as jh
from benchmarks.common import SOLVERS, best_time, print_table
from benchmarks.paper.transitions import LEVEL, RANKS, SEPARATIONS, THRESHOLDING, N, samples_at

LINEUP = {"FIHT": jh.FIHT, "PowerFIHT": jh.PowerFIHT} | SOLVERS
RATES = np.arange(1, 10) / 10


def grid(seed):
    """The highest rank recovered 9 times in 10, with free / separated frequencies."""
    options = {"separation": SEPARATIONS.values(), "search": "bisect", "level": LEVEL}
    table = jh.run_trials(
        LINEUP, N, RANKS, samples_at(RATES), trials=30, key=seed, **options, **THRESHOLDING
    )
    curves = jh.trials.transition_curve(table, LEVEL)
    return [
        {"solver": name}
        | {
            f"{m / N:.1f}": " / ".join(map(str, pair))
            for m, pair in curve.groupby("samples")["rank"]
        }
        for name, curve in curves.groupby("solver", sort=False)
    ]


def weak(seed, count=1000, rank=6, samples=100):
    """Amplitudes from 1 down to 1e-4, solved to rounding error."""
    generator = np.random.default_rng(seed)
    amplitudes = np.logspace(0, -4, rank) * np.exp(2j * np.pi * generator.random((count, rank)))
    modes = np.exp(2j * np.pi * generator.random((count, rank, 1)) * np.arange(N))
    signals = np.einsum("pk,pkt->pt", amplitudes, modes)
    masks = generator.permuted(np.tile(np.arange(N) < samples, (count, 1)), axis=1)
    rows, exact = [], {}
    for name, make in LINEUP.items():
        solutions = jh.solve_batch(make(rank), signals * masks, masks, tol=1e-12)
        exact[name] = jax.vmap(jh.relative_error)(solutions.signal, signals) <= 1e-9
        rows.append(
            {"solver": name, f"error ≤ 1e-9, of {count}": int(exact[name].sum())}
            | {"missed where FIHT is exact": int((exact["FIHT"] & ~exact[name]).sum())}
            | {"median steps": int(np.median(solutions.iterations))}
        )
    return rows


def quick(seed):
    """The whole of `jaxhankel trials --quick`, from an empty compilation cache."""

    def run(name):
        with tempfile.TemporaryDirectory() as folder:
            code = "from jaxhankel.cli.app import main; raise SystemExit(main())"
            options = ["--quick", "--solver", name, "--seed", str(seed), "-o", f"{folder}/trials"]
            environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": f"{folder}/cache"}
            command = [sys.executable, "-c", code, "trials", *options]
            subprocess.run(command, env=environment, check=True, capture_output=True)

    return [{"solver": name, "seconds": best_time(lambda n=name: run(n), 1)} for name in SOLVERS]


def main():
    parts = {part.__name__: part for part in (grid, weak, quick)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    jax.config.update("jax_enable_x64", True)
    for name in arguments.parts or parts:
        print_table(parts[name](arguments.seed))


if __name__ == "__main__":
    main()
