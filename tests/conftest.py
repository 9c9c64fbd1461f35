import contextlib
import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

jax.config.update("jax_enable_x64", True)
settings.register_profile("quick", max_examples=12, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Keep what the command caches out of the user's home."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def measured():
    """Return a function from a recording's name to its path, which skips if it is absent."""

    def find(name):
        if not (DATA / name).exists():
            pytest.skip(f"the recording {name} is not in ../shared/data")
        return DATA / name

    return find


@pytest.fixture
def compilations():
    """Return a context manager that yields a list of what JAX lowers inside it, in any thread."""

    @contextlib.contextmanager
    def watch():
        lowered = []

        def note(event, seconds, **details):
            if event.endswith("jaxpr_to_mlir_module_duration"):
                lowered.append(details)

        jax.monitoring.register_event_duration_secs_listener(note)
        try:
            jax.jit(lambda x: x)(0)
            assert lowered.pop(), "the listener must see a compilation"
            yield lowered
        finally:
            jax.monitoring.unregister_event_duration_listener(note)

    return watch
