"""IHT, FIHT and their kin."""

from jaxhankel.solvers.thresholding.base import Thresholding
from jaxhankel.solvers.thresholding.state import State

__all__ = ["State", "Thresholding"]
