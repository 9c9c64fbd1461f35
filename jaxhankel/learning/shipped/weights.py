"""The stored weights, as a solver."""

from importlib import resources

from jaxhankel.learning.saving import load
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.thresholding.soft_fiht import SoftFIHT

FILE = "soft-fiht.npz"


def pretrained(rank: int) -> SoftFIHT:
    """A trained `SoftFIHT` of 40 layers, for `unroll(..., layers=40)`.

    Args:
        rank: An upper bound on the number of modes; half as many again as you expect is plenty.
            The weights were trained at 24.
    """
    return _stored().replace(rank=rank)  # type: ignore[return-value]


def _stored() -> Solver:
    with resources.as_file(resources.files(__package__) / FILE) as path:
        return load(path)
