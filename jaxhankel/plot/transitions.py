"""Phase transitions, from tables of Monte-Carlo trials."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jaxhankel.plot.figures import axes_or_new, count_ticks, show_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


def phase_transition(
    table: DataFrame,
    *,
    x: str = "samples",
    y: str = "rank",
    colorbar: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw one solver's success rate over two columns, from black (never) to white (always).

    The table has one row a trial or a cell, and a column `success`. Cells not run are tinted.
    """
    _require_columns(table, x, y, "success")
    solvers = list(table["solver"].unique()) if "solver" in table else []
    if len(solvers) > 1:
        raise ValueError(f"the table mixes the solvers {solvers}; pass the rows of one")
    rates = table.pivot_table("success", index=y, columns=x, aggfunc="mean").astype(float)
    ax = axes_or_new(ax)
    ax.set_facecolor("#dbe6f0")
    cells = ax.pcolormesh(
        rates.columns, rates.index, rates, cmap="gray", vmin=0, vmax=1, shading="nearest"
    )
    if colorbar:
        ax.figure.colorbar(cells, ax=ax, label="success rate")
    ax.set(xlabel=x, ylabel=y, title=str(solvers[0]) if solvers else "")
    if rates.index.dtype.kind in "iu":
        count_ticks(ax.yaxis)
    return ax


def transition_curves(
    table: DataFrame,
    *,
    x: str = "samples",
    y: str = "rank",
    by: str = "solver",
    ax: Axes | None = None,
) -> Axes:
    """Draw one curve for each value of `by`, from a table with one row a point of a curve."""
    _require_columns(table, x, y)
    ax = axes_or_new(ax)
    for name, curve in table.groupby(by, sort=False) if by in table else [(None, table)]:
        if curve[x].duplicated().any():
            raise ValueError(f"a curve has several rows for one value of {x!r}; select one setting")
        curve = curve.sort_values(x)
        ax.plot(curve[x], curve[y], "o-", ms=4, label=name)
    ax.set(xlabel=x, ylabel=y)
    show_legend(ax)
    return ax


def _require_columns(table: DataFrame, *names: str) -> None:
    for name in names:
        if name not in table:
            raise ValueError(f"the table has no column {name!r}, only {list(table.columns)}")
