"""Recovery by the gradient solvers: python -m benchmarks.solvers.gradient [--seed N]."""

import argparse

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxhankel as jh
from benchmarks.common import print_table
from benchmarks.numpy_baseline import problem

POINTS, MAX_STEPS, SUCCESS = 127, 2000, 1e-3
# PGD's largest rank recovered 9 times in 10, read from a published figure: free, separated.
PUBLISHED = {0.2: (4, 4), 0.4: (11, 10), 0.6: (22, 21), 0.8: (35, 35)}


def draw(key, count, rank, samples, separation=0.0):
    def one(key):
        return jh.random_problem(key, POINTS, rank, samples, separation=separation)

    return jax.vmap(one)(jax.random.split(key, count))


def errors(solutions, signals):
    return np.linalg.norm(solutions.signal - signals, axis=1) / np.linalg.norm(signals, axis=1)


def recovery(key):
    problems = draw(key, 200, 6, 64)
    solvers = {
        "PGD": jh.PGD(6),
        "ScaledGD": jh.ScaledGD(6),
        "SymmetricGD": jh.SymmetricGD(6),
        "WirtingerGD, L-BFGS": jh.WirtingerGD(6, optax.lbfgs()),
        "WirtingerGD, adam(0.03)": jh.WirtingerGD(6, optax.adam(0.03)),
    }
    for name, solver in solvers.items():
        found = jh.solve_batch(solver, problems.y, problems.mask, max_iter=MAX_STEPS)
        yield {
            "solver": name,
            "recovered": np.mean(errors(found, problems.signal) <= SUCCESS),
            "target": "≥ 0.9",
            "median steps": np.median(found.iterations),
        }


def condition_numbers(key):
    """Steps to a residual of 1e-6, with amplitudes spread evenly from 1 down to 1 / κ."""
    problems = draw(key, 50, 6, 100, separation=4 / POINTS)
    phases = problems.amplitudes / jnp.abs(problems.amplitudes)
    synthesize = jax.vmap(lambda f, tau, d: jh.synthesize(f, tau, d, POINTS))
    for solver in (jh.ScaledGD(6), jh.PGD(6)):
        row = {"solver": type(solver).__name__}
        for kappa in (1, 10, 100):
            amplitudes = phases * jnp.linspace(1, 1 / kappa, 6)
            signals = synthesize(problems.frequencies, problems.dampings, amplitudes)
            found = jh.solve_batch(
                solver, signals, problems.mask, tol=0, residual_tol=1e-6, max_iter=MAX_STEPS
            )
            row[f"median steps, κ = {kappa}"] = np.median(found.iterations)
        ratio = row["median steps, κ = 100"] / row["median steps, κ = 1"]
        yield row | {"ratio": ratio, "target": "≤ 2" if isinstance(solver, jh.ScaledGD) else ""}


def transition(seed, trials):
    """From the published rank, go up while 9 in 10 are recovered, or down until they are."""

    def passes(rank, samples, separation):
        # Drawn with NumPy, which compiles nothing for each rank.
        drawn = [problem(POINTS, rank, samples, (seed, rank, k), separation) for k in range(trials)]
        signals, masks = (np.array([one[i] for one in drawn]) for i in range(2))
        solver = jh.PGD(rank).padded(next(w for w in (13, 25, 37, 64) if w >= rank))
        found = jh.solve_batch(
            solver, signals, masks, tol=1e-7, residual_tol=1e-5, max_iter=5 * MAX_STEPS
        )
        return np.mean(errors(found, signals) <= SUCCESS) >= 0.9

    for rate, published in PUBLISHED.items():
        row = {"p": rate}
        for name, gap, rank in zip(("free", "separated"), (0, 1.5), published, strict=True):
            cell, open_ended = (round(rate * POINTS), gap / POINTS), rank == 35
            if passes(rank, *cell):
                while not open_ended and passes(rank + 1, *cell):
                    rank += 1
                row[name] = f"≥ {rank}" if open_ended else rank
            else:
                row[name] = next((r for r in range(rank - 1, 0, -1) if passes(r, *cell)), 0)
        yield row | {"published (target ± 2)": "{} / {}".format(*published).replace("35", "≥ 35")}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--trials", type=int, default=20, help="for each cell of the transition")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    keys = jax.random.split(jax.random.key(arguments.seed), 3)
    print_table(list(recovery(keys[0])))
    print_table(list(condition_numbers(keys[1])))
    print_table(list(transition(arguments.seed, arguments.trials)))


if __name__ == "__main__":
    main()
