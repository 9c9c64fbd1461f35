"""Filling a signal with nothing to tune: the choice of method, rank, damping and noise level."""

from jaxhankel.reconstruction.automatic import reconstruct
from jaxhankel.reconstruction.result import Reconstruction

__all__ = ["Reconstruction", "reconstruct"]
