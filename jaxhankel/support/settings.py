"""The JAX settings that the package's formulas are written for, whatever the caller's are."""

import contextlib
from collections.abc import Iterator

import jax


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """Products at full precision, and NumPy's broadcasting and promotion; a block or a decorator.

    Every traceable entry point needs it. So does every derivative rule, since JAX traces a rule
    later, after the block around its function has ended.
    """
    with (
        jax.default_matmul_precision("highest"),
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
    ):
        yield
