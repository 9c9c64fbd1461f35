"""Samples that lie on a coarser lattice than the grid cannot tell some frequencies apart."""

import numpy as np

from jaxhankel.estimation.model import evidence, peaks
from jaxhankel.estimation.model.atoms import wrapped
from jaxhankel.estimation.model.least_squares import Fit
from jaxhankel.estimation.model.observations import Observations
from jaxhankel.estimation.pursuit import moves

_LONGEST_PERIOD, _FEWEST_REPEATS = 16, 4  # of a pattern
_DIGITS = 6  # to which two phases, or two shifts, are the same
_ON_PATTERN = 0.7  # with less of the weight on one pattern, a spectrum tells its aliases apart
_MOST_CHOICES = 1024  # of a mode and its alias; the work grows as their square
_MOST_SHIFTS = 8  # of the strongest aliases of uneven times
_MOST_REFITS = 256  # of all the modes' aliases
_DECISIVE = 4.0  # the log evidence by which a frequency must beat its alias


def alias_count(times: np.ndarray, shape: tuple[int, ...]) -> int:
    """How many frequencies look alike at these (d, m) times: 1 is no aliasing, 0 is endless.

    It is the index of the lattice that their differences span, by Euclid's algorithm on vectors.
    """
    rows, count = (times - times[:, :1]).T.astype(np.int64), 1
    for axis in np.flatnonzero(np.asarray(shape) > 1):
        while True:
            moving = np.flatnonzero(rows[:, axis])
            if not len(moving):
                return 0
            pivot = moving[abs(rows[moving, axis]).argmin()]
            row = rows[pivot].copy()
            rows = rows - (rows[:, axis] // row[axis])[:, None] * row
            if not rows[:, axis].any():
                count *= abs(int(row[axis]))
                break
            rows[pivot] = row
    return count


def aliasing_warning(times: np.ndarray, shape: tuple[int, ...]) -> str | None:
    count = alias_count(times, shape)
    if count == 1:
        return None
    if count == 0:
        return "The samples are aliased: they do not spread along every axis of the grid."
    return (
        f"The samples are aliased: they lie on a regular pattern of one point in {count}, on which "
        f"{count} different frequencies look alike. Along an axis the lowest was taken; any "
        "higher one is wrong between the samples. A few samples off the pattern would settle it."
    )


def lowest_aliases(fit: Fit, data: Observations) -> Fit:
    """Where only every k-th point of an axis is seen, take each frequency's alias nearest to 0."""
    if not data.on_grid:
        return fit
    strides = np.maximum(np.gcd.reduce(data.times - data.times[:, :1], axis=1), 1)
    if (strides == 1).all():
        return fit
    period = 2 * np.pi / strides
    turns = fit.exponents.imag - period * np.round(fit.exponents.imag / period)
    return moves.refit(fit.exponents.real + 1j * turns, fit.damped, fit.misfit, data)


def near_aliases(data: Observations) -> np.ndarray:
    """The (k, d) shifts of an exponent that most of the samples, but not all, cannot see."""
    shifts, weights = [], (data.root_weights**2).mean(0) / data.count
    if not data.on_grid:
        return _window_peaks(weights, data)
    for axis, times in enumerate(data.times):
        for period in range(2, min(_LONGEST_PERIOD, data.shape[axis] // _FEWEST_REPEATS) + 1):
            if np.bincount(times % period, weights).max() > _ON_PATTERN and np.ptp(times % period):
                step = 2j * np.pi / period * np.eye(len(data.shape))[axis]
                shifts += [k * step for k in range(1, period)]
    return np.reshape(shifts, (-1, len(data.shape)))


def has_aliases(data: Observations) -> bool:
    return (data.on_grid and alias_count(data.times, data.shape) != 1) or len(
        near_aliases(data)
    ) > 0


def _window_peaks(weights: np.ndarray, data: Observations) -> np.ndarray:
    """The same for uneven times: where their own spectrum peaks, as at one cycle a night."""
    doubled = data._replace(times=2 * data.times, shape=(2 * data.shape[0],))
    (size,), span = peaks.fine_shape(doubled.shape), np.ptp(data.times)
    window = abs(peaks.transform(weights[None, None], doubled, (size,))[0, 0, : size // 2])
    tops = 1 + np.flatnonzero(peaks.is_peak(window)[1:-1])
    # A shift of a whole cycle a sample leads out of the band.
    tops = tops[(window[tops] > _ON_PATTERN) & (2 * tops / size < 1 - 1 / span)]
    tops = tops[np.argsort(-window[tops])[:_MOST_SHIFTS]]
    before, top, after = window[tops - 1], window[tops], window[tops + 1]
    shifts = 4j * np.pi / size * (tops + (after - before) / (2 * top - before - after) / 2)
    return np.concatenate([shifts, -shifts])[:, None]


def settle_aliases(fit: Fit, data: Observations) -> tuple[Fit, list[str]]:
    """Of the near aliases that fit about as well as a mode, take the lowest, and warn of them."""
    shifts, doubtful = np.unique(near_aliases(data).round(2 * _DIGITS), axis=0), False
    for k in range(len(fit.exponents) * (0 < len(shifts) * len(fit.exponents) <= _MOST_REFITS)):
        moved = (np.arange(len(fit.exponents)) == k)[:, None] * shifts[:, None]
        fits = [fit, *(moves.refit(s, fit.damped, fit.misfit, data) for s in fit.exponents + moved)]
        lengths = np.array([evidence.description_length(each, data) for each in fits])
        turns = np.array([each.exponents[k].imag for each in fits])
        heights = np.linalg.norm(wrapped(turns) if data.on_grid else turns, axis=1)
        alike = [evidence.rank_of(each, data) == evidence.rank_of(fit, data) for each in fits]
        close = np.flatnonzero(alike & (lengths <= lengths[alike].min() + _DECISIVE))
        doubtful |= np.ptp(heights[close]) > np.pi / max(data.shape)
        fit = fits[close[heights[close].argmin()]]
    warning = (
        "The samples are nearly aliased: they keep so close to a regular pattern that another "
        "frequency fits a mode about as well. The lowest was taken."
    )
    return fit, [warning] * bool(doubtful)


def best_aliases(fit: Fit, shifts: np.ndarray, data: Observations) -> Fit:
    """Move each mode to whichever near alias fits best.

    Their peaks differ by less than a spectrum's grid resolves, so the first choice is luck.
    """
    if not 0 < len(shifts) * len(fit.exponents) <= _MOST_CHOICES:
        return fit
    # Relative to its phase on the pattern, a shift changes only the samples that are off it.
    weights = (data.root_weights**2).mean(0)
    shifts = np.concatenate([0 * shifts[:1], shifts])
    phases = np.exp(shifts @ data.times)
    typical = (phases.conj() * (phases @ weights)[:, None]).real.argmax(1, keepdims=True)
    phases /= np.take_along_axis(phases, typical, 1)
    off = np.flatnonzero((phases - 1).round(_DIGITS).any(0))[:_MOST_CHOICES]
    modes = np.einsum("gcr,grm->rgcm", fit.amplitudes, fit.atoms[..., off])
    options = (modes[:, None] * phases[:, None, None, off]).reshape(len(modes), len(shifts), -1)
    options = options.real if data.real else options
    r, count = options.shape[:2]
    chosen, same_mode = np.zeros(r, int), np.kron(np.eye(r), 1 - np.eye(count)) > 0
    for _ in range(r):
        # Wrong aliases can make up for each other, so two modes move at a time.
        current = options[np.arange(r), chosen]
        residual = fit.residual[..., off].ravel() + (options[:, 0] - current).sum(0)
        changes = (options - current[:, None]).reshape(r * count, -1)
        overlap = (changes @ changes.conj().T).real
        alone = overlap.diagonal() - 2 * (changes @ residual.conj()).real
        rise = np.where(same_mode, np.inf, alone + alone[:, None] + 2 * overlap)
        np.fill_diagonal(rise, alone)
        if rise.min() >= 0:
            break
        for move in np.unravel_index(rise.argmin(), rise.shape):
            chosen[move // count] = move % count
    exponents = fit.exponents + shifts[chosen]
    return moves.refit(exponents, fit.damped, fit.misfit, data) if chosen.any() else fit
