"""Pictures of a solver: how it converges, and what it has learned."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhankel.plot.figures import axes_or_new, count_ticks, show_legend
from jaxhankel.support.pytree import Pytree

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def convergence(solution: Any, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the residual at each step, from a solution with a history or an array of residuals."""
    history = getattr(solution, "history", solution)
    if history is None:
        raise ValueError("this solution has no history; solve again with history=True")
    residuals = np.asarray(history, float)
    ax = axes_or_new(ax)
    ax.semilogy(np.arange(1, residuals.shape[-1] + 1), residuals.T, label=label)
    ax.set(xlabel="step", ylabel="relative residual")
    count_ticks(ax.xaxis)
    show_legend(ax)
    return ax


def layer_schedule(solver: Any, *, ax: Axes | None = None) -> Axes:
    """Draw each field of a solver that has one value a layer, such as a learned step size.

    Those of the solvers and rules that it holds are drawn too.
    """
    schedules = dict(_schedules(solver))
    if not schedules:
        raise ValueError(f"this {type(solver).__name__} has no field with one value a layer")
    ax = axes_or_new(ax)
    for name, values in schedules.items():
        ax.plot(np.arange(1, len(values) + 1), values, "o-", ms=4, label=name.replace("_", " "))
    ax.set(xlabel="layer", ylabel="value")
    count_ticks(ax.xaxis)
    show_legend(ax)
    return ax


def _schedules(holder: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for field in dataclasses.fields(holder):
        value = getattr(holder, field.name)
        if field.metadata.get("shared"):  # a network's vectors are not schedules
            continue
        if isinstance(value, Pytree):
            yield from _schedules(value, "" if field.name == "solver" else f"{field.name}: ")
        elif getattr(value, "ndim", 0) == 1:
            yield prefix + field.name, value
