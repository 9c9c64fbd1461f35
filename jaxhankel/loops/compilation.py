"""`jit` for the loops' entry points, which compiles sooner on a CPU where it can."""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import get_opaque_trace_state

# A solve is hundreds of small kernels. XLA's older emitters compile them in half the time.
_QUICK = {"xla_cpu_use_fusion_emitters": False}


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


def quick_jit(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """`jax.jit`, with the quick emitters when it is called outside any transformation."""
    plain = jax.jit(function, **options)
    quick = jax.jit(function, compiler_options=_QUICK, **options)

    def call(*arguments: Any, **keywords: Any) -> Any:
        nested = not _is_outermost()  # only an outermost jit may carry options
        return (plain if nested or not _has_quick_emitters() else quick)(*arguments, **keywords)

    return call
