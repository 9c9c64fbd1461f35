"""Filling the signals of a table or an array file, and writing what was asked for."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import jaxhankel as jh
from jaxhankel import io, plot
from jaxhankel.cli.report import report, report_modes
from jaxhankel.reconstruction.gaps import gap_limit
from jaxhankel.support.storage import atomic_paths

if TYPE_CHECKING:
    from jaxhankel.plot.figures import Figure
    from jaxhankel.reconstruction import Reconstruction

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
    errors: bool,
    max_gap: str | None,
) -> None:
    """Reconstruct each signal that has gaps, or all of them if none has or modes are wanted."""
    times = getattr(file, "times", None)
    try:
        limit = None if max_gap is None else gap_limit(max_gap, times)
    except ValueError as error:
        raise ValueError(str(error).replace("`max_gap`", "--max-gap")) from None
    for note in file.notes:
        print(note)
    with_gaps = {name: y for name, y in file.signals.items() if np.isnan(y).any()}
    signals = file.signals if modes or not with_gaps else with_gaps
    results = {}
    for name, y in signals.items():
        print(f"{name}: {np.isnan(y).sum()} gaps in {y.size} points", flush=True)
        started = time.perf_counter()
        try:
            result = jh.reconstruct(y, rank=rank, axes=axes, neighbors=neighbors, max_gap=limit)
        except ValueError as error:
            raise ValueError(f"{name}: {error}".replace("`max_gap`", "--max-gap")) from None
        report(result, time.perf_counter() - started, name if len(signals) > 1 else None)
        if limit is not None:
            print(
                f"  gaps of over {limit} samples left empty: {result.long_gaps}, "
                f"with {np.isnan(result.signal).sum()} points"
            )
        results[name] = result

    # All the work comes before the first write, so that a failure leaves no part of a result.
    single = dict(_single_signals(signals, axes)) if modes else {}
    found = {name: jh.estimate_modes(y, rank) for name, y in single.items()}
    report_modes(found)
    drawing = _draw(signals, results, times, axes) if figure else None
    filled = {name: result.signal for name, result in results.items()}
    spreads = {name: result.standard_error for name, result in results.items() if errors}
    with atomic_paths(output, modes, figure) as (new_output, new_modes, new_figure):
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as raised:
            file.write(new_output, filled, spreads)
        if modes:
            io.write_modes(new_modes, found)
        if drawing:
            plot.save(drawing, new_figure)
    for warning in raised:
        print("warning:", warning.message, file=sys.stderr)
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
    results: dict[str, Reconstruction],
    times: np.ndarray | None,
    axes: Axes,
) -> Figure:
    """A row for each of the first signals: its samples and reconstruction, and its spectrum."""
    if times is not None and times.dtype == object:  # Dates with a zone get crowded labels.
        times = pd.DatetimeIndex(times).tz_localize(None).to_numpy()
    names = list(signals)[:_MOST_DRAWN]
    figure, rows = plot.panels(
        len(names), 2, size=(13, 3.8 * len(names)), squeeze=False, width_ratios=[3, 2]
    )
    for name, (signal_ax, spectrum_ax) in zip(names, rows, strict=True):
        y, title = signals[name], name
        signal, spread = np.asarray(results[name].signal), np.asarray(results[name].standard_error)
        if y.ndim > 1:
            line = _strongest_line(signal, max(axes or range(y.ndim), key=y.shape.__getitem__))
            y, signal, spread = y[line], signal[line], spread[line]
            title += f"[{', '.join(':' if isinstance(i, slice) else str(i) for i in line)}]"
        plot.samples(y, signal, standard_error=spread, times=times, ax=signal_ax)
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
    energy = np.linalg.norm(np.nan_to_num(signal), axis=axis, keepdims=True)
    line: list[int | slice] = list(map(int, np.unravel_index(energy.argmax(), energy.shape)))
    line[axis] = slice(None)
    return tuple(line)
