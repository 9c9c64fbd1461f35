"""Find the most believable set of modes for some samples: how many, where, and whether damped."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.least_squares import Fit
from jaxhankel.estimation.model.observations import Observations, subset
from jaxhankel.estimation.pursuit import moves
from jaxhankel.estimation.pursuit.aliasing import best_aliases, lowest_aliases, near_aliases

# A search passes through fits whose parameters are up to this share of the numbers measured.
# Nearer to 1, any set of modes fits.
MOST_PARAMETERS = 0.86
# Work grows as samples × rank², so a search with no rank stops at this product.
_LARGEST_WORK, _RANK_ALWAYS_TRIED = 1e8, 64
# Up to this many real numbers, trying every rank that they allow takes a fraction of a second.
_FEW = 260
# A first search uses this many of the samples, and no array is to hold more numbers than that.
_SUBSAMPLE, _LARGEST_ARRAY = 2**14, 2**23
_TIDY_TURNS = 5
_CANCELLING = 10.0  # an amplitude this many times the signal's RMS must be cancelled by another
# Additions that do not pay: in a greedy search, and in a sweep with many samples and no rank.
_PATIENCE, _LONGEST_CLIMB = 3, 20
_OVERSHOOT, _OVERSHOOT_SHARE = 3, 0.25  # a sweep climbs past a rank by so many and this share of it
# Cheap sweeps, if other sets of modes may fit, or the rank is not reached. One in so many also
# tries the kind of mode, damped or not, that the best fit lacks.
_SWEEPS_IF_CROWDED, _SWEEPS_IF_SHORT, _OTHER_KIND_EVERY = 9, 3, 3
_SWEEP_DEPTH = (0.2, 0.7)  # the least and greatest share of its modes that a sweep comes down to
# So that many modes take few refits, one more is added, or dropped, at once for each this many.
_ADD_EVERY, _DROP_EVERY = 8, 24
_TIE = 0.01  # a gain in description length that is only the refit's


def overshoot(rank: int) -> int:
    """How many modes past this many a sweep climbs."""
    return _OVERSHOOT + int(_OVERSHOOT_SHARE * rank)


def find_modes(
    data: Observations, limit: int | None = None, damped: bool | None = None, *, hasty: bool = False
) -> Fit:
    """The best fit of rank at most `limit`. `hasty` accepts the first one that looks settled.

    Of very many samples only a random part is used, and `.atoms` and `.residual` cover that part.
    """
    rng = np.random.default_rng(0)
    if data.count > 2 * _SUBSAMPLE and data.colour is None:
        order = rng.permutation(data.times.shape[-1])
        sketch = find_modes(subset(data, np.sort(order[:_SUBSAMPLE])), limit, damped, hasty=True)
        affordable = _LARGEST_ARRAY // ((len(sketch.exponents) + 2) * (len(data.shape) + 1))
        data = subset(data, np.sort(order[: max(affordable, _SUBSAMPLE)]))
        start = moves.polish(sketch, data)
        return lowest_aliases(Search(data, limit, damped).greedy(start, patience=1), data)

    search = Search(data, limit, damped)
    fit = search.greedy()
    if (
        search.finished
        and damped is None
        and fit.damped
        and abs(fit.amplitudes).max() > _CANCELLING
    ):
        # Large modes that cancel stand for a repeated pole, as in a trend; fewer may do undamped.
        search.offer(Search(data, limit, False).greedy())
    return lowest_aliases(search.thorough(_sweeps(fit, data, limit, hasty), rng), data)


def _sweeps(fit: Fit, data: Observations, limit: int | None, hasty: bool) -> int:
    """How hard to look for a better fit than the greedy one: as hard as is cheap and promising."""
    short = limit is not None and evidence.rank_of(fit, data) < limit - data.real
    poor, cheap = evidence.is_poor(fit), data.freedom <= _FEW
    if hasty:
        return int(short or (poor and cheap))
    if cheap:
        # On a complete grid no sidelobes hide the modes, so there a poor fit is only noisy.
        hidden = poor and data.count < math.prod(data.shape)
        crowded = hidden or evidence.is_crowded(fit, data)
        return _SWEEPS_IF_CROWDED if crowded else _SWEEPS_IF_SHORT if short else 1 + poor
    return 2 if short else int(poor)


class Search:
    """A local search that remembers the fit of least description length among all it has met.

    `limit` bounds that fit's rank, though the search passes through higher ones. `damped=None`
    leaves the choice to the samples.
    """

    def __init__(self, data: Observations, limit: int | None = None, damped: bool | None = None):
        self.data, self.limit, self.damped = data, limit, damped
        self.aliases = near_aliases(data)
        self.best = moves.empty_fit(data, bool(damped))
        self.length = self._length(self.best)

    @property
    def finished(self) -> bool:
        return evidence.is_exact(self.best, self.data)

    def greedy(self, start: Fit | None = None, patience: int = _PATIENCE) -> Fit:
        """Add modes while they pay, then remove those that no longer do."""
        fit = self.best if start is None else start
        self.offer(fit)
        self._descend(self._climb(fit, patience, switch=self.damped is None), patience=2)
        return self._tidy()

    def regrow(self, fit: Fit, kept: np.ndarray) -> Fit:
        """Keep these of a fit's modes, and add more while they pay: quick, if it was near right."""
        start = moves.refit(fit.exponents[kept], fit.damped, fit.misfit, self.data, moves.CAREFUL)
        self.offer(start)
        self._climb(start, patience=2)
        return self.best

    def thorough(self, sweeps: int, rng: np.random.Generator) -> Fit:
        """Overshoot and cut back, again and again, to get out of a wrong set of modes.

        With few samples a mode, no single peak stands out from the others' sidelobes, and the
        misfit collapses only when the last mode is in.
        """
        patience = math.inf if self.limit or self.data.freedom <= _FEW else _LONGEST_CLIMB
        kinds = [False, True] if self.damped is None else [self.damped]
        if self.best.damped:
            kinds.reverse()
        walkers = {
            kind: self.best if kind == self.best.damped else moves.empty_fit(self.data, kind)
            for kind in kinds
        }
        for turn in range(sweeps):
            for kind, walker in walkers.items():
                if self.finished:
                    return self.best
                if turn % _OTHER_KIND_EVERY and kind != kinds[0]:
                    continue
                top = self._climb(walker, patience, rng=rng if turn else None)
                floor = len(top.exponents) * rng.uniform(*_SWEEP_DEPTH)
                walkers[kind] = self._descend(top, math.inf, floor)
                self._tidy()
        return self.best

    def offer(self, fit: Fit) -> float:
        """Keep a fit if it is allowed and the best so far. Returns its description length."""
        length = self._length(fit)
        better = length < self.length - _TIE
        if self.finished and evidence.is_exact(fit, self.data):  # then only simplicity counts
            better = self._size(fit) < self._size(self.best)
        if better and self._allowed(fit):
            self.best, self.length = fit, length
        return length

    def _length(self, fit: Fit) -> float:
        return float(evidence.description_length(fit, self.data))

    def _size(self, fit: Fit) -> int:
        return int(evidence.parameter_counts(fit, self.data).sum())

    def _allowed(self, fit: Fit) -> bool:
        if self.limit is not None:
            return evidence.rank_of(fit, self.data) <= self.limit
        return self._size(fit) < self.data.freedom

    def _room(self, fit: Fit) -> int:
        """How many more modes are worth trying."""
        data, d = self.data, sum(n > 1 for n in self.data.shape)
        spare = MOST_PARAMETERS * data.freedom - self._size(fit)
        room = int(spare // (2 * data.signals + d + d * fit.damped))
        rank, each = evidence.rank_of(fit, data), 1 + data.real
        if self.limit is None:
            ceiling = max(
                math.isqrt(int(_LARGEST_WORK / data.root_weights.size)), _RANK_ALWAYS_TRIED
            )
            return min(room, (ceiling - rank) // each) if rank else max(room, 1)
        wanted = -((rank - self.limit) // each)
        return max(wanted, min(room, wanted + overshoot(self.limit // each)))

    def _climb(
        self,
        fit: Fit,
        patience: float,
        *,
        switch: bool = False,
        rng: np.random.Generator | None = None,
    ) -> Fit:
        """Add modes until `patience` additions in a row have not paid."""
        record, misses, next_switch = self._length(fit), 0, 1
        while misses < patience and not evidence.is_exact(fit, self.data):
            if (room := self._room(fit)) <= 0:
                break
            count = min(room, 1 + len(fit.exponents) // _ADD_EVERY)
            fit = best_aliases(moves.add(fit, self.data, count, rng=rng), self.aliases, self.data)
            length = self.offer(fit)
            if switch and not fit.damped and len(fit.exponents) >= next_switch:
                next_switch = 2 * len(fit.exponents)
                other = moves.refit(fit.exponents, True, fit.misfit, self.data)
                if (other_length := self.offer(other)) < length:
                    fit, length = other, other_length
            record, misses = (length, 0) if length < record else (record, misses + 1)
        return fit

    def _descend(self, fit: Fit, patience: float, floor: float = 0) -> Fit:
        """Remove modes until `patience` removals in a row have fallen short of the best fit."""
        misses = 0
        while len(fit.exponents) > floor and misses < patience:
            surplus = len(fit.exponents) - max(len(self.best.exponents), self.limit or 0)
            count = 1 + len(fit.exponents) // _DROP_EVERY if not -1 <= surplus <= _OVERSHOOT else 1
            fit = moves.drop(fit, self.data, count)
            self.offer(fit)
            if self._allowed(fit) and len(fit.exponents) < len(self.best.exponents):
                misses += 1
                if self.finished:
                    break
        return fit

    def _nearby(self, fit: Fit) -> Iterable[Fit]:
        if not self.finished and self._room(fit) > 0:
            left = None if self.limit is None else self.limit - evidence.rank_of(fit, self.data)
            if left != 0:
                only_unpaired = self.data.real and left == 1
                yield moves.add(fit, self.data, only_unpaired=only_unpaired, steps=moves.CAREFUL)
        if len(fit.exponents):
            yield from moves.flatten_slow_tones(fit, self.data)
            yield moves.drop(
                fit, self.data, steps=moves.SETTLED if self.finished else moves.CAREFUL
            )
            if self.damped is None and not (self.finished and not fit.damped):
                yield moves.refit(
                    fit.exponents, not fit.damped, fit.misfit, self.data, moves.CAREFUL
                )

    def _tidy(self) -> Fit:
        """Settle the best fit, and change it a mode at a time while that pays."""
        self.best = moves.polish(self.best, self.data)
        self.length = self._length(self.best)
        for turn in itertools.count(1):
            before = self.best
            for fit in self._nearby(before):
                self.offer(fit)
            if self.best is before or (turn >= _TIDY_TURNS and not self.finished):
                break
        return self.best
