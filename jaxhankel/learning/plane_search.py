"""The step size and momentum that suit one iterate best."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import divide, epsilon
from jaxhankel.linalg.tall import combine, inner
from jaxhankel.operators.factors import Factors, spans
from jaxhankel.operators.hankel import hankel, hankel_average
from jaxhankel.operators.sampling import Samples
from jaxhankel.operators.tangent import project_to_tangent
from jaxhankel.solvers.gradient.factored_loss import loss_weights, product


def search_plane(x: Array, previous: Array, factors: Factors, samples: Samples) -> Array:
    """(α, β) for the z = x + α P_Ω(y − x) / p + β (x − previous) whose P_S(H z) has least loss.

    The loss is the gradient solvers' with no balance term, a quadratic in (α, β). The work is
    three projections and no SVD.
    """
    zs = jnp.stack([x, samples.correction(x), x - previous])
    images = jax.vmap(lambda z: _through_tangent(z, factors))(zs)
    misfits = jax.vmap(samples.measure)(images).at[0].add(-samples.recorded)
    w, data_weights = loss_weights(factors, samples)
    # ‖P_S H z‖² = ⟨z, H† P_S H z⟩ in the weights w, so the distance to Hankel form needs no matrix.
    structure = inner(w * (zs - images), images)
    misfit = inner(data_weights * samples.weights * misfits, misfits)
    form = structure.real + divide(misfit.real, samples.rate)

    (_, p, q), (_, a, b), (_, _, c) = divide(form, form[1, 1])
    c = c + epsilon(c) ** 0.5 * (a + c)  # the first step has no momentum to search along
    determinant = a * c - b**2
    return jnp.stack([divide(b * q - c * p, determinant), divide(b * p - a * q, determinant)])


def _through_tangent(z: Array, factors: Factors) -> Array:
    """H† P_S(H z), from P_S(H z) = (X + U C / 2) Wᵀ + U (Y + W Cᵀ / 2)ᵀ."""
    tangent = project_to_tangent(hankel(z, factors.pencil[0]), factors)
    terms = zip(tangent.normals, tangent.bases, (tangent.core, tangent.core.T), strict=False)
    halves = product(tuple(normal + combine(basis, core / 2) for normal, basis, core in terms))
    bases = spans(factors)
    pairs = (halves.sides[0], bases[-1]), (bases[0], halves.sides[-1])
    first, second = (hankel_average(halves._replace(sides=pair)) for pair in pairs)
    return first + second
