"""Iterative hard thresholding: Algorithm 1 of Cai, Wang and Wei."""

from jaxhankel.operators.hankel import hankel, hankel_average
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.thresholding.base import Thresholding
from jaxhankel.solvers.thresholding.state import State


class IHT(Thresholding):
    """A gradient step on the samples, then the nearest matrix of rank r, then the nearest signal.

    Each step truncates the whole Hankel matrix, to near rounding error. `FIHT` takes about as
    many steps, each far cheaper. `Thresholding` lists the options.
    """

    def update(self, state: State, samples: Samples) -> State:
        target = self.descend(state, samples)
        factors = self.threshold(hankel(target, self.layout), state)
        return state._replace(signal=hankel_average(factors), factors=factors)
