"""How version 1 of the weights is made, from which `recipe` starts."""

import functools
from typing import Any

import numpy as np
import optax

from jaxhankel.learning.controller import Controller
from jaxhankel.learning.families import Family
from jaxhankel.learning.training import learn
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.thresholding.soft_fiht import SoftFIHT

LAYERS, RANK, STEPS, BATCH = 40, 24, 1500, 8

_family = functools.partial(
    Family,
    rank=(1, 18),
    rate=(0.25, 0.8),
    noise=(3e-4, 0.2),
    decay=(0, 8),
    damped=0.5,
    real=0.2,
    samples_a_mode=3,
)
SHORT, MEDIUM, LONG, PLANE = map(_family, (63, 127, 1023, (31, 31)))
# With few samples a mode there is most to learn.
SPARSE = _family(127, rate=(0.25, 0.5), noise=(3e-3, 0.2), damped=0.2, real=0.1)
# The large problems cost several times as much, so they get fewer turns.
_SMALL = [SPARSE, MEDIUM, SPARSE, SHORT, SPARSE, MEDIUM, SPARSE]
PROBLEMS = [*_SMALL, PLANE, *_SMALL, LONG]


def train(steps: int = STEPS, **options: Any) -> Solver:
    """Train from nothing. The options are `learn`'s."""
    stages = np.linspace(-2, 2, LAYERS)
    solver = SoftFIHT(RANK, network=Controller.untrained(), stage=stages, handover=LAYERS)
    rate = optax.warmup_cosine_decay_schedule(0.002, 0.015, steps // 20, steps)
    return learn(
        solver,
        list(PROBLEMS),
        layers=LAYERS,
        steps=steps,
        batch=BATCH,
        optimizer=optax.chain(optax.clip_by_global_norm(1.0), optax.adam(rate)),
        settle=False,
        **options,
    ).solver
