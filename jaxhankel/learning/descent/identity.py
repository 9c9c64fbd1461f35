"""What tells one training run from another, in a later process or on another host.

A function is known by what it returns, so moving or renaming it changes nothing, and a change to
a value that it closes over is seen.
"""

import dataclasses
import zlib
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhankel.learning.descent.run import Run, TrainingPlan, updated
from jaxhankel.learning.examples import Source, Stack
from jaxhankel.learning.losses import Objective
from jaxhankel.learning.saving import plain_array
from jaxhankel.support.settings import own_settings

Identity = dict[str, Any]

# A run whose identity lacks this key began when every solver stepped by 1/p.
LOCAL_STEPS = "local steps"

_PROBLEMS, _UPDATES = 4, 20
# Another machine may round the same function differently.
_TOLERANCE = 1e-4


def identify(plan: TrainingPlan, objective: Objective, first: Run) -> Identity:
    """The run's settings as JSON. A list of numbers is a sketch, which rounding may move."""
    parameters, memory = first.parameters, first.memory
    gradient = jax.tree.map(np.ones_like, parameters)
    for _ in range(_UPDATES):
        parameters, memory = updated(parameters, memory, gradient, plan.optimizer)
    moves = jax.tree.map(np.subtract, parameters, first.parameters)
    problems, losses = zip(*(_probe(objective, source) for source in plan.sources), strict=True)
    solver = objective.solver
    fields = dataclasses.fields(solver)  # type: ignore[arg-type]
    given = {f"solver.{field.name}": getattr(solver, field.name) for field in fields}
    return {
        "solver": type(solver).__name__,
        "leaves": ", ".join(sorted(first.parameters)),
        "precision": jnp.result_type(float).name,
        "layers": objective.layers,
        "steps": plan.steps,
        "batch": plan.batch,
        "key": str(plain_array(plan.key).tolist()),
        "hold_out": objective.hold_out,
        "settle": objective.settle,
        LOCAL_STEPS: True,
        **{name: _sketch(value) for name, value in given.items()},
        "problems": _sketch(problems),
        "loss": _sketch(losses),
        "layer_weights": _sketch(np.array(objective.weights)),
        "optimizer": _sketch(moves),
        "validation": _sketch([_probe(objective, source)[0] for source in plan.validation]),
        "validate_every": plan.validate_every if plan.validation else None,
    }


def first_difference(stored: Identity, ours: Identity) -> str | None:
    """The name of a setting that differs. One that the stored identity lacks is not compared."""
    return next((name for name, old in stored.items() if not _same(old, ours.get(name))), None)


def _same(a: Any, b: Any) -> bool:
    if not (isinstance(a, list) and isinstance(b, list)):
        return a == b
    return len(a) == len(b) and np.allclose(a, b, _TOLERANCE, 0)


def _probe(objective: Objective, source: Source) -> tuple[Any, Any]:
    """Some problems, with a checksum of all if they are arrays, and the loss of wrong answers."""
    examples, losses = jax.device_get(_draw(objective, source))
    arrays = jax.tree.leaves(source) if isinstance(source, Stack) else []
    checksums = [zlib.crc32(np.asarray(array).tobytes()) for array in arrays]
    return (examples, [divmod(checksum % 10**6, 1000) for checksum in checksums]), losses


@jax.jit
@own_settings()
def _draw(objective: Objective, source: Source) -> tuple[Any, Array]:
    def one(choice: Array) -> tuple[Any, Array]:
        example = source.example(choice)
        truth = jnp.nan_to_num(example.y if example.signal is None else example.signal)
        # Noise is too small a part of y to show in its sketch.
        noise = example.y - truth if example.y.shape == truth.shape else None
        noise = None if noise is None else jnp.where(example.y == 0, 0, noise)
        return (example, noise), objective.measure(jnp.roll(truth, 1) / 2, truth)

    return jax.lax.map(one, source.choose(jax.random.key(0), _PROBLEMS))


def _sketch(tree: Any) -> list[float]:
    """For each leaf, sums of magnitudes that a change of scale, sign or order would move."""
    sums = []
    for leaf in jax.tree.leaves(tree):
        if isinstance(leaf, jax.Array | np.ndarray | np.generic | int | float | complex):
            values = np.nan_to_num(plain_array(leaf).astype(complex).ravel(), posinf=1, neginf=-1)
            ramp = np.linspace(1, 2, len(values))
            sums += [abs(values) @ ramp, abs(values + (1 + 2j) * abs(values)) @ ramp]
    return [float(value) for value in sums]
