"""Random problems whose rank, sampling, noise and damping all vary, in one compilation."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhankel.linalg.numerics import Shape
from jaxhankel.signals.problems import Problem, add_noise, random_problem
from jaxhankel.signals.synthesis import as_shape, synthesize
from jaxhankel.support.settings import own_settings

Range = float | tuple[float, float]


@dataclasses.dataclass(frozen=True)
class Family:
    """A function from a key to a `Problem`, as `learn` takes. A pair (low, high) is a range.

    The modes are those of `random_problem`. Those past a problem's rank have zero amplitude.

    Attributes:
        shape: A length, or one for each axis.
        rank: The number of modes, uniform in its range.
        rate: The share of the points that are sampled, uniform in its range.
        noise: As a share of the samples' norm. Its logarithm is uniform in its range.
        decay: The e-folds by which the fastest mode may fall along each axis, uniform in its range.
        damped: The share of the problems that decay at all.
        real: The share of the problems whose values are real, though their type stays complex.
            An odd rank is then rounded up, since a real tone takes two modes.
        samples_a_mode: The range of ranks ends early where a mode would get fewer than this.
    """

    shape: int | Shape
    rank: int | tuple[int, int]
    rate: Range
    _: dataclasses.KW_ONLY
    noise: Range = 0.0
    decay: Range = 0.0
    damped: float = 1.0
    real: float = 0.0
    samples_a_mode: float = 2.0

    def __post_init__(self) -> None:
        vars(self)["shape"] = as_shape(self.shape)
        for name in ("rank", "rate", "noise", "decay"):
            vars(self)[name] = _as_range(name, getattr(self, name))
        (fewest, most), rate, noise = (self._ends(name) for name in ("rank", "rate", "noise"))
        if fewest < 1 or fewest % 1 or most % 1:
            raise ValueError(f"rank must be whole and at least 1, not {self.rank}")
        if rate[0] == 0 or rate[1] > 1:
            raise ValueError(f"rate must be over 0 and at most 1, not {self.rate}")
        if noise[0] == 0 < noise[1]:
            raise ValueError("a range of noise is logarithmic, so it cannot start at 0")
        if not (0 <= self.damped <= 1 and 0 <= self.real <= 1):
            raise ValueError(f"damped and real must be from 0 to 1, not {self.damped}, {self.real}")
        if not self.samples_a_mode > 0:
            raise ValueError(f"samples_a_mode must be positive, not {self.samples_a_mode}")

    @own_settings()
    def __call__(self, key: Array) -> Problem:
        choice_key, problem_key, noise_key = jax.random.split(key, 3)
        draws = jax.random.uniform(choice_key, (6,))
        shape, (fewest, most) = as_shape(self.shape), self._ends("rank")
        samples = jnp.round(_between(self._ends("rate"), draws[0]) * math.prod(shape))
        allowed = jnp.clip(samples // self.samples_a_mode, fewest, most)
        rank = jnp.minimum(jnp.floor(_between((fewest, allowed + 1), draws[1])), allowed)
        low, high = self._ends("noise")
        noise = low and low * (high / low) ** draws[2]
        decay = _between(self._ends("decay"), draws[3]) * (draws[4] < self.damped)
        real = draws[5] < self.real

        modes = random_problem(
            problem_key, shape, int(most), samples, damping=decay / np.array(shape)
        )
        amplitudes = modes.amplitudes * (jnp.arange(most) < jnp.where(real, (rank + 1) // 2, rank))
        signal = synthesize(modes.frequencies, modes.dampings, amplitudes, shape)
        gaussian = jax.random.normal(noise_key, shape, signal.dtype)
        signal, gaussian = (jnp.where(real, x.real, x) for x in (signal, gaussian))
        y = add_noise(signal * modes.mask, gaussian * modes.mask, noise)
        return modes._replace(y=y, signal=signal, amplitudes=amplitudes)

    def _ends(self, name: str) -> tuple[float, float]:
        return getattr(self, name)


def _as_range(name: str, value: Any) -> tuple[float, float]:
    ends = np.ravel(value).tolist()
    if len(ends) not in (1, 2) or not 0 <= ends[0] <= ends[-1] < math.inf:
        raise ValueError(f"{name} must be a number or (low, high), and not negative: {value}")
    return ends[0], ends[-1]


def _between(ends: tuple[Any, Any], share: Array) -> Array:
    return ends[0] + (ends[1] - ends[0]) * share
