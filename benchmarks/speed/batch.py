"""`solve_batch` against a loop over the NumPy baseline, and with hopeless problems mixed in.

python -m benchmarks.speed.batch
"""

import functools

import jax
import numpy as np
from threadpoolctl import threadpool_limits

import jaxhankel as jh
from benchmarks import numpy_baseline
from benchmarks.common import FAST, SOLVERS, best_time, print_table

CASES = {(127, 8, 64): 1024, (127, 20, 76): 256}
STOPPING = {"tol": 0, "residual_tol": 1e-4, "max_iter": 500}


def draw(case, count):
    """Samples in complex64, and their masks."""
    problems = [numpy_baseline.problem(*case, seed) for seed in range(count)]
    signals, masks = (np.array([problem[k] for problem in problems]) for k in (0, 1))
    return (signals * masks).astype(np.complex64), masks


def timed(solver, ys, masks, strategy=None):
    run = functools.partial(jh.solve_batch, solver, ys, masks, strategy=strategy, **STOPPING)
    solutions = run()
    return best_time(run, 2), solutions


def speed_table():
    rows = []
    for case, count in CASES.items():
        ys, masks = draw(case, count)
        loop = functools.partial(numpy_baseline.fiht, r=case[1], **STOPPING)
        with threadpool_limits(1):
            theirs = best_time(lambda: list(map(loop, ys, masks)), 1)  # noqa: B023
        for name, make in SOLVERS.items():
            ours, solutions = timed(make(case[1]), ys, masks)
            rows.append(
                {"problems": f"{count} × {case}", "solver": name}
                | {"converged": solutions.converged.sum(), "steps": solutions.iterations.mean()}
                | {"trials a second": round(count / ours), "NumPy's": count / theirs}
                | {"speed-up": theirs / ours}
            )
    return rows


def hopeless_table(case=(127, 8, 64), count=1024):
    """Noise far above the tolerance makes a problem run until it stalls or is out of steps."""
    ys, masks = draw(case, count)
    mixed = ys.copy()
    mixed[::20] += 3 * np.random.default_rng(0).normal(size=mixed[::20].shape)
    rows = []
    for strategy in ("threads", "lanes"):
        runs = [timed(SOLVERS[FAST](case[1]), data, masks, strategy) for data in (ys, mixed)]
        (seconds, steps), (slow, more) = ((time, done.iterations.sum()) for time, done in runs)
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
