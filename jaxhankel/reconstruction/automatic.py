"""`reconstruct`: check the input, and fill each signal in it."""

import itertools
import operator
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxhankel.estimation.measured import Measured, checked_rank
from jaxhankel.reconstruction.choice import STAGES, fill_one
from jaxhankel.reconstruction.containers import unwrap
from jaxhankel.reconstruction.gaps import MaxGap, gap_limit, long_gaps
from jaxhankel.reconstruction.neighbors import fill_with_neighbors
from jaxhankel.reconstruction.outliers import mark_outliers
from jaxhankel.reconstruction.result import Outcome, Place, Reconstruction, listed, pool
from jaxhankel.reconstruction.review import review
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
    max_gap: MaxGap | None = None,
) -> Reconstruction:
    """Fill the gaps of a sum of damped sinusoids or a measured series, with nothing to tune.

    The method, the rank, whether the modes decay and the noise level all come from the samples.
    This steers from the host, so it cannot be traced; use `solve` under `jit`, `vmap` or `grad`.

    Args:
        y: The data on the full grid: an array of any dimension, a masked array, a pandas
            Series or DataFrame, or an xarray DataArray. Times absent from an index are gaps.
        mask: Boolean, counts or weights, broadcasting to `y`. By default NaN marks the gaps.
        rank: The most complex exponentials to fit; a real tone takes two and an offset one.
        axes: The axes that hold the sinusoids, by default all. The others count separate signals.
            A DataArray takes their names, and its default is the dimension of dates.
        neighbors: Signals up to this many places apart are taken to share their modes.
        denoise: Return the fitted values at the observed points too, instead of the measured ones.
        outliers: The largest share of the samples that may be corrupt, below 0.5. Those found are
            replaced, and marked in the result's `outliers`.
        progress: Whether to show a bar (by default, on long work in a terminal or notebook), or
            a function to call with the work done and its total.
        key: Chooses the held-out samples. The default is fixed, so a call is repeatable.
        max_gap: Longer gaps stay empty. A number of samples, or for a pandas object with times
            as its index a duration such as "6h".

    Raises:
        ValueError: The shapes or arguments are wrong, an observed value is not finite, there are no
            samples, or a signal has some but fewer than `2 * rank`.
    """
    given = unwrap(y, mask, axes)
    samples = Measured.checked(given.array, given.mask, given.axes)
    _check_options(samples, neighbors, outliers)
    if rank is not None:
        rank = checked_rank(rank, samples)
    empty, count = np.zeros(samples.values.shape, bool), 0
    if max_gap is not None:
        empty, count = long_gaps(samples, gap_limit(max_gap, given.times))
    rng = np.random.default_rng(0 if key is None else np.asarray(jax.random.key_data(key)))

    names = _names(samples.stack, given.names)
    corrupt = np.zeros(samples.values.shape, bool)
    warnings: list[str] = []
    with progress_bar("reconstruct", progress) as report, single_threaded_blas():
        if outliers:
            corrupt, warnings = mark_outliers(samples, outliers, rank)
            samples = samples.without(corrupt)
        wanted = ~samples.seen & ~empty
        if neighbors:
            whole = review(fill_with_neighbors(samples, neighbors, rng, report), samples, wanted)
            model, errors = whole.model, whole.standard_error
            outcomes: dict[Place, Outcome] = {(): whole}
        else:
            model, errors, outcomes = _fill_each(samples, wanted, rank, rng, report)
    if neighbors and rank is not None:
        warnings.append("With `neighbors` the rank comes from the samples, not from `rank`.")
        rank = None
    if not neighbors and (dead := [name for place, name in names.items() if place not in outcomes]):
        warnings.append(
            f"Signals with no samples are left empty ({listed(dead)}); `neighbors` can fill them."
        )

    def wrapped(array: np.ndarray, errors: bool = False) -> Any:
        array = samples.as_given(np.where(empty, np.nan, array) if count else array)
        on_device = isinstance(given.array, jax.Array)
        return given.rewrap(jax.device_put(array) if on_device else array, errors=errors)

    errors = errors.astype(model.real.dtype, copy=False)
    return pool(
        outcomes,
        samples,
        names,
        rank,
        warnings,
        signal=wrapped(model if denoise else samples.filled_from(model)),
        standard_error=wrapped(errors if denoise else np.where(samples.seen, 0, errors), True),
        outliers=samples.as_given(corrupt),
        long_gaps=count,
    )


def _fill_each(
    samples: Measured,
    wanted: np.ndarray,
    rank: int | None,
    rng: np.random.Generator,
    report: Report,
) -> tuple[np.ndarray, np.ndarray, dict[Place, Outcome]]:
    """Fill the signals one at a time. Those with no samples stay NaN, and have no outcome."""
    places = [place for place in np.ndindex(samples.stack) if samples[place].seen.any()]
    stages = itertools.count(1)

    def advance() -> None:
        report(next(stages), STAGES * len(places))

    model, errors = np.full_like(samples.values, np.nan), np.full_like(samples.values.real, np.nan)
    outcomes, hasty = {}, len(places) > _MANY_SIGNALS
    for place in places:
        outcome = fill_one(samples[place], rank, rng, hasty, advance)
        outcome = review(outcome, samples[place], wanted[place])
        model[place], errors[place] = outcome.model, outcome.standard_error
        # Views, so that nothing is held twice.
        outcomes[place] = outcome._replace(model=model[place], standard_error=errors[place])
    return model, errors, outcomes


def _names(stack: tuple[int, ...], labels: Sequence[str]) -> dict[Place, str]:
    """What warnings call each signal: its label, or else its index."""
    places = list(np.ndindex(stack))
    if len(labels) != len(places):
        labels = [str(place[0] if len(place) == 1 else place) for place in places]
    return dict(zip(places, labels, strict=True))


def _check_options(samples: Measured, neighbors: int, outliers: float) -> None:
    if operator.index(neighbors) < 0:
        raise ValueError(f"`neighbors` must not be negative, but is {neighbors}")
    if neighbors and not samples.stack:
        raise ValueError("`neighbors` needs several signals: leave their axis out of `axes`")
    if not 0 <= outliers < 1 / 2:
        raise ValueError(
            "`outliers` is the largest share of corrupt samples, from 0 to below 0.5, "
            f"not {outliers}"
        )
