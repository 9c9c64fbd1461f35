"""Train a solver's leaves through its unrolled layers, and keep the result."""

from jaxhankel.learning.evaluation import evaluate
from jaxhankel.learning.network import StepNetwork, adaptive
from jaxhankel.learning.saving import load, save
from jaxhankel.learning.training import Training, learn

__all__ = ["StepNetwork", "Training", "adaptive", "evaluate", "learn", "load", "save"]
