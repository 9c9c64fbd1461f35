"""Fast iterative hard thresholding: Algorithm 2 of Cai, Wang and Wei."""

from jaxhankel.operators.hankel import hankel, hankel_average
from jaxhankel.operators.sampling import Samples
from jaxhankel.operators.tangent import project_to_tangent
from jaxhankel.solvers.thresholding.base import Thresholding
from jaxhankel.solvers.thresholding.state import State


class FIHT(Thresholding):
    """IHT with the matrix projected to the current tangent space before it is truncated.

    A step takes O(r² n + r n log n + r³) work and O(r n) memory. `Thresholding` lists the options.
    """

    def update(self, state: State, samples: Samples) -> State:
        target = self.descend(state, samples)
        tangent = project_to_tangent(hankel(target, self.layout), state.factors)
        factors = self.threshold(tangent, state)
        return state._replace(signal=hankel_average(factors), factors=factors)

    @property
    def promotes(self) -> bool:
        return True
