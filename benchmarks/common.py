"""Timing, memory and tables, for every benchmark."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import jax

import jaxhankel as jh

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
FAST = "Anderson(PowerFIHT)"
SOLVERS = {"FIHT": jh.FIHT, FAST: lambda rank: jh.Anderson(jh.PowerFIHT(rank))}


def best_time(function: Callable[[], object], repeats: int = 3) -> float:
    """The least wall time of a call, in seconds. Call it once first to keep compilation apart."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        jax.block_until_ready(function())
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def peak_gigabytes() -> float:
    """The most memory this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def apart(function, cases):
    """Call a function on each case in a fresh process, so that peak memory is its own."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        return pool.starmap(function, cases, chunksize=1)


def print_table(rows: Sequence[Mapping[str, object]]) -> str:
    """Print rows that share their keys as a Markdown table, and return it."""
    lines = [list(rows[0]), ["---"] * len(rows[0])]
    lines += [[f"{v:.3g}" if isinstance(v, float) else str(v) for v in r.values()] for r in rows]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    print(table, flush=True)
    return table
