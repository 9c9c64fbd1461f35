"""Success rates and transition curves, from a table of trials."""

import numpy as np
import pandas as pd
from scipy import special

from jaxhankel.support.arguments import share
from jaxhankel.trials.records import Cell


def success_rates(table: pd.DataFrame, confidence: float = 0.95) -> pd.DataFrame:
    """One row a cell: its `trials`, their `success` rate, and the `median_error`.

    `low` and `high` bound the rate with Clopper and Pearson's exact interval. It assumes a fixed
    number of trials, so it is only a guide for cells that a bisection left early.
    """
    tail = (1 - share("confidence", confidence)) / 2
    if missing := [name for name in (*Cell._fields, "success", "error") if name not in table]:
        raise ValueError(f"the table lacks the columns {missing}; pass one from run_trials")
    cells = table.groupby(list(Cell._fields), sort=False, observed=True)
    counts, wins = cells.size(), cells["success"].sum()
    losses = counts - wins
    rates = {
        "trials": counts,
        "success": wins / counts,
        "low": np.where(wins > 0, special.betaincinv(wins, losses + 1, tail), 0.0),
        "high": np.where(losses > 0, special.betaincinv(wins + 1, losses, 1 - tail), 1.0),
        "median_error": cells["error"].median(),
    }
    return pd.DataFrame(rates).reset_index()


def transition_curve(table: pd.DataFrame, level: float = 0.5) -> pd.DataFrame:
    """For each solver, samples, noise and separation, the highest `rank` with this success rate.

    The rank is 0 if none reaches `level`. `bracketed` is False where no higher rank was tried, so
    that the transition may lie higher. After a bisection, use the level that it looked for.
    """
    rates = success_rates(table)
    rates["passed"] = rates["rank"].where(rates["success"] >= share("level", level) - 1e-12, 0)
    columns = rates.groupby([name for name in Cell._fields if name != "rank"], sort=False)
    highest = columns["passed"].max()
    curve = pd.DataFrame({"rank": highest, "bracketed": highest < columns["rank"].max()})
    solvers = {name: place for place, name in enumerate(rates["solver"].unique())}
    curve = curve.sort_index(key=lambda axis: axis.map(solvers) if axis.name == "solver" else axis)
    return curve.reset_index()
