"""The problems of a batch that wait for a worker, and the results that have come back."""

import threading

import jax
import numpy as np
from jax import Array

from jaxhankel.loops.inputs import Inputs
from jaxhankel.loops.progress import Stopping
from jaxhankel.loops.solution import Solution
from jaxhankel.loops.solve import solve_checked
from jaxhankel.operators.measurements import Measurements
from jaxhankel.solvers.protocol import Solver


class Queue:
    """Shared by the workers of one `solve_batch`. Everything in it stays on the host."""

    def __init__(
        self, solver: Solver, inputs: Inputs, stopping: Stopping, key: Array | None, workers: int
    ) -> None:
        self.solver, self.stopping, self.key = jax.device_get(solver), stopping, key
        self.workers = workers
        self._ys, self._masks = np.asarray(inputs.y), None
        self.operator = inputs.mask if isinstance(inputs.mask, Measurements) else None
        if self.operator is None and inputs.mask is not None:
            self._masks = np.broadcast_to(np.asarray(inputs.mask), self._ys.shape)
        self.size, self.shape = len(self._ys), self._ys.shape[1:]
        self._next = 0
        self._results: Solution | None = None
        self._lock = threading.Lock()

    def take(self, most: int) -> np.ndarray:
        """Claim up to `most` problems, and return their indices."""
        with self._lock:
            first, self._next = self._next, min(self._next + most, self.size)
            return np.arange(first, self._next)

    @property
    def waiting(self) -> int:
        return self.size - self._next

    def close(self) -> None:
        """Hand out no more problems."""
        with self._lock:
            self._next = self.size

    def inputs(self, indices: np.ndarray, length: int) -> Inputs:
        """These problems, repeated up to `length` so that every call has one shape."""
        rows = np.resize(indices, length)
        return Inputs(self._ys[rows], None if self._masks is None else self._masks[rows])

    def deliver(self, indices: np.ndarray, solutions: Solution) -> None:
        """Store the first len(indices) of a stack of solutions."""
        solutions = jax.device_get(solutions)
        with self._lock:
            if self._results is None:
                self._results = jax.tree.map(
                    lambda a: np.empty((self.size, *a.shape[1:]), a.dtype), solutions
                )
        for whole, part in zip(*map(jax.tree.leaves, (self._results, solutions)), strict=True):
            whole[indices] = part[: len(indices)]

    def results(self) -> Solution:
        if self._results is not None:
            return self._results
        one = Inputs(np.zeros(self.shape, self._ys.dtype), self.operator)
        shapes = jax.eval_shape(solve_checked, self.solver, one, self.stopping, self.key)
        return jax.tree.map(lambda a: np.empty((0, *a.shape), a.dtype), shapes)


def with_operator(inputs: Inputs, operator: Measurements | None) -> Inputs:
    """One problem of a batch, with the measurements that the whole batch shares, if any."""
    return inputs if operator is None else inputs._replace(mask=operator)
