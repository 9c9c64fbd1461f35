"""Subspace iteration in place of T_r: FFTs, products and a Cholesky factor, and nothing else."""

from jaxhankel.solvers.thresholding.sweep.factors import CoreFactors
from jaxhankel.solvers.thresholding.sweep.kernel import sweep
from jaxhankel.solvers.thresholding.sweep.start import first_factors

__all__ = ["CoreFactors", "first_factors", "sweep"]
