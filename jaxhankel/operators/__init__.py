"""Hankel and sampling operators, low-rank factors, the tangent space and truncation."""

from jaxhankel.operators.factors import Factors
from jaxhankel.operators.hankel import (
    hankel,
    hankel_adjoint,
    hankel_average,
    hankel_isometry,
    reweight,
)
from jaxhankel.operators.shrinkage import shrink
from jaxhankel.operators.tangent import project_to_tangent
from jaxhankel.operators.truncation import truncate

__all__ = [
    "Factors",
    "hankel",
    "hankel_adjoint",
    "hankel_average",
    "hankel_isometry",
    "project_to_tangent",
    "reweight",
    "shrink",
    "truncate",
]
