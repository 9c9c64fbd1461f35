"""Filling the signals of a table or an array file, and writing what was asked for."""

from __future__ import annotations

import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import jaxhankel as jh
from jaxhankel import io, plot
from jaxhankel.cli.report import report
from jaxhankel.support.storage import atomic_paths

if TYPE_CHECKING:
    from jaxhankel.plot.figures import Figure

Axes = tuple[int, ...] | None

_MOST_DRAWN = 6


def fill_file(
    file: io.Table | io.ArrayFile,
    output: Path,
    *,
    rank: int | None,
    axes: Axes,
    neighbors: int,
    figure: Path | None,
    modes: Path | None,
) -> None:
    """Reconstruct each signal that has gaps, or all of them if none has or modes are wanted."""
    for note in file.notes:
        print(note)
    with_gaps = {name: y for name, y in file.signals.items() if np.isnan(y).any()}
    signals = file.signals if modes or not with_gaps else with_gaps
    filled = {}
    for name, y in signals.items():
        print(f"{name}: {np.isnan(y).sum()} gaps in {y.size} points", flush=True)
        started = time.perf_counter()
        try:
            result = jh.reconstruct(y, rank=rank, axes=axes, neighbors=neighbors)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        report(result, time.perf_counter() - started)
        filled[name] = np.asarray(result.signal)

    # All the work comes before the first write, so that a failure leaves no part of a result.
    single = dict(_single_signals(signals, axes)) if modes else {}
    found = {name: jh.estimate_modes(y, rank) for name, y in single.items()}
    drawing = _draw(signals, filled, getattr(file, "times", None), axes) if figure else None
    with atomic_paths(output, modes, figure) as (new_output, new_modes, new_figure):
        file.write(new_output, filled)
        if modes:
            io.write_modes(new_modes, found)
        if drawing:
            plot.save(drawing, new_figure)
    print("wrote", ", ".join(str(path) for path in (output, modes, figure) if path))


def _single_signals(signals: dict[str, np.ndarray], axes: Axes) -> Iterator[tuple[str, np.ndarray]]:
    """Each signal of each stack that has samples, named by its place."""
    for name, y in signals.items():
        count = len(axes or y.shape)
        stack = np.moveaxis(y, sorted(a % y.ndim for a in axes or range(count)), range(-count, 0))
        for place in np.ndindex(stack.shape[:-count]):
            if not np.isnan(stack[place]).all():
                yield name + (str(list(place)) if place else ""), stack[place]


def _draw(
    signals: dict[str, np.ndarray],
    filled: dict[str, np.ndarray],
    times: np.ndarray | None,
    axes: Axes,
) -> Figure:
    """A row for each of the first signals: its samples and reconstruction, and its spectrum."""
    names = list(signals)[:_MOST_DRAWN]
    figure, rows = plot.panels(
        len(names), 2, size=(13, 3.8 * len(names)), squeeze=False, width_ratios=[3, 2]
    )
    for name, (signal_ax, spectrum_ax) in zip(names, rows, strict=True):
        y, signal, title = signals[name], filled[name], name
        if y.ndim > 1:
            line = _strongest_line(signal, max(axes or range(y.ndim), key=y.shape.__getitem__))
            y, signal = y[line], signal[line]
            title += f"[{', '.join(':' if isinstance(i, slice) else str(i) for i in line)}]"
        plot.samples(y, signal, times=times, ax=signal_ax)
        signal_ax.set_title(title, parse_math=False)
        offset = 0 if np.iscomplexobj(y) else np.nanmean(signal)  # It would dwarf the peaks.
        plot.spectrum(
            y - offset, label="gaps left empty", decibels=True, color="0.7", ax=spectrum_ax
        )
        plot.spectrum(
            signal - offset, label="reconstruction", decibels=True, color="C1", ax=spectrum_ax
        )
        bottom, top = spectrum_ax.get_ylim()
        spectrum_ax.set_ylim(max(bottom, top - 80), top)
    return figure


def _strongest_line(signal: np.ndarray, axis: int) -> tuple[int | slice, ...]:
    energy = np.linalg.norm(signal, axis=axis, keepdims=True)
    line: list[int | slice] = list(map(int, np.unravel_index(energy.argmax(), energy.shape)))
    line[axis] = slice(None)
    return tuple(line)
