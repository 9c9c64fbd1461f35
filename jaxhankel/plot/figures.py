"""Making and saving figures. matplotlib is imported only when one is needed."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxhankel.support.storage import atomic_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def panels(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure of `size` inches and its axes, for saving. It needs no display.

    The options are those of `matplotlib.figure.Figure.subplots`.
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=size or (5.5 * columns, 3.6 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def save(figure: Figure | Axes, path: str | Path, **options: Any) -> None:
    """Write a figure, or the figure of an axes, atomically in the format of the path's suffix.

    The options are those of `matplotlib.figure.Figure.savefig`.
    """
    drawing: Any = figure.figure  # A figure is its own `.figure`.
    defaults = {"format": Path(path).suffix[1:].lower() or "png", "dpi": 130}
    with atomic_path(Path(path)) as temporary:
        drawing.savefig(temporary, **(defaults | options))


def axes_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new pyplot figure, which a notebook shows by itself."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(7, 3.6), layout="constrained")[1]


def show_legend(ax: Axes) -> None:
    """Draw a legend if anything on the axes has a label."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")


def count_ticks(axis: Any) -> None:
    """Put ticks at whole numbers only."""
    axis.get_major_locator().set_params(integer=True)
