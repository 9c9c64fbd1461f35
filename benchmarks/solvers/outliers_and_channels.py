"""Recovery from corrupt samples and from several channels, and what a channel costs.

`python -m benchmarks.solvers.outliers_and_channels [recovery | time]`
"""

import sys
from typing import Any

import jax
import numpy as np

import jaxhankel as jh
from benchmarks.common import best_time, print_table

TRIALS, LAYERS = 100, 20
METHODS = jh.FIHT, jh.PowerFIHT, jh.ScaledGD


def recovered(solver: jh.Solver, *case: int, **options: Any) -> int:
    keys = jax.random.split(jax.random.key(2718), TRIALS)
    problems = jax.vmap(lambda key: jh.random_problem(key, *case, **options))(keys)
    found = jh.solve_batch(solver, problems.y, problems.mask, max_iter=300).signal
    return int(np.sum(jax.vmap(jh.relative_error)(found, problems.signal) <= 1e-3))


def recovery(method: Any) -> dict[str, object]:
    return {
        "solver": method.__name__,
        "10% spikes, alone": recovered(method(6), 255, 6, 128, outliers=0.1),
        "in Robust": recovered(jh.Robust(method(6), 0.2), 255, 6, 128, outliers=0.1),
        "one channel": recovered(method(16), 127, 16, 51),
        "8 channels": recovered(method(16, shared_axes=1), 127, 16, 51, channels=8),
    }


def time_a_channel(method: Any) -> dict[str, object]:
    row: dict[str, object] = {"µs a step and channel": method.__name__}
    for channels in (8, 32, 128):
        y, mask = jh.random_problem(jax.random.key(0), 127, 16, 51, channels=channels)[:2]

        def run(y: jax.Array = y, mask: jax.Array = mask) -> jh.Solution:
            return jh.unroll(method(16, shared_axes=1), y, mask, layers=LAYERS)

        row[f"{channels} channels"] = 1e6 * best_time(run) / (LAYERS * channels)
    return row


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for name, measure in {"recovery": recovery, "time": time_a_channel}.items():
        if name in (sys.argv[1:] or [name]):
            print_table(list(map(measure, METHODS)))
