"""`jit` for the loops' entry points, which compiles sooner on a CPU where it can."""

import functools
import gc
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax.extend.core import get_opaque_trace_state

from jaxhankel.linalg.accelerators.platform import on_cpu

# A solve is hundreds of small kernels. XLA's older emitters compile them in half the time.
_QUICK = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
# On small arrays one thread and LLVM's lightest optimisation run as fast, and compile sooner.
_SMALL = {"xla_cpu_multi_thread_eigen": False, "xla_backend_optimization_level": 1}
# Large arrays gain from fewer copies in a loop, and from an order of kernels that reuses the cache.
_LARGE = {
    "xla_cpu_copy_insertion_use_region_analysis": True,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
}
# Linux limits a process's memory maps, often to 65,530, and a compiled solve holds several hundred.
_MAPS, _MOST_MAPS = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")
_SPARE_MAPS = 8192


@functools.cache
def _is_known(name: str, value: Any) -> bool:
    """Whether this release of XLA has the option. They come and go."""
    try:
        jax.jit(lambda: ()).lower().compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def cpu_options(small_arrays: bool) -> dict[str, Any]:
    """The options that XLA knows, less any that the user has set in `XLA_FLAGS`."""
    wanted, flags = _QUICK | (_SMALL if small_arrays else _LARGE), os.environ.get("XLA_FLAGS", "")
    return {k: value for k, value in wanted.items() if k not in flags and _is_known(k, value)}


def _is_outermost() -> bool:
    """Whether no transformation is under way, not even one that only a closure takes part in."""
    here = get_opaque_trace_state()
    with jax.core.eval_context():
        return here == get_opaque_trace_state()


def make_room_for_programs() -> None:
    """Drop JAX's compiled programs if few more would fit, since XLA would then end the process."""
    try:
        spare = int(_MOST_MAPS.read_text()) - _MAPS.read_bytes().count(b"\n")
    except OSError:
        return
    if spare < _SPARE_MAPS:
        jax.clear_caches()
        gc.collect()


def quick_jit(
    function: Callable[..., Any], *, small_arrays: bool = False, **options: Any
) -> Callable[..., Any]:
    """`jax.jit`, with `cpu_options` when it is called outside any transformation."""
    is_new = False

    @functools.wraps(function)
    def noted(*arguments: Any, **keywords: Any) -> Any:
        nonlocal is_new
        is_new = True  # This runs only when it is traced.
        return function(*arguments, **keywords)

    plain = jax.jit(noted, **options)

    @functools.cache  # not at import, which must not start a backend
    def tuned() -> Callable[..., Any]:
        return jax.jit(noted, compiler_options=cpu_options(small_arrays), **options)

    def call(*arguments: Any, **keywords: Any) -> Any:
        nonlocal is_new
        if not (on_cpu() and _is_outermost()):  # Only an outermost jit may carry options.
            return plain(*arguments, **keywords)
        if is_new:
            is_new = False
            make_room_for_programs()
        return tuned()(*arguments, **keywords)

    return call
