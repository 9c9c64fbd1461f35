"""What a network sees of the iterate: smooth, free of the data's units, and of order one."""

import math
from typing import TYPE_CHECKING

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import power
from jaxhankel.solvers.thresholding.steering.gauge import Gauge
from jaxhankel.solvers.thresholding.steering.spectra import lag_window

if TYPE_CHECKING:
    from jaxhankel.solvers.thresholding.soft_fiht import State

FEATURES, EXTENDED_FEATURES = 11, 30

# Singular values are counted above these multiples of the noise, in σ².
_LEVELS = (1.0, 5.0, 30.0, 500.0)
# Spectra are compared over lags up to these shares of an axis: broadly, and line by line.
_REACHES = (0.04, 0.25)


def basic(state: "State", correction: Array, gauge: Gauge, stage: ArrayLike) -> list[ArrayLike]:
    x, w, count = state.signal, gauge.lengths(state.signal), gauge.sample_count
    misfit, signal = gauge.energy(correction), gauge.energy(x)
    overlap = (correction * state.memory.conj()).real.mean()
    return [
        jnp.log(misfit / gauge.data_power) / 5 + 1,
        jnp.tanh(jnp.log(gauge.energy(x - state.previous) / misfit) / 4),
        2 * overlap / (misfit + gauge.energy(state.memory)),
        jnp.tanh(2 * (signal / gauge.data_power - 1)),
        2 * ((w * power(x)).mean() / signal - 1),
        2 * ((w * power(correction)).mean() / misfit - 1),
        jnp.tanh(6 * state.passed / count - 1),
        4 * gauge.rate - 2,
        math.tanh(math.log(gauge.short_side / 100) / 2) * 2,
        float(len(gauge.grid) > 1),
        stage,
    ]


def further(state: "State", correction: Array, gauge: Gauge, lags: Array) -> list[ArrayLike]:
    """What tells noise from weak modes, and ideal modes from broad ones.

    `lags` holds the autocorrelations of the signal and of the correction.
    """
    x, rate, misfit = state.signal, gauge.rate, gauge.energy(correction)
    squares = state.singular**2 / (gauge.side * misfit)
    counts = [(squares / (squares + level)).sum() for level in _LEVELS]
    # Against white noise, whose autocorrelation is 1 at lag 0 and of order 1/sqrt(n) elsewhere.
    own, common = power(lags[0]), (lags[0] * lags[1].conj()).real
    windows = [lag_window(gauge.grid, reach, x) for reach in _REACHES]
    channels = x.size // math.prod(gauge.grid)
    return [
        3 * jnp.tanh(1.5 * jnp.sqrt(gauge.unexplained(correction))) - 1,
        *(jnp.tanh(3 * count / gauge.short_side) * 3 - 1 for count in counts[:2]),
        *(4 * count / (counts[1] + 0.5) - 2 for count in counts[2:]),
        3 * state.passed / len(squares) - 1,
        jnp.log(state.passed + 0.5) - 1.5,
        *(jnp.log((window * own).sum() / window.sum()) / 1.5 + 1 for window in windows),
        *(jnp.tanh(2 * jnp.log(jnp.abs((window * common).sum()) + 0.05)) for window in windows),
        jnp.tanh(2 * jnp.log((windows[0] * power(lags[1])).sum())) * 2,
        jnp.tanh(jnp.log(power(lags[1]).sum() / (1 + 1 / channels))) * 2,
        jnp.tanh(_concentration(x, gauge) / 2) * 2,
        jnp.tanh((_concentration(correction, gauge) + jnp.log(rate)) / 2) * 2,
        jnp.tanh(4 * (correction * x.conj()).real.mean() / jnp.sqrt(misfit * gauge.energy(x))) * 2,
        0.0 if gauge.shares is None else jnp.tanh(-jnp.log(gauge.data_power) * 2),
        float(channels > 1),
        math.tanh(math.log(gauge.side / gauge.short_side)),
    ]


def _concentration(x: Array, gauge: Gauge) -> Array:
    """About 0 for Gaussian noise, and more as the energy gathers in fewer points."""
    return jnp.log(jnp.square(power(x) / gauge.energy(x)).mean() / 2 + 0.1)
