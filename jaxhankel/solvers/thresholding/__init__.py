"""IHT, FIHT and their kin."""

from jaxhankel.solvers.thresholding.base import State, Thresholding

__all__ = ["State", "Thresholding"]
