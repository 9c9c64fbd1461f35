"""`solve_batch` against a loop over the NumPy baseline, and with hopeless problems mixed in.

python -m benchmarks.batch
"""

import functools

import jax
import numpy as np
from threadpoolctl import threadpool_limits

import jaxhankel as jh
from benchmarks import numpy_baseline
from benchmarks.common import best_time, print_table

CASE = (127, 8, 64)
STOPPING = {"tol": 0, "residual_tol": 1e-4, "max_iter": 500}


def draw(count):
    problems = [numpy_baseline.problem(*CASE, seed) for seed in range(count)]
    signals, masks = (np.array([problem[k] for problem in problems]) for k in (0, 1))
    return signals * masks, masks


def timed(ys, masks, strategy=None):
    run = functools.partial(jh.solve_batch, jh.FIHT(8), ys, masks, strategy=strategy, **STOPPING)
    steps = run().iterations.sum()
    return best_time(run, 2), steps


def speed_table(count=1024):
    ys, masks = draw(count)
    ours, _ = timed(ys, masks)
    loop = functools.partial(numpy_baseline.fiht, r=8, **STOPPING)
    with threadpool_limits(1):
        theirs = best_time(lambda: list(map(loop, ys, masks)), 1)
    return [
        {f"{count} problems": CASE, "trials a second": round(count / ours)}
        | {"NumPy's": round(count / theirs), "speed-up": theirs / ours}
    ]


def hopeless_table(count=1024):
    """Noise far above the tolerance makes a problem run until it stalls or is out of steps."""
    ys, masks = draw(count)
    mixed = ys.copy()
    mixed[::20] += 3 * np.random.default_rng(0).normal(size=mixed[::20].shape)
    rows = []
    for strategy in ("threads", "lanes"):
        (seconds, steps), (slow, more) = (timed(data, masks, strategy) for data in (ys, mixed))
        rows.append(
            {"one hopeless in 20": strategy, "steps grow": more / steps}
            | {"time grows": slow / seconds, "ratio": slow / seconds / (more / steps)}
        )
    return rows


def main():
    jax.config.update("jax_enable_x64", True)
    print_table(speed_table())
    print_table(hopeless_table())


if __name__ == "__main__":
    main()
