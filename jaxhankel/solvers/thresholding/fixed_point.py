"""The equation that a converged IHT or FIHT solves, from which `solve` has its derivatives."""

from typing import Any

from jaxhankel.linalg.tall import combine, inner
from jaxhankel.operators.factors import Factors, spans
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.hooks import FixedPoint
from jaxhankel.solvers.thresholding.state import Settled, State


def fixed_point_at(state: State) -> FixedPoint:
    """The variables of a converged state, and the step as a map that leaves them in place."""

    def iterate(solver: Any, variables: tuple[Any, ...], samples: Samples) -> tuple[Any, ...]:
        signal, previous, vectors, values = variables
        factors = Factors.of(vectors, values)
        at = Settled(*state._replace(signal=signal, previous=previous, factors=factors))
        new = solver.step(at, samples)
        # Singular vectors come back with arbitrary signs: turn them to face the old ones.
        pairs = zip(spans(new.factors), state.factors.vectors, strict=True)
        facing = tuple(combine(side.vectors, inner(side.vectors, old)) for side, old in pairs)
        return new.signal, signal, facing, new.factors.values

    return (state.signal, state.signal, state.factors.vectors, state.factors.values), iterate
