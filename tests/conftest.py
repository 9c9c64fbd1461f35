import contextlib
import gc
import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

# The workers fill the cores already, so BLAS threads would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
threadpool_limits(1)
# Tiny problems spend their time compiling, and without LLVM's optimiser that is four times quicker.
# `XLA_FLAGS= make test` compiles as a user's program does.
QUICK = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
if jax.__version_info__ < (0, 11):
    QUICK += " --xla_cpu_use_fusion_emitters=false"
os.environ.setdefault("XLA_FLAGS", QUICK)
# Tracing makes millions of objects that live on, and the collector would keep visiting them.
gc.set_threshold(200_000, 20, 100)
# Other processes that the tests start must find this clone's package, installed or not.
ROOT = Path(__file__).resolve().parents[1]
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.getenv("PYTHONPATH")]))
jax.config.update("jax_enable_x64", True)
settings.register_profile("quick", max_examples=12, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

DATA = ROOT.parent / "shared" / "data"
LONGEST = ("test_transformations", "test_notebooks", "test_docs", "test_implicit")
SHORTEST = ("io", "signals", "plot")


def pytest_collection_modifyitems(items):
    """Long files first and short ones last, so that the workers finish together."""

    def turn(item):
        short = any(item.path.is_relative_to(ROOT / "tests" / name) for name in SHORTEST)
        return item.path.stem not in LONGEST, short

    items.sort(key=turn)


@pytest.fixture(scope="session", autouse=True)
def _shared_cache(tmp_path_factory, worker_id):
    """One compilation cache for the run, outside the user's home. Most test time is compilation."""
    base = tmp_path_factory.getbasetemp()
    cache = (base if worker_id == "master" else base.parent) / "cache"
    os.environ["XDG_CACHE_HOME"] = str(cache)
    jax.config.update("jax_compilation_cache_dir", str(cache / "jaxhankel"))


@pytest.fixture(scope="module", autouse=True)
def _room_for_programs():
    """One worker can compile more programs than a process may hold."""
    from jaxhankel.loops.compilation import make_room_for_programs

    make_room_for_programs()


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
