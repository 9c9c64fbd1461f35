"""The five experiments. Whatever changes their problems or their scores must raise `VERSION`."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jax import Array
from scipy import special

from jaxhankel.estimation.bounds import Bound, cramer_rao_bound
from jaxhankel.signals.problems import Problem, add_noise, random_problem
from jaxhankel.signals.synthesis import synthesize
from jaxhankel.trials.metrics import frequency_error, paired_distances
from jaxhankel.trials.paper import PaperProblems
from jaxhankel.trials.running import sweep
from jaxhankel.trials.summary import success_rates, transition_curve

VERSION = 1
POINTS, RANK, SAMPLES = 127, 8, 64
RANKS = (4, 8, 16, 24)
_APART, _LEVEL, _TOL = 1.5 / POINTS, 0.9, 1e-6

SETTING = (
    f"Signals have {POINTS} points and undamped modes at least 1.5/n apart, and are solved in "
    f"complex128 for at most 500 steps. Unless stated, there are {RANK} modes and {SAMPLES} "
    "samples. Every solver meets the same problems, and is told their rank if it takes one."
)


class Panel(NamedTuple):
    """One measure of an experiment: a column of its curves, and how to draw it."""

    column: str
    label: str
    scale: str = "linear"
    bound: float | None = None

    @property
    def interval(self) -> list[str]:
        """The columns that hold the ends of its 95% interval, if the curves have one."""
        prefix = "" if self.column == "success" else f"{self.column}_"
        return [f"{prefix}low", f"{prefix}high"]


@dataclasses.dataclass(frozen=True)
class Experiment:
    """A sweep, and the curves that sum it up, which have one row for each solver and `x`."""

    name: str
    title: str
    method: str
    settings: Mapping[str, Any]
    curves: Callable[[pd.DataFrame], pd.DataFrame]
    x: Panel
    panels: tuple[Panel, ...]
    trials_share: float = 1.0

    def run(self, solver: Mapping[str, Any], trials: int, seed: int, folder: Path) -> pd.DataFrame:
        count = max(round(self.trials_share * trials), 1)
        options: dict[str, Any] = {"trials": count, "key": seed, "folder": folder / self.name}
        return sweep(solver, **self.settings, **options, extend=True, progress=False)

    def tables(self, curves: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """By caption, one row a solver."""
        return {
            f"{panel.label}, by {self.x.label}": _wide(curves, self.x.column, panel.column)
            for panel in self.panels
        }


class _Timing(Experiment):
    def tables(self, curves: pd.DataFrame) -> dict[str, pd.DataFrame]:
        times = {error: time_to_reach(curves, error) for error in (1e-2, 1e-4, 1e-6, 1e-8)}
        return {"milliseconds, by the error reached": pd.DataFrame(times)}


def _wide(curves: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    return curves.pivot(index="solver", columns=x, values=y).reindex(curves["solver"].unique())


def _with_intervals(curves: pd.DataFrame, table: pd.DataFrame, x: str, *names: str) -> pd.DataFrame:
    """The curves, with an interval for the median of each of these columns of the trials."""
    for name in names:
        cells = table.groupby(["solver", x], observed=True)[name]
        for end, side in (("low", 0), ("high", 1)):
            ends = cells.agg(lambda values, side=side: median_interval(values)[side])
            curves = curves.join(ends.rename(f"median_{name}_{end}"), on=["solver", x])
    return curves


def median_interval(values: Any) -> tuple[float, float]:
    """The closest pair of values that holds the true median 19 times in 20; NaN under six."""
    ordered = np.sort(pd.Series(values).dropna())
    outside = np.sum(special.bdtr(np.arange(len(ordered)), len(ordered), 0.5) <= 0.025)
    return (ordered[outside - 1], ordered[-outside]) if outside else (np.nan, np.nan)


def _transition_curves(table: pd.DataFrame) -> pd.DataFrame:
    curves = transition_curve(table, _LEVEL, along="samples", rising=True)
    return curves[["solver", "rank", "samples"]]


def _plain(key: Array, rank: int, separation: float = _APART, **options: Any) -> Problem:
    return random_problem(key, POINTS, rank, SAMPLES, separation=separation, **options)


def _noisy(key: Array, rank: int, snr: float) -> Problem:
    return _plain(key, rank, noise=10 ** (-snr / 20))


def _bound(problem: Problem) -> Bound:
    noise = np.linalg.norm((problem.y - problem.signal)[problem.mask]) / np.sqrt(SAMPLES)
    return cramer_rao_bound(problem, problem.mask, noise, damped=False)


def _signal_bound(_: Any, problem: Problem) -> float:
    return _bound(problem).signal


def _frequency_bound(_: Any, problem: Problem) -> float:
    return float(np.sqrt(np.mean(_bound(problem).frequencies ** 2)))


def _noise_curves(table: pd.DataFrame) -> pd.DataFrame:
    table = table.assign(
        error_over_bound=table["error"] / table["error_bound"],
        frequency_over_bound=table["frequency_error"] / table["frequency_bound"],
    )
    curves = success_rates(table, by="snr").drop(columns=["success", "low", "high"])
    return _with_intervals(curves, table, "snr", "error_over_bound", "frequency_over_bound")


def _with_a_close_pair(key: Array, rank: int, gap: float) -> Problem:
    """The second mode is moved next to the first. The others keep clear of both."""
    drawn = _plain(key, rank, separation=2 * _APART, noise=1.0)
    frequencies = drawn.frequencies.at[1].set((drawn.frequencies[0] + gap / POINTS) % 1)
    signal = synthesize(frequencies, drawn.dampings, drawn.amplitudes, POINTS)
    y = add_noise(signal * drawn.mask, (drawn.y - drawn.signal) * drawn.mask, 0.01)
    return drawn._replace(y=y, signal=signal, frequencies=frequencies)


def _miss_in_the_pair(solution: Any, problem: Problem) -> float:
    return paired_distances(solution, problem)[:2].max() * POINTS


def _close_curves(table: pd.DataFrame) -> pd.DataFrame:
    return success_rates(table.assign(success=table["miss"] < table["gap"] / 2), by="gap")


def _ill_conditioned(key: Array, rank: int, condition_number: float) -> Problem:
    return _plain(key, rank, condition_number=condition_number)


def _conditioning_curves(table: pd.DataFrame) -> pd.DataFrame:
    found = table["error"] <= 1e-3 / table["condition_number"]
    scored = table.assign(success=found, steps=table["iterations"])
    curves = success_rates(scored, by="condition_number")
    return _with_intervals(curves, scored, "condition_number", "steps")


def _time_curves(table: pd.DataFrame) -> pd.DataFrame:
    curves = success_rates(table.assign(milliseconds=1e3 * table["seconds"]), by="max_iter")
    # Disturbances only add time, and a shorter limit cannot take longer than a longer one.
    curves["median_milliseconds"] = curves[::-1].groupby("solver")["median_milliseconds"].cummin()
    # Once a solver has converged, longer limits only repeat its last point.
    curves = curves.drop_duplicates(["solver", "median_error"], ignore_index=True)
    curves = curves[["solver", "max_iter", "trials", "median_milliseconds", "median_error"]]
    return _with_intervals(curves, table, "max_iter", "error")


def time_to_reach(curves: pd.DataFrame, error: float) -> pd.Series:
    """When each solver's median error first falls to this, linear in its logarithm; or NaN."""

    def crossing(curve: pd.DataFrame) -> float:
        times, errors = curve["median_milliseconds"].to_numpy(), curve["median_error"].to_numpy()
        if not len(reached := np.flatnonzero(errors <= error)):
            return np.nan
        around = [reached[0], max(reached[0] - 1, 0)]
        return np.interp(np.log(error), np.log(errors[around] + 1e-300), times[around])

    return pd.Series({name: crossing(rows) for name, rows in curves.groupby("solver", sort=False)})


EXPERIMENTS = (
    Experiment(
        "transition",
        "Phase transition",
        "The fewest samples from which 9 problems in 10 are recovered to a relative error of "
        "1e-3, found by bisection in steps of 2. There is no noise.",
        {
            "problem": PaperProblems(POINTS, 0.0),
            "grid": {
                "rank": RANKS,
                "samples": range(8, POINTS, 2),
                "noise": 0.0,
                "separation": _APART,
            },
            "search": "bisect",
            "along": "samples",
            "rising": True,
            "level": _LEVEL,
            "tol": _TOL,
        },
        _transition_curves,
        Panel("rank", "number of modes"),
        (Panel("samples", "samples needed"),),
    ),
    Experiment(
        "noise",
        "Noise against the Cramér-Rao bound",
        "The median of each problem's error over its own bound, which is that for undamped modes "
        "on its mask. Frequencies are fitted to the rebuilt signal by fit_modes, and their RMS "
        "error is taken after pairing.",
        {
            "problem": _noisy,
            "grid": {"rank": RANK, "snr": (0, 5, 10, 20, 40)},
            "metrics": {
                "error_bound": _signal_bound,
                "frequency_error": frequency_error,
                "frequency_bound": _frequency_bound,
            },
            "tol": _TOL,
        },
        _noise_curves,
        Panel("snr", "SNR (dB)"),
        (
            Panel("median_error_over_bound", "signal error over bound", "log", bound=1),
            Panel("median_frequency_over_bound", "frequency error over bound", "log", bound=1),
        ),
    ),
    Experiment(
        "close",
        "Close frequencies",
        "Two of the modes are a small gap apart, at an SNR of 40 dB. They are resolved if "
        "fit_modes finds each in the rebuilt signal to within half the gap.",
        {
            "problem": _with_a_close_pair,
            "grid": {"rank": RANK, "gap": (0.05, 0.1, 0.2, 0.3, 0.5)},
            "metrics": {"miss": _miss_in_the_pair},
            "tol": _TOL,
        },
        _close_curves,
        Panel("gap", "gap (1/n)", "log"),
        (Panel("success", "share resolved"),),
    ),
    Experiment(
        "conditioning",
        "Conditioning",
        "The amplitudes fall geometrically from 1 to 1/κ, and there is no noise. Recovery is a "
        "relative error of 1e-3/κ, which needs the weakest mode. Solvers stop at tol=1e-10.",
        {
            "problem": _ill_conditioned,
            "grid": {"rank": RANK, "condition_number": (1, 10, 100, 1000, 10000)},
            "tol": 1e-10,
        },
        _conditioning_curves,
        Panel("condition_number", "condition number", "log"),
        (Panel("success", "share recovered"), Panel("median_steps", "median steps", "log")),
    ),
    _Timing(
        "time",
        "Error against time",
        "The median error and wall time of a solve cut off after 1 to 500 steps, with no noise. "
        "Problems are solved one at a time, with the start counted and compilation not. A time "
        "is capped by those of the longer limits. It takes "
        "half of the trials.",
        {
            "problem": lambda key, rank: _plain(key, rank),
            "grid": {
                "rank": RANK,
                "max_iter": (1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 128, 256, 500),
            },
            "timed": True,
            "tol": 1e-10,
        },
        _time_curves,
        Panel("median_milliseconds", "time (ms)", "log"),
        (Panel("median_error", "relative error", "log"),),
        trials_share=0.5,
    ),
)


def summary(curves: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One row a solver, with a figure or two from each experiment's curves."""
    samples = _wide(curves["transition"], "rank", "samples")
    recovered = _wide(curves["conditioning"], "condition_number", "success") >= _LEVEL
    return pd.DataFrame(
        {
            f"samples for {RANK} modes": samples[RANK],
            f"samples for {RANKS[-1]} modes": samples[RANKS[-1]],
            "error over bound at 20 dB": _wide(curves["noise"], "snr", "median_error_over_bound")[
                20
            ],
            "share resolved at 0.2/n": _wide(curves["close"], "gap", "success")[0.2],
            "highest κ recovered": (recovered * recovered.columns).max(axis=1).replace(0, np.nan),
            "ms to 1e-6": time_to_reach(curves["time"], 1e-6),
        },
        index=samples.index,
    )
