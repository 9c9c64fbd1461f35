"""Where the iterations start."""

import dataclasses
import math

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import power, resize
from jaxhankel.operators.factors import Factors, grid_shape, spans
from jaxhankel.operators.hankel import Hankel, Pencil, hankel, hankel_average, working_shape
from jaxhankel.operators.sampling import Samples
from jaxhankel.operators.tangent import project_to_tangent
from jaxhankel.operators.truncation import refactor, truncate, truncate_noisy, truncate_roughly
from jaxhankel.support import control
from jaxhankel.support.arguments import positive, whole_number


def first_matrix(samples: Samples, pencil: Pencil = None) -> Hankel:
    """H P_Ω y / p, or H of the caller's guess, on the grid that the solver iterates on."""
    return hankel(resize(samples.first_guess(), working_shape(samples.shape, pencil)), pencil)


def one_step(
    samples: Samples, rank: int, key: Array, pencil: Pencil = None, keep: ArrayLike | None = None
) -> Factors:
    """The paper's start, T_r(H P_Ω y) / p, or T_r(H x) for a guess x."""
    if samples.guess is None:
        return truncate_noisy(first_matrix(samples, pencil), rank, key, keep)
    if working_shape(samples.shape, pencil) != samples.shape:
        return _extend(samples.guess, rank, key, keep)
    return truncate_roughly(first_matrix(samples, pencil), rank, key, keep)


def _extend(guess: Array, rank: int, key: Array, keep: ArrayLike | None) -> Factors:
    """Factors of a guess on the padded grid, after a few projections fill the extra points."""
    shape = working_shape(guess.shape)
    padded, known = resize(guess, shape), resize(jnp.ones(guess.shape, bool), shape)

    def project(factors: Factors, _: None) -> tuple[Factors, None]:
        filled = jnp.where(known, padded, hankel_average(factors))
        return truncate(project_to_tangent(hankel(filled), factors), rank, keep), None

    return control.scan(project, truncate_roughly(hankel(padded), rank, key, keep), length=8)[0]


@dataclasses.dataclass(frozen=True)
class Resampled:
    """The paper's resampled start: FIHT steps on disjoint sets of samples, with trimming.

    The theory's values need the true signal and more sets than there are samples for. These
    defaults need neither.

    Attributes:
        rounds: K, the number of steps. The samples are split into K + 1 sets of equal size.
        incoherence: μ. Undamped, separated modes have μ near 1; raise it for fast decay.
    """

    rounds: int = 2
    incoherence: float = 2.0

    def __post_init__(self) -> None:
        whole_number("rounds", self.rounds, least=0)
        positive("incoherence", self.incoherence)

    def __call__(
        self,
        samples: Samples,
        rank: int,
        key: Array,
        pencil: Pencil = None,
        keep: ArrayLike | None = None,
    ) -> Factors:
        split_key, start_key = jax.random.split(key)
        sets = split_samples(samples.weights, self.rounds + 1, split_key)

        def refine(factors: Factors, weights: Array) -> tuple[Factors, None]:
            trimmed = trim(factors, self.incoherence, rank if keep is None else keep)
            signal = hankel_average(trimmed)
            target = signal + samples.replace(weights=weights).correction(signal)
            return truncate(project_to_tangent(hankel(target), trimmed), rank, keep), None

        first = one_step(samples.replace(weights=sets[0]), rank, start_key, pencil, keep)
        return control.scan(refine, first, sets[1:])[0]


def split_samples(weights: Array, count: int, key: Array) -> Array:
    """The weights of `count` disjoint random sets, each with as many observed points."""
    observed = weights.ravel() > 0
    draws = jax.random.uniform(key, observed.shape, jnp.float32)
    order = jnp.argsort(jnp.argsort(jnp.where(observed, draws, 2)))
    label = (order // jnp.maximum(observed.sum() // count, 1)).reshape(weights.shape)
    return jax.vmap(lambda k: weights * (label == k))(jnp.arange(count))


def trim(factors: Factors, incoherence: float, rank: ArrayLike) -> Factors:
    """Trim_μ: shorten the rows of U and V to at most sqrt(μ c_s r / n), and refactor."""
    n = math.prod(grid_shape(*factors.pencil))
    c_s = n / min(map(math.prod, factors.pencil))
    limit = jnp.asarray(incoherence * c_s * rank / n, factors.values.dtype)
    trimmed = tuple(
        side * jnp.sqrt(limit / jnp.maximum(power(span.vectors).sum(0), limit))
        for side, span in zip(factors.vectors, spans(factors), strict=True)
    )
    return refactor(Factors.of(trimmed, factors.values))
