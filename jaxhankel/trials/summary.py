"""Success rates and transition curves, from a table of trials."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype
from scipy import special

from jaxhankel.support.arguments import share

_PAPERS_AXES = ["solver", "rank", "samples", "noise", "separation"]


def success_rates(
    table: pd.DataFrame, confidence: float = 0.95, *, by: str | Sequence[str] | None = None
) -> pd.DataFrame:
    """One row a cell: its `trials`, their `success` rate, and the median of the error and metrics.

    `low` and `high` bound the rate with Clopper and Pearson's exact interval. It assumes a fixed
    number of independent trials, so it is only a guide for cells that a bisection left early, and
    where `by` pools cells. `by` names the axes to keep besides the solver; by default, all.
    """
    tail = (1 - share("confidence", confidence)) / 2
    axes = _axes(table, by)
    cells = table.groupby(axes, sort=False, observed=True, dropna=False)
    counts, wins = cells.size(), cells["success"].sum()
    losses = counts - wins
    rates = {
        "trials": counts,
        "success": wins / counts,
        "low": np.where(wins > 0, special.betaincinv(wins, losses + 1, tail), 0.0),
        "high": np.where(losses > 0, special.betaincinv(wins + 1, losses, 1 - tail), 1.0),
    }
    for name in ("error", *_metrics(table)):
        if name not in (*axes, "success", "trial") and is_numeric_dtype(table[name]):
            rates[f"median_{name}"] = cells[name].median()
    return pd.DataFrame(rates).reset_index()


def transition_curve(
    table: pd.DataFrame,
    level: float = 0.5,
    *,
    along: str = "rank",
    rising: bool = False,
    by: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """For each solver and the other axes, the highest value of `along` with this success rate.

    If success is `rising` along it, as with samples, it is the lowest. Where none reaches `level`
    a rank is 0 and any other axis NaN. `bracketed` is False where no harder value was tried, so
    that the transition may lie further on. After a bisection, use the level that it looked for.
    `by` is as in `success_rates`.
    """
    others = [name for name in _axes(table, by) if name != along]
    if along not in table or not (is_numeric_dtype(table[along]) or table.empty):
        raise ValueError(f"along must name an axis of numbers among {others[1:]}, not {along!r}")
    rates = success_rates(table, by=[*others, along])
    reached = rates["success"] >= share("level", level) - 1e-12
    tried = rates.pop(along)
    passed = tried.where(reached, 0 if along == "rank" and not rising else np.nan)
    keys = [rates[name] for name in others]
    edge, last = (
        values.groupby(keys, sort=False, observed=True, dropna=False).agg(
            "min" if rising else "max"
        )
        for values in (passed, tried)
    )
    curve = pd.DataFrame({along: edge, "bracketed": edge != last}).reset_index()

    def order(axis: pd.Series) -> pd.Series:
        return axis if is_numeric_dtype(axis) else pd.Series(pd.factorize(axis)[0], axis.index)

    return curve.sort_values(others, key=order, ignore_index=True)


def _metrics(table: pd.DataFrame) -> list[str]:
    names = list(table.columns)
    return names[names.index("status") + 1 :] if "status" in names else []


def _axes(table: pd.DataFrame, by: str | Sequence[str] | None) -> list[str]:
    """The solver and the axes. A sweep puts them before `trial`, which survives a CSV file."""
    names = list(table.columns)
    if by is not None:
        axes = list(dict.fromkeys(["solver", *([by] if isinstance(by, str) else by)]))
    elif "solver" in names and ("trial", "success") in zip(names, names[1:], strict=False):
        # The paper's axes count wherever they have been moved, short of the metrics' place.
        moved = [name for name in _PAPERS_AXES if name in names and name not in _metrics(table)]
        axes = list(dict.fromkeys([*names[names.index("solver") : names.index("trial")], *moved]))
    else:
        axes = _PAPERS_AXES
    if missing := [name for name in (*axes, "success", "error") if name not in names]:
        raise ValueError(
            f"the table lacks the columns {missing}; pass one from sweep or run_trials, or name "
            "its axes with `by`"
        )
    return axes
