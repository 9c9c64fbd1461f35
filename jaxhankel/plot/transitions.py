"""Phase transitions, from tables of Monte-Carlo trials."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxhankel.plot.figures import axes_or_new, count_ticks, show_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame, Series

# An axis whose gaps differ by more than this factor has its values drawn evenly spaced.
_UNEVEN = 3
_MOST_TICKS = 10


def phase_transition(
    table: DataFrame,
    *,
    x: str = "samples",
    y: str = "rank",
    colorbar: bool = True,
    ax: Axes | None = None,
    value: str = "success",
) -> Axes:
    """Draw one solver's success rate over any two axes, from black (never) to white (always).

    The table has one row a trial or a cell; rows that differ on other axes are pooled. Cells not
    run are tinted. Another column as `value`, such as a metric, is shown by its median.
    """
    from matplotlib.colors import LogNorm, Normalize

    _require_columns(table, x, y, value)
    solvers = list(table["solver"].unique()) if "solver" in table and "solver" not in (x, y) else []
    if len(solvers) > 1:
        raise ValueError(f"the table mixes the solvers {solvers}; pass the rows of one")
    if table.empty:
        raise ValueError("the table has no rows")
    ax, rate = axes_or_new(ax), value == "success"
    (columns, x_edges), (rows, y_edges) = _lay_out(table[x], ax, "x"), _lay_out(table[y], ax, "y")
    shades = table[value].astype(float).groupby([rows, columns]).agg("mean" if rate else "median")
    shades = shades.unstack().to_numpy()
    known = shades[np.isfinite(shades)]
    wide = known.size and 0 < 20 * known.min() < known.max()
    norm = Normalize(0, 1) if rate else LogNorm() if wide else Normalize()

    ax.set_facecolor("#dbe6f0")
    cells = ax.pcolormesh(x_edges, y_edges, shades, cmap="gray" if rate else "viridis", norm=norm)
    if colorbar:
        ax.figure.colorbar(cells, ax=ax, label="success rate" if rate else f"median {value}")
    ax.set(xlabel=x, ylabel=y, title=str(solvers[0]) if solvers else "")
    return ax


def transition_curves(
    table: DataFrame,
    *,
    x: str = "samples",
    y: str = "rank",
    by: str | Sequence[str] = "solver",
    ax: Axes | None = None,
) -> Axes:
    """Draw one curve for each value of the columns `by`, from a table with one row a point."""
    names = [by] if isinstance(by, str) else list(by)
    names = [name for name in names if name in table or not isinstance(by, str)]
    _require_columns(table, x, y, *names)
    ax = axes_or_new(ax)
    curves = table.groupby(names, sort=False, dropna=False) if names else [((), table)]
    for values, curve in curves:
        if curve[x].duplicated().any():
            raise ValueError(f"a curve has several rows for one value of {x!r}; select one setting")
        words = (
            str(value) if name == "solver" or len(names) == 1 else f"{name} {value}"
            for name, value in zip(names, values, strict=True)
        )
        curve = curve.sort_values(x) if _is_numeric(table[x]) else curve
        places = curve[x] if _is_numeric(table[x]) else list(map(str, curve[x]))
        ax.plot(places, curve[y], "o-", ms=4, label=", ".join(words) or None)
    ax.set(xlabel=x, ylabel=y)
    show_legend(ax)
    return ax


def _lay_out(column: Series, ax: Axes, side: str) -> tuple[np.ndarray, np.ndarray]:
    """Set up one axis of a map, and return each row's place along it and the cells' edges.

    Numbers keep their own coordinates, so that a curve can be drawn over the map.
    """
    from scipy.interpolate import make_interp_spline

    axis, numeric = getattr(ax, f"{side}axis"), _is_numeric(column)
    if numeric:
        values, places = np.unique(column, return_inverse=True)
    else:
        places, labels = column.factorize(use_na_sentinel=False)
        values = np.arange(len(labels))
    gaps, steps = np.diff(values), np.arange(len(values))
    to_value = make_interp_spline(steps, values, k=1) if len(gaps) else values.__add__
    uneven = len(gaps) > 0 and gaps.max() > _UNEVEN * gaps.min()
    if uneven:
        to_step = make_interp_spline(values, steps, k=1)
        getattr(ax, f"set_{side}scale")("function", functions=(to_step, to_value))
    if not numeric:
        axis.set_ticks(values, list(map(str, labels)))
    elif uneven or len(values) < _MOST_TICKS:
        shown = values[:: len(values) // _MOST_TICKS + 1]
        axis.set_ticks(shown, [f"{v:.4g}" if v % 1 else f"{v:g}" for v in shown])
    elif values.dtype.kind in "iu":
        count_ticks(axis)
    return places, to_value(np.arange(len(values) + 1) - 0.5)


def _is_numeric(column: Series) -> bool:
    return column.dtype.kind in "iuf" and bool(np.isfinite(column).all())


def _require_columns(table: DataFrame, *names: str) -> None:
    for name in names:
        if name not in table:
            raise ValueError(f"the table has no column {name!r}, only {list(table.columns)}")
