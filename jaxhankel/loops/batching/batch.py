"""Solve many problems, spending no time on those that have finished."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Literal

import jax
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.loops.batching.lanes import run_lanes
from jaxhankel.loops.batching.queue import Queue
from jaxhankel.loops.batching.sequence import run_in_sequence
from jaxhankel.loops.batching.width import default_lanes, default_stack
from jaxhankel.loops.inputs import check_shapes, is_traced
from jaxhankel.loops.progress import Stopping
from jaxhankel.loops.solution import Solution
from jaxhankel.operators.measurements import Measurements
from jaxhankel.solvers.protocol import Solver
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.blas import single_threaded_blas
from jaxhankel.support.settings import own_settings
from jaxhankel.support.threads import cores


@own_settings()
def solve_batch(
    solver: Solver,
    ys: ArrayLike,
    masks: ArrayLike | Measurements | None = None,
    *,
    tol: float = 1e-5,
    residual_tol: float = 0.0,
    max_iter: int = 500,
    strategy: Literal["threads", "lanes"] | None = None,
    chunk: int | None = None,
    devices: Sequence[Any] | None = None,
    key: Array | None = None,
) -> Solution:
    """`solve` each problem along the leading axis, and return the results as NumPy arrays.

    A problem with bad values gets `Status.BAD_INPUT` and harms no other. The loop is steered from
    the host, so it cannot be traced. Other arguments are as in `solve`.

    Args:
        masks: Broadcasts to `ys`, so one mask can serve all; so can one `Measurements`.
        strategy: "threads" solves problems one after another on each core, and is the default on
            a CPU. "lanes" steps a wide batch at once and refills lanes as they finish, and is the
            default on an accelerator.
        chunk: How many problems a worker holds at once, which bounds the memory. By default an
            accelerator gets the lanes that fit half of its memory, up to 4096.
        devices: The devices to use; by default all of this process's.
    """
    inputs = check_shapes(solver, ys, masks, batch=1)
    if is_traced(solver, inputs):
        raise TypeError("solve_batch cannot be traced: under jit or grad, use jax.vmap of solve")
    stopping = Stopping.checked(tol, residual_tol, max_iter)
    devices = jax.local_devices() if devices is None else list(devices)
    check_batch_options(strategy, chunk, devices)
    on_cpu = devices[0].platform == "cpu"
    run = run_lanes if strategy == "lanes" or not (strategy or on_cpu) else run_in_sequence

    workers = len(devices)
    if on_cpu:
        # A wide step spreads over XLA's threads already.
        workers = 1 if run is run_lanes else max(workers, cores())
    queue = Queue(solver, inputs, stopping, key, workers)
    if chunk is None:
        wide = run is run_lanes and not on_cpu and queue.size > 0
        chunk = default_lanes(queue, devices) if wide else default_stack(queue)
    x64 = jax.enable_x64.value  # a `with` block sets it for the calling thread only

    def work(index: int) -> None:
        try:
            with jax.enable_x64(x64), jax.default_device(devices[index % len(devices)]):
                run(queue, chunk)
        except BaseException:
            queue.close()
            raise

    with single_threaded_blas(), ThreadPoolExecutor(workers) as pool:
        try:
            list(pool.map(work, range(workers)))
        finally:
            queue.close()  # so that an interrupt does not wait for the whole batch
    return queue.results()


def check_batch_options(strategy: Any, chunk: Any, devices: Sequence[Any] | None) -> None:
    """Raise on a wrong `strategy`, `chunk` or `devices`."""
    if strategy not in (None, "threads", "lanes"):
        raise ValueError(f'strategy must be "threads" or "lanes", not {strategy!r}')
    if chunk is not None:
        whole_number("chunk", chunk, least=1)
    if devices is None:
        return
    if not len(devices):
        raise ValueError("devices is empty")
    if not set(devices) <= set(jax.local_devices(backend=devices[0].platform)):
        raise ValueError("devices must list this process's own devices, all of one kind")
