"""Keep LAPACK's own threads out of the way on a CPU."""

import functools
from contextlib import AbstractContextManager
from typing import Any

import scipy.linalg  # noqa: F401  # JAX calls SciPy's LAPACK, which must be loaded to be found
from threadpoolctl import ThreadpoolController


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded_blas() -> AbstractContextManager[Any]:
    """A block in which BLAS uses one thread: on small matrices more only fight with XLA's."""
    return _controller().limit(limits=1, user_api="blas")
