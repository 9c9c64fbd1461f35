"""The safeguard for measured data, on which the step 1/p diverges."""

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import epsilon, select
from jaxhankel.operators.factors import Factors
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.thresholding.state import State


def cautious_start(factors: Factors, samples: Samples) -> Factors:
    """The one-step start without its factor 1/p."""
    return factors._replace(values=factors.values * samples.safe_step)


def restrain(alpha: Array, beta: Array, trust: Array, samples: Samples) -> tuple[Array, Array]:
    """The step size and momentum cut to the trust left, but not below a step that is safe."""
    return jnp.maximum(alpha * trust, jnp.minimum(alpha, samples.safe_step)), beta * trust


def undo_if_worse(old: State, new: State, samples: Samples, alpha: Array) -> State:
    """Undo a step that made the fit worse and halve the next, unless it could not overshoot."""
    bold = alpha * old.trust > samples.safe_step
    undone = old._replace(previous=old.signal, trust=old.trust / 2, provisional=jnp.array(True))
    return select(bold & leaves_more(old, new, samples), undone, new)


def leaves_more(old: State, new: State, samples: Samples, share: float = 1.0) -> Array:
    """Whether a step left more than this share of the residual, rounding apart, or left NaN."""
    before, after = samples.residual(old.signal), samples.residual(new.signal)
    return ~(after <= share * before + 100 * epsilon(before))
