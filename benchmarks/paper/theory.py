"""Two claims of the theory: FIHT converges linearly, and its start's error falls as m^-1/2."""

import jax
import numpy as np
import pandas as pd

import jaxhankel as jh
from benchmarks.paper.study import Study, show
from jaxhankel.operators.hankel import hankel
from jaxhankel.solvers.starts import one_step

N, RANK = 511, 4
# As in the theory, samples are drawn with replacement, and separation keeps the modes incoherent.
DRAW = {"separation": 1.5 / N, "replace": True}
_ROUNDING = 1e-12


def convergence(count: int) -> pd.DataFrame:
    """The true error after each step."""
    rows = []
    for samples in (96, 192, 384):
        for seed in range(count):
            problem = jh.random_problem(jax.random.key(seed), N, RANK, samples, **DRAW)
            layers = jh.unroll(jh.FIHT(RANK), problem.y, problem.mask, layers=60, every_layer=True)
            errors = np.linalg.norm(layers.signals - problem.signal, axis=1)
            errors /= np.linalg.norm(problem.signal)
            rows += [(samples, seed, step, error) for step, error in enumerate(errors, 1)]
    return pd.DataFrame(rows, columns=["samples", "seed", "step", "error"])


def start_errors(count: int) -> pd.DataFrame:
    """‖L0 − H x‖ / ‖H x‖ in the spectral norm."""

    @jax.jit
    def matrices(problem: jh.Problem) -> tuple[jax.Array, jax.Array]:
        start = one_step(jh.Samples(problem.y, 1.0 * problem.mask), RANK, jax.random.key(0))
        return start.dense(), hankel(problem.signal).dense()

    rows = []
    for samples in 2 ** np.arange(5, 13):
        for seed in range(count):
            problem = jh.random_problem(jax.random.key(seed), N, RANK, samples, **DRAW)
            start, truth = map(np.asarray, matrices(problem))
            error = np.linalg.norm(start - truth, 2) / np.linalg.norm(truth, 2)
            rows.append((samples, seed, error))
    return pd.DataFrame(rows, columns=["samples", "seed", "error"])


def _line(run: pd.DataFrame) -> pd.Series:
    """The factor a step, and how straight log(error) is, until rounding takes over."""
    run = run[run["error"] > _ROUNDING]
    logs = np.log(run["error"])
    factor = np.exp(np.polyfit(run["step"], logs, 1)[0])
    return pd.Series({"factor": factor, "r2": np.corrcoef(run["step"], logs)[0, 1] ** 2})


def run(study: Study) -> None:
    count = study.size(3, 20)
    steps = study.kept("convergence", lambda: convergence(count))
    starts = study.kept("start-errors", lambda: start_errors(count))
    figure, (left, right) = jh.plot.panels(1, 2)

    for colour, (samples, runs) in enumerate(steps.groupby("samples")):
        errors = runs.pivot(index="step", columns="seed", values="error")
        left.semilogy(errors, color=f"C{colour}", alpha=0.2, lw=0.7)
        left.semilogy(errors.median(axis=1), color=f"C{colour}", lw=2, label=f"m = {samples}")
    left.set(xlabel="step", ylabel="relative error")
    left.legend()
    lines = steps.groupby(["samples", "seed"]).apply(_line).groupby("samples")
    summary = {
        "median factor a step": lines["factor"].median(),
        "worst factor": lines["factor"].max(),
        "least R² of the line": lines["r2"].min(),
    }
    show("Linear convergence", pd.DataFrame(summary).reset_index())

    means = starts.groupby("samples")["error"].mean()
    right.loglog(means, "o-", ms=4, label="one-step start, mean")
    right.loglog(
        means.index,
        means.iloc[-1] * (means.index / means.index[-1]) ** -0.5,
        "k--",
        label="slope −1/2",
    )
    right.set(xlabel="m", ylabel="relative spectral error")
    right.legend()
    slopes = [
        {"m from": tail.index[0], "slope": np.polyfit(np.log(tail.index), np.log(tail), 1)[0]}
        for tail in (means, means.loc[256:])
    ]
    show("The start's error against m, on log axes; the theory says -0.5", pd.DataFrame(slopes))
    study.save(figure, "theory")
