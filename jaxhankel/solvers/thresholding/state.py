"""The iterate of IHT and FIHT."""

from typing import NamedTuple

from jax import Array

from jaxhankel.operators.factors import Factors


class State(NamedTuple):
    signal: Array
    factors: Factors
    previous: Array  # the signal a step ago, for momentum
    rank: Array  # the most modes allowed so far
    waited: Array  # slow steps in a row at that rank
    trust: Array  # what the safeguard has left of the step, from 1 down
    provisional: Array  # the last step was undone or wants more rank, so it cannot end the solve


class Settled(State):
    """A state at a fixed point, whose step is neither undone nor taken for slow progress."""
