"""The frequencies, dampings and amplitudes of a signal, with their errors and probabilities."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxhankel.estimation.bounds import standard_errors
from jaxhankel.estimation.measured import Measured, checked_rank
from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.atoms import anchors
from jaxhankel.estimation.model.observations import Observations, observe, rms
from jaxhankel.estimation.pursuit import moves
from jaxhankel.estimation.pursuit.aliasing import aliasing_warning
from jaxhankel.estimation.pursuit.search import find_modes
from jaxhankel.estimation.selection import Selection, select_modes
from jaxhankel.estimation.times import at_times
from jaxhankel.linalg.numerics import power
from jaxhankel.signals.labelled import is_pandas, read_contents, times_as_numbers
from jaxhankel.signals.modes import Modes, checked_spacing
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.blas import single_threaded_blas

# For its size, no channel is taken to be quieter than this share of the median one. One that is
# stuck would otherwise outweigh all the rest.
_QUIETEST = 1e-3
# A fit with the wrong levels misjudges them, so it is redone until they change by under a fifth.
_LEVEL_ROUNDS, _LEVELS_SETTLED = 4, 0.2


def estimate_modes(
    signal: ArrayLike,
    rank: int | None = None,
    *,
    mask: ArrayLike | None = None,
    spacing: float | tuple[float, ...] | None = None,
    damped: bool = True,
    times: ArrayLike | None = None,
    shared_axes: int = 0,
) -> Modes:
    """Fit a sum of damped sinusoids to a signal of any dimension, complete or not.

    Each mode is fitted along all axes at once, so its frequencies need no pairing afterwards.
    For honest standard errors give the measured samples with their gaps, not a filled signal.

    Args:
        signal: The signal on its grid, or at `times`. Without a `mask`, NaN marks the gaps. A
            pandas index or an xarray coordinate places the samples, and a DataFrame's columns
            are channels.
        rank: How many complex exponentials to return: a real tone takes two and an offset one.
            By default, those of probability 0.4 or more.
        mask: Boolean, counts or weights, broadcasting to the signal.
        spacing: The time between samples, for `Modes.table` and `Modes.synthesize`. With uneven
            times, half the shortest period to look for.
        damped: False holds every damping at zero, which sharpens the rest where it is true.
        times: One for each sample of a series, in any order. Dates count in seconds.
        shared_axes: This many leading axes count channels, such as sensors, that share their
            modes. Each has its own amplitudes, gaps and level of noise.

    Returns:
        The modes in order of frequency. Read their `warnings`.
    """
    samples, times, names = _read(signal, mask, times, shared_axes)
    steps, start = checked_spacing(spacing, len(samples.shape)), 0.0
    if not samples.counts.all():
        raise ValueError(f"channel {np.flatnonzero(samples.counts == 0)[0]} has no samples")
    if rank is not None:
        rank = checked_rank(rank, samples)
    data, scale = observe(samples)
    if times is not None:
        data, spacing = at_times(data, times, None if spacing is None else steps[0])
        start = float(times.min())
    aliased = aliasing_warning(data.times, data.shape) if data.on_grid else None
    if aliased:
        warnings.warn(aliased, stacklevel=2)

    with single_threaded_blas():
        levels = _noise_levels(data, rank, damped) if data.signals > 1 else np.ones((1, 1, 1))
        data, units = _divided(data, levels)
        found = select_modes(data, rank, damped)
        modes = _as_modes(found, (scale or 1) * units.reshape(samples.stack), rank, spacing)
    notes = ((aliased,) if aliased else ()) + modes.warnings
    largest = float(abs(samples.values).max())
    return replace(modes, start=start, channels=names, largest_sample=largest, warnings=notes)


def _read(
    signal: Any, mask: Any, times: Any, shared_axes: int
) -> tuple[Measured, np.ndarray | None, tuple[str, ...] | None]:
    """The samples, their times unless the grid gives them, and any names of the channels."""
    ndim = np.ndim(signal)
    columns = signal.columns if is_pandas(signal) and ndim == 2 else None
    if whole_number("shared_axes", shared_axes, least=0) >= max(ndim, 1):
        raise ValueError(
            f"shared_axes={shared_axes} leaves no axis of samples in {np.shape(signal)}"
        )
    axes = tuple(range(shared_axes, ndim)) if shared_axes and columns is None else None
    if columns is not None and columns.dtype.kind in "iuf" and not shared_axes and times is None:
        signal, columns = signal.to_numpy(), None  # numbered columns are a second axis
    if times is not None and is_pandas(signal):
        signal, mask = signal.reset_index(drop=True), None if mask is None else np.asarray(mask)
    elif times is not None and not np.ma.isMaskedArray(signal):
        signal = np.asarray(signal)
    if is_pandas(signal) and np.asarray(signal).dtype == bool:
        signal = signal.astype(float)
    if np.ma.isMaskedArray(signal) and mask is None:
        mask = ~np.isnan(signal.data)
    given = read_contents(signal, mask, axes, uneven=True)
    samples = Measured.checked(given.values, given.mask, given.axes)
    times = given.times if times is None else times_as_numbers(times)
    if times is not None and (times.ndim != 1 or times.shape != samples.shape):
        raise ValueError(
            f"`times` has the shape {times.shape} and the samples {samples.shape}, but it must "
            "hold one time for each sample of a series; `shared_axes` counts axes of channels"
        )
    if times is not None and not np.isfinite(times).all():
        raise ValueError(f"time {np.flatnonzero(~np.isfinite(times))[0]} is missing or infinite")
    names = None if columns is None else tuple(str(columns[c]) for c in given.columns)
    return samples, times, names


def _divided(data: Observations, levels: np.ndarray) -> tuple[Observations, np.ndarray]:
    """With each channel over its level, at unit RMS again, and what each was divided by."""
    units = levels * (rms(data.values / levels) / (rms(data.values) or 1) or 1)
    return data._replace(values=data.values / units), units


def _noise_levels(data: Observations, rank: int | None, damped: bool) -> np.ndarray:
    """Each channel's noise, drawn together as far as chance explains their spread."""
    counts = np.count_nonzero(data.root_weights, 1)[:, None, None]
    sizes = np.sqrt(power(data.values).sum(-1, keepdims=True) / counts)
    levels = sizes = np.where(sizes > 0, sizes, sizes.max() or 1)
    for _ in range(_LEVEL_ROUNDS):
        even, units = _divided(data, levels)
        fit = moves.polish(find_modes(even, rank, None if damped else False, hasty=True), even)
        if evidence.is_exact(fit, even):
            break
        spare = np.maximum(counts - evidence.rank_of(fit, even), 1)
        shares = power(fit.residual * units / sizes).sum(-1, keepdims=True) / spare
        floor = max(_QUIETEST**2 * np.median(shares), data.tolerance**2)
        logs = np.log(np.maximum(shares, floor)) + 2 * np.log(sizes)
        by_chance, spread = np.mean((1 + data.real) / spare), logs.var(ddof=1)
        levels = np.exp((logs - logs.mean()) / 2 * (1 - by_chance / max(spread, by_chance)))
        if np.ptp(np.log(levels / units)) < _LEVELS_SETTLED:
            break
    return levels


def _as_modes(found: Selection, units: np.ndarray, rank: int | None, spacing: Any) -> Modes:
    """A row for each exponential, with amplitudes at t = 0 in each channel's `units`."""
    fit, data = found.fit, found.data
    variance, members = evidence.noise_variance(fit, data), evidence.multiplicities(fit, data)
    of_frequencies, of_dampings, of_sizes, of_phases = standard_errors(
        fit, data, math.sqrt(variance)
    )
    amplitudes = fit.amplitudes.reshape(of_sizes.shape) / members
    amplitudes = amplitudes * np.exp(-(fit.exponents * anchors(fit.exponents, data.shape)).sum(1))
    amplitudes = np.where(data.real & (members == 1), amplitudes.real, amplitudes)
    # Off a grid a mode may have moved past the band that was searched, and must not wrap around.
    finer = 1 if data.on_grid else 1 + int(abs(fit.exponents.imag).max(initial=0) / np.pi)

    # Each mode, then the mirror image of each real tone, then spare rows beyond an exact fit.
    r, d = fit.exponents.shape
    rows = np.r_[:r, np.flatnonzero(members == 2), [r] * ((rank or 0) - members.sum())].astype(int)
    senses = np.where(np.arange(len(rows)) < r, 1, -1)
    turns = np.vstack([fit.exponents.imag, np.zeros(d)])[rows] * senses[:, None] / finer
    frequencies = turns / (2 * np.pi) % 1 % 1  # a tiny negative one first rounds to 1
    order = np.lexsort(frequencies.T[::-1])

    def listed(values: np.ndarray, spare: float) -> np.ndarray:
        return np.pad(values, [(0, 0), (0, 1)], constant_values=spare)[:, rows[order]]

    def by_axis(values: np.ndarray, spare: float) -> np.ndarray:
        return listed(values.T / finer, spare).T[:, 0 if d == 1 else slice(None)]

    def by_channel(values: np.ndarray, spare: float) -> np.ndarray:
        return listed(values, spare).reshape(*units.shape, len(rows))

    amplitudes = by_channel(amplitudes, 0) * units[..., None]
    if data.colour and fit.misfit:
        variance *= power(fit.residual).sum() / data.energy(fit.residual).sum()
    return Modes(
        frequencies[order, 0 if d == 1 else slice(None)],
        by_axis(0.0 - fit.exponents.real, 0),
        np.where(senses[order] < 0, amplitudes.conj(), amplitudes),
        frequency_errors=by_axis(of_frequencies, np.inf),
        damping_errors=by_axis(of_dampings, np.inf),
        amplitude_errors=by_channel(of_sizes / members, np.inf) * units[..., None],
        phase_errors=by_channel(of_phases, np.inf),
        probabilities=listed(found.probabilities[None], 0)[0],
        noise=(math.sqrt(variance) * units)[()],
        spacing=spacing if finer == 1 else spacing / finer,
        real=data.real,
        warnings=tuple(found.warnings),
    )
