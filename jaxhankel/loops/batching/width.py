"""How many problems a worker holds at once, unless the caller says."""

import math
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.core import Jaxpr, jaxprs_in_params

from jaxhankel.loops.batching.lanes import trace_one_lane
from jaxhankel.loops.batching.queue import Queue

# A stack that is solved in turn, or any on a CPU, gains nothing past this many problems or points.
_MOST_STACKED, _MOST_POINTS = 16, 2**17
# More lanes than this only lengthen the wait for the last stragglers.
_MOST_LANES = 4096
_SHARE_OF_MEMORY = 0.5
_MEMORY_IF_UNKNOWN = 2**32
# A step holds the old, the new and the chosen state, and a few arrays as large as its largest.
_STATES, _TEMPORARIES = 3, 8


def default_stack(queue: Queue) -> int:
    return int(np.clip(_MOST_POINTS // math.prod(queue.shape), 1, _MOST_STACKED))


def default_lanes(queue: Queue, devices: list[Any]) -> int:
    """The power of two that fills at most half of the smallest device's memory.

    It goes by all the memory, not what is free, so that a second call compiles nothing.
    """
    stats = [device.memory_stats() or {} for device in devices]
    memory = min(each.get("bytes_limit", _MEMORY_IF_UNKNOWN) for each in stats)
    fits = int(_SHARE_OF_MEMORY * memory) // lane_bytes(queue)
    return min(1 << max(fits.bit_length() - 1, 0), _MOST_LANES)


def lane_bytes(queue: Queue) -> int:
    """An estimate of the memory that one lane needs, from shapes alone."""
    program = trace_one_lane(queue)
    state = sum(map(_bytes, program.outvars))
    return _STATES * state + _TEMPORARIES * max(map(_bytes, _variables(program)))


def _variables(program: Jaxpr) -> Iterator[Any]:
    for equation in program.eqns:
        yield from equation.outvars
        for inner in jaxprs_in_params(equation.params):
            yield from _variables(inner)


def _bytes(variable: Any) -> int:
    kind = variable.aval
    return kind.size * kind.dtype.itemsize if isinstance(kind, jax.core.ShapedArray) else 0
