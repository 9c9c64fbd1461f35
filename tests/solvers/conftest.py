import jax
import pytest


@pytest.fixture(autouse=True)
def _strictest_promotion():
    """A test of an inner helper sets `own_settings`, as every caller in the package does."""
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        yield
