"""Time a step and peak memory on large problems, each in a process of its own.

python -m benchmarks.scale
"""

import jax
import numpy as np

import jaxhankel as jh
from benchmarks.common import apart, best_time, peak_gigabytes, print_table

CUBE = (31, 31, 511)


def solve_case(name, shape, samples, damping, tol):
    jax.config.update("jax_enable_x64", True)
    problem = jh.random_problem(jax.random.key(0), shape, 10, samples, damping=damping)

    def run():
        return jh.solve(jh.FIHT(10), problem.y, problem.mask, tol=tol)

    solution = jax.block_until_ready(run())
    return {
        "case, r = 10": name,
        "steps": int(solution.iterations),
        "error": float(jh.relative_error(solution.signal, problem.signal)),
        "s a step, start included": best_time(run, 1) / int(solution.iterations),
        "GB": peak_gigabytes(),
    }


def main():
    cases = [
        ("31 × 31 × 511, 4%, damped", CUBE, 19642, 2 / np.array(CUBE), 1e-5),
        ("n = 1e5, 10%", 10**5, 10**4, 0.0, 1e-5),
        ("n = 1e6, 10%", 10**6, 10**5, 0.0, 1e-5),
    ]
    print_table(apart(solve_case, cases))


if __name__ == "__main__":
    main()
