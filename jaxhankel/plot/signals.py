"""Pictures of a signal: its samples, spectrum, singular values and modes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxhankel.plot.figures import axes_or_new, count_ticks, show_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

# The singular values come from a dense matrix of at most this many entries (64 MB).
_MOST_ENTRIES = 2**22


def samples(
    y: ArrayLike,
    signal: ArrayLike | None = None,
    mask: ArrayLike | None = None,
    *,
    truth: ArrayLike | None = None,
    standard_error: ArrayLike | None = None,
    times: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the samples of a 1-D signal as dots, and its reconstruction and truth as lines.

    Without a mask, NaN marks the gaps. Complex data shows its real part. A pandas Series is
    drawn against its index. `standard_error` adds a 95% band around the reconstruction.
    """
    values = _one_dimensional(y, "y")
    seen = ~np.isnan(values)
    if mask is not None:
        seen &= np.broadcast_to(np.asarray(mask) != 0, values.shape)
    if standard_error is not None and signal is None:
        raise ValueError("`standard_error` needs the `signal` that it belongs to")
    ax = axes_or_new(ax)
    if truth is not None:
        line = _one_dimensional(truth, "truth").real
        ax.plot(_times(truth, times), line, color="0.8", linewidth=3.5, label="truth")
    if signal is not None:
        line = _one_dimensional(signal, "signal").real
        ax.plot(_times(signal, times), line, color="C1", linewidth=1.1, label="reconstruction")
        if standard_error is not None:
            # The real part has half of a complex error's variance.
            reach = 1.96 * _one_dimensional(standard_error, "standard_error")
            reach /= np.sqrt(2) if np.iscomplexobj(values) else 1
            band = _times(signal, times), line - reach, line + reach
            ax.fill_between(*band, color="C1", alpha=0.25, linewidth=0, label="95% band")
    size = float(np.clip(60 / np.sqrt(seen.sum() + 1), 2, 7))
    ax.plot(_times(y, times)[seen], values.real[seen], ".", color="C0", ms=size, label="samples")
    if _times(y, times).dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))
    timed = times is not None or _has_index(y)
    ax.set_xlabel("time" if timed else "time (samples)")
    ax.set_ylabel("real part" if np.iscomplexobj(values) else "value")
    show_legend(ax)
    return ax


def spectrum(
    signal: ArrayLike,
    *,
    label: str | None = None,
    spacing: float = 1.0,
    decibels: bool = False,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw the magnitude spectrum of a 1-D or 2-D signal, with NaN taken as zero.

    An undamped mode peaks at its amplitude. With `spacing`, the time between samples,
    frequencies are in cycles a unit of time. `style` goes to matplotlib's `plot` or `imshow`.
    """
    values = _with_nan_gaps(signal)
    if values.ndim not in (1, 2):
        raise ValueError(f"a spectrum is drawn in 1 or 2 dimensions, not for shape {values.shape}")
    # A finer grid keeps the peaks' heights, but in decibels its side lobes would fill the plot.
    shape = [(1 if decibels else 4) * length for length in values.shape]
    transform = np.fft.fftn(np.nan_to_num(values), shape, range(values.ndim))
    height = np.abs(np.fft.fftshift(transform)) / values.size
    if decibels:
        height = 20 * np.log10(np.maximum(height, 1e-8 * height.max() + np.finfo(float).tiny))
    frequency = "frequency (cycles a sample)" if spacing == 1 else "frequency"
    magnitude = "magnitude (dB)" if decibels else "magnitude"
    ax = axes_or_new(ax)
    if values.ndim == 2:
        edge = 0.5 / spacing
        style = {"origin": "lower", "aspect": "auto", "extent": (-edge, edge) * 2} | style
        ax.figure.colorbar(ax.imshow(height, **style), ax=ax, label=magnitude)
        ax.set(xlabel=f"axis 1: {frequency}", ylabel=f"axis 0: {frequency}", title=label or "")
        return ax
    frequencies = np.fft.fftshift(np.fft.fftfreq(shape[0], spacing))
    shown = slice(None) if np.iscomplexobj(values) else frequencies >= 0
    style.setdefault("linewidth", 1)
    ax.plot(frequencies[shown], height[shown], label=label, **style)
    ax.set(xlabel=frequency, ylabel=magnitude)
    show_legend(ax)
    return ax


def singular_values(
    signal: ArrayLike, *, count: int = 40, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the `count` largest singular values of a signal's Hankel matrix, NaN taken as zero.

    The matrix is nearly square for up to about 4000 points, and narrower for more.
    """
    values = np.nan_to_num(_with_nan_gaps(signal))
    window = (np.array(values.shape) + 1) // 2
    while window.prod() > count and window.prod() * (values.shape - window + 1).prod() > (
        _MOST_ENTRIES
    ):
        window[window.argmax()] *= 0.9
    windows = np.lib.stride_tricks.sliding_window_view(values, tuple(window))
    largest = np.linalg.svd(windows.reshape(-1, window.prod()), compute_uv=False)[:count]
    ax = axes_or_new(ax)
    ax.semilogy(np.arange(1, len(largest) + 1), largest, "o-", ms=3.5, linewidth=0.7, label=label)
    ax.set(xlabel="index", ylabel="singular value")
    count_ticks(ax.xaxis)
    show_legend(ax)
    return ax


def modes(modes: Any, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw anything with `.frequencies` and `.amplitudes`, such as modes or a problem.

    In 1-D each mode is a stem. Above, it is a circle at its first two frequencies whose area
    follows its amplitude.
    """
    heights = np.abs(np.asarray(modes.amplitudes))
    frequencies = np.asarray(modes.frequencies).reshape(len(heights), -1)
    ax = axes_or_new(ax)
    # A second set, such as the estimate over the truth, must not hide the first.
    marker = "x" if ax.collections else "o"
    color = f"C{len(ax.lines)}"
    if frequencies.shape[1] == 1:
        ax.vlines(frequencies[:, 0], 0, heights, color=color, linewidth=1)
        ax.plot(frequencies[:, 0], heights, marker, color=color, fillstyle="none", label=label)
        ax.set(xlabel="frequency (cycles a sample)", ylabel="amplitude")
        ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * heights.max()))
    else:
        areas = 120 * heights / heights.max()
        ax.scatter(
            frequencies[:, 0], frequencies[:, 1], areas, marker=marker, alpha=0.7, label=label
        )
        ax.set(xlabel="axis 0: frequency", ylabel="axis 1: frequency", ylim=(-0.02, 1.02))
    ax.set_xlim(-0.02, 1.02)
    show_legend(ax)
    return ax


def _with_nan_gaps(values: Any) -> np.ndarray:
    array = np.asarray(values)
    array = array.astype(complex if np.iscomplexobj(array) else float)
    return np.where(values.mask, np.nan, array) if np.ma.isMaskedArray(values) else array


def _one_dimensional(values: Any, name: str) -> np.ndarray:
    array = _with_nan_gaps(values)
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape}; pass a 1-D slice of it")
    return array


def _has_index(values: Any) -> bool:
    return hasattr(getattr(values, "index", None), "to_numpy")


def _times(values: Any, times: ArrayLike | None) -> np.ndarray:
    if times is not None:
        return np.asarray(times)
    if not _has_index(values):
        return np.arange(len(values))
    index = values.index
    return (index.to_timestamp() if hasattr(index, "to_timestamp") else index).to_numpy()
