"""The figures of `jaxhankel compare`, sized for a page of a paper."""

from __future__ import annotations

import itertools
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxhankel.plot.figures import panels, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from jaxhankel.trials.comparison.experiments import Experiment, Panel

# Okabe and Ito's colours, which the colour-blind can tell apart; the markers serve in grey.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999")
_MARKERS = "os^vD<>PXph*"
# Faint, since the intervals of many solvers overlap.
_BAND: Any = {"alpha": 0.1, "linewidth": 0}
# Publishers ask for TrueType fonts in place of Type 3.
_SETTINGS: Any = {"font.size": 8, "pdf.fonttype": 42, "text.usetex": False}


def save_experiment(
    experiment: Experiment, curves: DataFrame, emphasized: Collection[str], *paths: Path
) -> None:
    """Draw a panel for each measure, with the emphasized solvers in black, and write it."""
    import matplotlib

    with matplotlib.rc_context(_SETTINGS):
        figure, axes = panels(1, len(experiment.panels), size=(7.0, 2.9), squeeze=False)
        styles = _styles(list(curves["solver"].unique()), emphasized)
        for ax, panel in zip(axes[0], experiment.panels, strict=True):
            _draw(ax, curves, experiment.x, panel, styles)
        names = [*styles, *(["bound"] * (experiment.panels[0].bound is not None))]
        figure.legend(axes[0, 0].lines, names, loc="outside right center", frameon=False)
        for path in paths:
            save(figure, path, dpi=200)


def _styles(solvers: list[str], emphasized: Collection[str]) -> dict[str, dict[str, Any]]:
    lines = ("-", "--", ":", "-.")
    dashes, pens = itertools.cycle(lines), itertools.cycle(itertools.product(lines, _COLORS))
    styles = {}
    for name, marker in zip(solvers, itertools.cycle(_MARKERS)):
        if name in emphasized:
            look = {"color": "black", "linewidth": 1.8, "linestyle": next(dashes), "zorder": 3}
        else:
            line, color = next(pens)
            look = {"color": color, "linewidth": 1.0, "linestyle": line, "markerfacecolor": "none"}
        styles[name] = look | {"marker": marker, "markersize": 4}
    return styles


def _draw(ax: Axes, curves: DataFrame, x: Panel, y: Panel, styles: dict[str, Any]) -> None:
    for name, curve in curves.groupby("solver", sort=False):
        ax.plot(curve[x.column], curve[y.column], **styles[name])
        if set(y.interval) <= set(curve):
            low, high = (curve[end] for end in y.interval)
            ax.fill_between(curve[x.column], low, high, color=styles[name]["color"], **_BAND)
    if y.bound is not None:
        ax.axhline(y.bound, color="black", linewidth=0.8, linestyle=":")
    ax.set(xlabel=x.label, ylabel=y.label, xscale=x.scale, yscale=y.scale)
    ax.grid(alpha=0.25, linewidth=0.5)
    if not x.column.startswith("median"):  # a setting, with few values
        values = sorted(curves[x.column].unique())
        ax.set_xticks(values, [f"{value:g}" for value in values])
        ax.set_xticks([], minor=True)
    elif x.scale == "log":
        _label_within_decades(ax.xaxis)
    if y.column == "success":
        ax.set_ylim(-0.04, 1.04)
    elif y.scale == "log":
        _label_within_decades(ax.yaxis)


def _label_within_decades(axis: Any) -> None:
    """More ticks for a logarithmic axis with too few powers of ten to read a value from."""
    from matplotlib.ticker import LogLocator, NullFormatter

    low, high = axis.get_view_interval()
    if high < 3000 * low:
        axis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if high > 10 * low else (1, 1.5, 2, 3, 5, 7))
        )
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
