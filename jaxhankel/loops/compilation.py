"""`jit` for the loops' entry points, which compiles sooner on a CPU where it can."""

import functools
import os
from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import get_opaque_trace_state

# A solve is hundreds of small kernels. XLA's older emitters compile them in half the time.
_QUICK = {"xla_cpu_use_fusion_emitters": False}
# On small arrays one thread and LLVM's lightest optimisation run as fast, and compile sooner.
_SMALL = {"xla_cpu_multi_thread_eigen": False, "xla_backend_optimization_level": 1}


@functools.cache
def _has_quick_emitters() -> bool:
    if jax.default_backend() != "cpu":
        return False
    try:
        jax.jit(lambda: ()).lower().compile(_QUICK)  # type: ignore[arg-type]
    except jax.errors.JaxRuntimeError:  # newer releases have dropped the option
        return False
    return True


def _is_outermost() -> bool:
    """Whether no transformation is under way, not even one that only a closure takes part in."""
    here = get_opaque_trace_state()
    with jax.core.eval_context():
        return here == get_opaque_trace_state()


def quick_jit(
    function: Callable[..., Any], *, small_arrays: bool = False, **options: Any
) -> Callable[..., Any]:
    """`jax.jit`, with the quick emitters when it is called outside any transformation."""
    flags = os.environ.get("XLA_FLAGS", "")  # the user's own choice stands
    light = {name: value for name, value in _SMALL.items() if small_arrays and name not in flags}
    plain = jax.jit(function, **options)
    quick = jax.jit(function, compiler_options=_QUICK | light, **options)

    def call(*arguments: Any, **keywords: Any) -> Any:
        nested = not _is_outermost()  # only an outermost jit may carry options
        return (plain if nested or not _has_quick_emitters() else quick)(*arguments, **keywords)

    return call
