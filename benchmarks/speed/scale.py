"""Time a step and peak memory on large problems, each in a process of its own.

python -m benchmarks.speed.scale
"""

import functools

import jax
import numpy as np

import jaxhankel as jh
from benchmarks.common import SOLVERS, apart, best_time, peak_gigabytes, print_table

CUBE = (31, 31, 511)


def solve_case(method, name, shape, samples, damping, tol):
    jax.config.update("jax_enable_x64", True)
    problem = jh.random_problem(jax.random.key(0), shape, 10, samples, damping=damping)

    run = functools.partial(jh.solve, SOLVERS[method](10), problem.y, problem.mask, tol=tol)
    solution = jax.block_until_ready(run())
    row = {
        "case, r = 10": name,
        "solver": method,
        "steps": int(solution.iterations),
        "error": float(jh.relative_error(solution.signal, problem.signal)),
        "seconds": best_time(run, 2),
        "GB": peak_gigabytes(),
    }
    # A difference of two runs leaves out the start, whose share depends on the number of steps.
    fixed = functools.partial(run, tol=0.0, mixed_precision=False)
    jax.block_until_ready(fixed(max_iter=0))
    short, long = (best_time(functools.partial(fixed, max_iter=k), 1) for k in (1, 9))
    return row | {"s a step in complex128": (long - short) / 8}


def main():
    cases = [
        ("31 × 31 × 511, 4%, damped", CUBE, 19642, 2 / np.array(CUBE), 1e-5),
        ("n = 1e5, 10%", 10**5, 10**4, 0.0, 1e-5),
        ("n = 1e6, 10%", 10**6, 10**5, 0.0, 1e-5),
    ]
    print_table(apart(solve_case, [(method, *case) for case in cases for method in SOLVERS]))


if __name__ == "__main__":
    main()
