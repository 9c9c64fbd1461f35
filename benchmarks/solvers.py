"""Every solver on the same three sets of problems, for choosing between them.

python -m benchmarks.solvers
"""

import functools

import jax
import numpy as np

import jaxhankel as jh
from benchmarks.common import best_time, print_table

N, RANK, PROBLEMS, NOISE = 127, 8, 20, 0.1
SOLVERS = {
    "FIHT": jh.FIHT(RANK),
    "FIHT, safeguarded": jh.FIHT(RANK, safeguard=True),
    "PowerFIHT": jh.PowerFIHT(RANK),
    "Anderson(FIHT)": jh.Anderson(jh.FIHT(RANK)),
    "Anderson(PowerFIHT)": jh.Anderson(jh.PowerFIHT(RANK)),
    "IHT": jh.IHT(RANK),
    "PGD": jh.PGD(RANK),
    "ScaledGD": jh.ScaledGD(RANK),
    "SymmetricGD": jh.SymmetricGD(RANK),
    "WirtingerGD, L-BFGS": jh.WirtingerGD(RANK),
    "PWGD": jh.PWGD(RANK),
    "IRLS": jh.IRLS(RANK),
    "ModePursuit": jh.ModePursuit(RANK),
    "EMaC": jh.EMaC(),
    "ANM": jh.ANM(),
}


def draw(samples, noise=0.0):
    keys = jax.random.split(jax.random.key(0), PROBLEMS)
    return jax.vmap(lambda key: jh.random_problem(key, N, RANK, samples, noise=noise))(keys)


def errors(solver, problems):
    solution = jh.solve_batch(solver, problems.y, problems.mask, tol=1e-6)
    return np.asarray(jax.vmap(jh.relative_error)(solution.signal, problems.signal))


def main():
    jax.config.update("jax_enable_x64", True)
    easy, scarce, noisy = draw(64), draw(32), draw(64, NOISE)
    rows = []
    for name, solver in SOLVERS.items():
        rows.append(
            {
                "solver": name,
                "recovered from 64": int((errors(solver, easy) <= 1e-3).sum()),
                "ms each": 1e3 * best_time(functools.partial(errors, solver, easy), 1) / PROBLEMS,
                "recovered from 32": int((errors(solver, scarce) <= 1e-3).sum()),
                "error over noise": float(np.median(errors(solver, noisy)) / NOISE),
            }
        )
    print_table(rows)


if __name__ == "__main__":
    main()
