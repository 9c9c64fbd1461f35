"""JAX's loops, for a carry that may start from constants inside `shard_map`.

There a value's type says along which axes of the mesh it varies, and a loop's carry must keep its
type. These loops mark the whole first carry as varying along every axis that any part comes to.
"""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import jax
from jax import lax

Axes = frozenset[Any]


def while_loop(goes_on: Callable[[Any], Any], body: Callable[[Any], Any], first: Any) -> Any:
    mark = _marker(body, first)
    return lax.while_loop(goes_on, lambda carry: mark(body(carry)), mark(first))


def fori_loop(lower: Any, upper: Any, body: Callable[[Any, Any], Any], first: Any) -> Any:
    mark = _marker(lambda carry: body(lower, carry), first)
    return lax.fori_loop(lower, upper, lambda i, carry: mark(body(i, carry)), mark(first))


def scan(body: Callable[..., Any], first: Any, xs: Any = None, length: int | None = None) -> Any:
    mark = _marker(lambda c: body(c, jax.tree.map(lambda x: x.sum(0, x.dtype), xs))[0], first)

    def marked_body(carry: Any, x: Any) -> tuple[Any, Any]:
        carry, y = body(carry, x)
        return mark(carry), y

    return lax.scan(marked_body, mark(first), xs, length)


def switch(index: Any, branches: Sequence[Callable[[], Any]]) -> Any:
    """Inside `shard_map` every branch is run, since there a `vmap` of `lax.switch` fails."""
    if not _in_shard_map():
        return lax.switch(index, branches)
    return jax.tree.map(lambda *cases: lax.select_n(index, *cases), *(run() for run in branches))


def _in_shard_map() -> bool:
    return bool(jax.sharding.get_abstract_mesh().manual_axes)


def _marker(body: Callable[[Any], Any], first: Any) -> Callable[[Any], Any]:
    """A function that gives a carry the type that the body keeps."""
    if not _in_shard_map():
        return lambda carry: carry
    axes = _axes(map(jax.typeof, jax.tree.leaves(first)))
    axes |= _axes(jax.make_jaxpr(body)(_varying(axes, first)).out_avals)
    return functools.partial(_varying, axes)


def _axes(kinds: Iterable[Any]) -> Axes:
    return frozenset().union(*(kind.manual_axis_type.varying for kind in kinds))


def _varying(axes: Axes, tree: Any) -> Any:
    return jax.tree.map(
        lambda x: lax.pcast(x, tuple(axes - _axes([jax.typeof(x)])), to="varying"), tree
    )
