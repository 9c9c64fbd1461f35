"""Train a solver's leaves through its unrolled layers, and keep the result."""

from jaxhankel.learning.controller import Controller
from jaxhankel.learning.evaluation import evaluate
from jaxhankel.learning.families import Family
from jaxhankel.learning.network import StepNetwork, adaptive
from jaxhankel.learning.sampling import Sampling, learn_sampling
from jaxhankel.learning.saving import load, save
from jaxhankel.learning.shipped.weights import pretrained
from jaxhankel.learning.training import Training, Update, learn

__all__ = [
    "Controller",
    "Family",
    "Sampling",
    "StepNetwork",
    "Training",
    "Update",
    "adaptive",
    "evaluate",
    "learn",
    "learn_sampling",
    "load",
    "pretrained",
    "save",
]
