"""`reconstruct`: check the input, and fill each signal in it."""

import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxhankel.estimation.observations import checked_rank
from jaxhankel.estimation.samples import Samples
from jaxhankel.reconstruction.containers import unwrap
from jaxhankel.reconstruction.neighbors import fill_with_neighbors
from jaxhankel.reconstruction.outliers import mark_outliers
from jaxhankel.reconstruction.result import Outcome, Reconstruction, pool
from jaxhankel.reconstruction.single import STAGES, fill_one
from jaxhankel.support.blas import single_threaded_blas
from jaxhankel.support.progress_bar import Report, progress_bar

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
    progress: bool | Report | None = None,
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
    samples = Samples.checked(array, mask, axes)
    _check_options(samples, neighbors, outliers)
    if rank is not None:
        rank = checked_rank(rank, samples)
    rng = np.random.default_rng(0 if key is None else np.asarray(jax.random.key_data(key)))

    corrupt = np.zeros(samples.values.shape, bool)
    warnings: list[str] = []
    with progress_bar("reconstruct", progress) as report, single_threaded_blas():
        if outliers:
            corrupt, warnings = mark_outliers(samples, outliers, rank)
            samples = samples.without(corrupt)
        if neighbors:
            outcomes = [fill_with_neighbors(samples, neighbors, rng, report)]
            model = outcomes[0].model
        else:
            model, outcomes = _fill_each(samples, rank, rng, report)
    if neighbors and rank is not None:
        warnings.append("With `neighbors` the rank comes from the samples, not from `rank`.")
        rank = None

    signal = samples.as_given(model if denoise else samples.filled_from(model))
    signal = rewrap(jax.device_put(signal) if isinstance(array, jax.Array) else signal)
    return pool(outcomes, samples.stack, signal, rank, samples.as_given(corrupt), warnings)


def _fill_each(
    samples: Samples, rank: int | None, rng: np.random.Generator, report: Report
) -> tuple[np.ndarray, list[Outcome]]:
    """Fill the signals one at a time."""
    count, stages = math.prod(samples.stack), itertools.count(1)

    def advance() -> None:
        report(next(stages), STAGES * count)

    signal, outcomes, hasty = np.empty_like(samples.values), [], count > _MANY_SIGNALS
    for place in np.ndindex(samples.stack):
        outcome = fill_one(samples[place], rank, rng, hasty, advance)
        signal[place] = outcome.model
        outcomes.append(outcome._replace(model=signal[place]))  # a view, so nothing is held twice
    return signal, outcomes


def _check_options(samples: Samples, neighbors: int, outliers: float) -> None:
    if operator.index(neighbors) < 0:
        raise ValueError(f"`neighbors` must not be negative, but is {neighbors}")
    if neighbors and not samples.stack:
        raise ValueError("`neighbors` needs several signals: leave their axis out of `axes`")
    if not 0 <= outliers < 0.5:
        raise ValueError(
            "`outliers` is the largest share of corrupt samples, from 0 to below 0.5, "
            f"not {outliers}"
        )
    if not neighbors and not samples.counts.all():
        index = ", ".join(map(str, np.argwhere(samples.counts == 0)[0]))
        raise ValueError(f"signal {index} has no samples; leave it out, or give `neighbors`")
