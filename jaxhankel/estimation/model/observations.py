"""Samples as a list: their times, weights and channels, and the colour of their noise."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model.arrays import Array

# A fit is exact if it leaves this share of what varies: about the rounding of single precision.
EXACT = 2e-7
_ROUNDING = 1e-13  # what a fit in double precision may leave of an offset


class Colour(Protocol):
    """Noise with memory along one axis. K is its covariance at the weighted samples."""

    def solve(self, rows: Array) -> Array:
        """K⁻¹ times each row of m samples."""

    def spectrum(self, frequencies: Array) -> Array:
        """Its power at these frequencies, in cycles a sample."""


class Observations(NamedTuple):
    """m samples of signals that share their modes: g groups of c channels each.

    The channels of a group have the same times and weights. A lone signal has g = c = 1.
    """

    times: Array  # (d, m), or (d, g, m); in samples from 0, and integers if they are on a grid
    values: Array  # (g, c, m), times `root_weights`; if real, a mode stands for its real part
    root_weights: Array  # (g, m)
    count: Array  # how many weights of a group are positive; their mean is 1
    shape: tuple[int, ...]  # of a grid that spans the times
    tolerance: float = 0.0  # a relative residual this small is rounding
    senses: Array = None  # (g, d): -1 where a group sees an axis's frequencies mirrored
    colour: Colour | None = None  # None is white

    @property
    def real(self) -> bool:
        return self.values.dtype.kind != "c"

    @property
    def on_grid(self) -> bool:
        return self.times.dtype.kind in "iu"

    @property
    def signals(self) -> int:
        return math.prod(self.values.shape[:2])

    @property
    def freedom(self) -> Array:
        """How many real numbers were measured."""
        return self.count * self.signals * (1 if self.real else 2)

    def whitened(self, rows: Array) -> Array:
        """K⁻¹ times the rows, so that a plain product with them is one of whitened rows."""
        return rows if self.colour is None else self.colour.solve(rows)

    def energy(self, rows: Array) -> Array:
        """The squared norm of each row, whitened."""
        return (rows.conj() * self.whitened(rows)).real.sum(-1)


def observe(samples: Measured) -> tuple[Observations, float]:
    """List the samples in double precision at unit RMS. Also returns the RMS that they had."""
    each = samples.flattened()
    seen = each.seen.any(0)
    weights = each.weights[:, seen] / np.float64(each.weights.max())
    weights = weights[:1] if (weights == weights[0]).all() else weights
    root_weights = np.sqrt(weights / weights[weights > 0].mean())
    values = each.values[:, seen].reshape(len(weights), -1, weights.shape[1])
    listed = values.astype(complex if values.dtype.kind == "c" else float) * root_weights[:, None]
    count = round(np.count_nonzero(weights) / len(weights))
    scale = rms(listed) * math.sqrt(weights.shape[1] / max(count, 1))
    # Exact means far below what varies, so that a large offset hides nothing, or else rounding.
    variation = rms(listed - listed.mean(-1, keepdims=True) * root_weights[:, None]) / (scale or 1)
    tolerance = max(EXACT * variation, _ROUNDING, 2 * float(np.finfo(values.dtype).eps))
    times = np.stack(np.nonzero(seen))
    return Observations(
        times, listed / (scale or 1), root_weights, count, seen.shape, tolerance
    ), scale


def subset(data: Observations, chosen: np.ndarray) -> Observations:
    """Some of the samples in white noise, chosen by index or by a boolean each."""
    root_weights = data.root_weights[:, chosen]
    return data._replace(
        times=data.times[..., chosen],
        values=data.values[..., chosen],
        root_weights=root_weights,
        count=round(np.count_nonzero(root_weights) / len(root_weights)),
        colour=None,
    )


def grid_points(shape: tuple[int, ...]) -> np.ndarray:
    """Every time of a grid, as (d, points)."""
    return np.indices(shape, np.int32).reshape(len(shape), -1)


def rms(values: np.ndarray) -> float:
    """The root mean square, without overflow or underflow."""
    top = float(abs(values).max(initial=0))
    return top and top * math.sqrt(np.mean(abs(values / top) ** 2))
