"""Many small numerical jobs, one on each core."""

import collections
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from jaxhankel.support.blas import single_threaded_blas

_MOST_THREADS = 8  # more would only queue for the interpreter


def cores() -> int:
    """How many this process may use, which on a cluster is often fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(function: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
    """`map`, with only a few results held at once. The first job, which may compile, runs alone."""
    threads = min(_MOST_THREADS, cores())
    pool = ThreadPoolExecutor(threads)
    waiting: collections.deque[Future[Any]] = collections.deque()
    try:
        with single_threaded_blas():
            for index, job in enumerate(jobs):
                waiting.append(pool.submit(function, job))
                if not index or len(waiting) > 4 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
