"""`reconstruct`: check the input, fill each signal, and pool what was learned about them."""

import itertools
import math
import operator
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from tqdm import tqdm

from jaxhankel.loops.blas import single_threaded_blas
from jaxhankel.reconstruction.containers import unwrap
from jaxhankel.reconstruction.neighbors import fill_with_neighbors
from jaxhankel.reconstruction.outliers import find_outliers
from jaxhankel.reconstruction.result import Outcome, Reconstruction
from jaxhankel.reconstruction.single import STAGES, fill_one
from jaxhankel.signals.observations import checked_rank, checked_samples, observe

Progress = Callable[[int, int], None]

_MANY_SIGNALS = 16  # past this, each gets a shorter search and their error estimates pool


def reconstruct(
    y: Any,
    mask: Any = None,
    rank: int | None = None,
    axes: int | Sequence[int] | None = None,
    neighbors: int = 0,
    *,
    denoise: bool = False,
    outliers: float = 0.0,
    progress: bool | Progress | None = None,
    key: jax.Array | None = None,
) -> Reconstruction:
    """Fill the gaps of a sum of damped sinusoids, with nothing to tune.

    The method, the rank, whether the modes decay and the noise level all come from the samples.
    This steers from the host, so it cannot be traced; use `solve` under `jit`, `vmap` or `grad`.

    Args:
        y: The data on the full grid: an array of any dimension, a masked array, or a pandas
            Series or DataFrame.
        mask: Boolean, counts or weights, broadcasting to `y`. By default NaN marks the gaps.
        rank: The most complex exponentials to fit; a real tone takes two and an offset one.
        axes: The axes that hold the sinusoids, by default all. The others count separate signals.
        neighbors: Signals up to this many places apart are taken to share their modes.
        denoise: Return the fitted values at the observed points too, instead of the measured ones.
        outliers: The largest share of the samples that may be corrupt, below 0.5. Those found are
            replaced, and marked in the result's `outliers`.
        progress: Whether to show a bar (by default, on long work in a terminal or notebook), or
            a function to call with the work done and its total.
        key: Chooses the held-out samples. The default is fixed, so a call is repeatable.

    Raises:
        ValueError: The shapes or arguments are wrong, an observed value is not finite, a signal
            has no samples, or there are fewer than `2 * rank`.
    """
    array, mask, axes, rewrap = unwrap(y, mask, axes)
    values, weights = checked_samples(array, mask)
    every = range(values.ndim)
    axes = tuple(sorted(normalize_axis_tuple(every if axes is None else axes, values.ndim, "axes")))
    _check_options(axes, values.ndim, neighbors, outliers)

    last = range(-len(axes), 0)
    values, weights = np.moveaxis(values, axes, last), np.moveaxis(weights, axes, last)
    places = list(np.ndindex(values.shape[: -len(axes)]))
    counts = np.count_nonzero(weights, axis=tuple(last))
    if not neighbors and not counts.all():
        index = ", ".join(map(str, np.argwhere(counts == 0)[0]))
        raise ValueError(f"signal {index} has no samples; leave it out, or give `neighbors`")
    if rank is not None:
        rank = checked_rank(rank, values.shape[-len(axes) :], int(counts[counts > 0].min()))
    rng = np.random.default_rng(0 if key is None else np.asarray(jax.random.key_data(key)))

    corrupt, warnings = np.zeros(values.shape, bool), []
    with _reporting(progress) as report, single_threaded_blas():
        if outliers:
            for place in filter(lambda place: counts[place], places):
                data, _ = observe(values[place], weights[place])
                corrupt[place][weights[place] > 0] = find_outliers(data, outliers, rank)
            weights = weights * ~corrupt
            if (corrupt.sum(tuple(last)) > np.maximum(outliers * counts - 1, 0) + 1e-9).any():
                warnings.append("As many outliers were found as were allowed, so more may remain.")
        signal = np.empty_like(values)
        if neighbors:
            outcomes = [fill_with_neighbors(values, weights, len(axes), neighbors, rng, report)]
            signal[...] = outcomes[0].model
            if rank is not None:
                warnings.append(
                    "With `neighbors` the rank comes from the samples, not from `rank`."
                )
                rank = None
        else:
            outcomes, hasty = [], len(places) > _MANY_SIGNALS
            stages = itertools.count(1)

            def advance() -> None:
                report(next(stages), STAGES * len(places))

            for place in places:
                outcome = fill_one(values[place], weights[place], rank, rng, hasty, advance)
                signal[place] = outcome.model
                outcomes.append(outcome._replace(model=signal[place]))

    if not denoise:
        np.copyto(signal, values, where=weights > 0)
    signal = np.moveaxis(signal, last, axes)
    largest = max(outcome.size for outcome in outcomes) or 1.0
    shares = np.array([(outcome.size / largest) ** 2 + 1e-300 for outcome in outcomes])
    return Reconstruction(
        signal=rewrap(jax.device_put(signal) if isinstance(array, jax.Array) else signal),
        rank=rank or max(outcome.rank for outcome in outcomes),
        method=Counter(outcome.method for outcome in outcomes).most_common(1)[0][0],
        damped=any(outcome.damped for outcome in outcomes),
        noise=math.hypot(*(outcome.noise for outcome in outcomes)) / math.sqrt(len(outcomes)),
        estimated_error=math.sqrt(np.average([o.error**2 for o in outcomes], weights=shares)),
        outliers=np.moveaxis(corrupt, last, axes),
        warnings=(*_pooled_warnings(outcomes, places), *warnings),
    )


def _check_options(axes: tuple[int, ...], ndim: int, neighbors: int, outliers: float) -> None:
    if not axes:
        raise ValueError("`axes` must name at least one axis")
    if operator.index(neighbors) < 0:
        raise ValueError(f"`neighbors` must not be negative, but is {neighbors}")
    if neighbors and len(axes) == ndim:
        raise ValueError("`neighbors` needs several signals: leave their axis out of `axes`")
    if not 0 <= outliers < 0.5:
        raise ValueError(
            "`outliers` is the largest share of corrupt samples, from 0 to below 0.5, "
            f"not {outliers}"
        )


def _pooled_warnings(outcomes: list[Outcome], places: list[tuple[int, ...]]) -> list[str]:
    """Each warning once, with the signals that it is about."""
    if len(outcomes) == 1:
        return outcomes[0].warnings
    about: dict[str, list[str]] = {}
    for outcome, place in zip(outcomes, places, strict=True):
        for warning in outcome.warnings:
            about.setdefault(warning, []).append(str(place[0] if len(place) == 1 else place))
    return [
        f"In {len(names)} of {len(outcomes)} signals "
        f"({', '.join(names[:5])}{', ...' * (len(names) > 5)}): {warning}"
        for warning, names in about.items()
    ]


@contextmanager
def _reporting(progress: bool | Progress | None) -> Iterator[Progress]:
    if callable(progress):
        yield progress
        return
    hidden = None if progress is None else not progress
    with tqdm(desc="reconstruct", disable=hidden, delay=0 if progress else 2) as bar:

        def report(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield report
