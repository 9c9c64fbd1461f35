"""Equinox, Flax NNX and Flax Linen networks as a solver's fields, with neither library imported.

A network holds functions and switches beside its arrays, and vectors that are no schedules. So a
field that holds one is kept in a box, which JAX sees as arrays alone and which opens on each use.
"""

import dataclasses
import functools
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax.tree_util import Partial

_WEIGHT, _BUFFER, _SETTING = range(3)


@functools.partial(
    jax.tree_util.register_dataclass,
    data_fields=["weights", "buffers"],
    meta_fields=["settings", "roles", "structure"],
)
@dataclasses.dataclass(frozen=True, eq=False)
class Boxed:
    """A network's leaves by role. Buffers are the arrays that training leaves alone."""

    weights: tuple[Any, ...]
    buffers: tuple[Any, ...]
    settings: tuple[Any, ...]
    roles: tuple[int, ...]
    structure: Any

    def open(self) -> Any:
        """A fresh copy, which may change its own state under whatever trace is running."""
        groups = [iter(group) for group in (self.weights, self.buffers, self.settings)]
        return self.structure.unflatten([next(groups[role]) for role in self.roles])


def is_boxed(node: Any) -> bool:
    return isinstance(node, Boxed)


def boxed_if_network(value: Any) -> Any:
    """A box if the value is a network or holds one, and otherwise the value."""
    tree = _as_tree(value)
    if not holds_network(tree):
        return value
    leaves, structure = jax.tree.flatten(tree)
    roles = tuple(_roles(tree))
    weights, buffers, settings = (
        tuple(leaf for leaf, own in zip(leaves, roles, strict=True) if own == role)
        for role in (_WEIGHT, _BUFFER, _SETTING)
    )
    return Boxed(weights, buffers, settings, roles, structure)


def holds_network(tree: Any) -> bool:
    """Whether there is a network in the tree, other than one that has its box already."""
    nodes = jax.tree.leaves(tree, is_leaf=lambda node: is_boxed(node) or _is_network(node))
    return any(map(_is_network, nodes))


def _as_tree(value: Any) -> Any:
    """Linen's two ways to tie a module to its variables, in a form whose arrays JAX can see."""
    if _is_a(value, "flax.linen", "Module") and value.scope is not None:
        module, variables = value.unbind()
        return Partial(module.apply, variables)
    if type(value) is functools.partial:
        return Partial(value.func, *value.args, **value.keywords)
    return value


def _is_a(node: Any, library: str, kind: str) -> bool:
    return isinstance(node, getattr(sys.modules.get(library), kind, ()))


def _is_network(node: Any) -> bool:
    modules = (_is_a(node, name, "Module") for name in ("equinox", "flax.nnx", "flax.linen"))
    variables = _is_linen_dict(node, "params", "kernel", "embedding")
    return any(modules) or variables or _is_a(node, "flax.nnx", "Variable")


def _is_linen_dict(node: Any, *keys: str) -> bool:
    return (
        "flax.linen" in sys.modules and isinstance(node, Mapping) and any(k in node for k in keys)
    )


def _roles(node: Any, trained: bool = True) -> Iterator[int]:
    if jax.tree_util.all_leaves([node]):
        if not (hasattr(node, "dtype") and hasattr(node, "shape")) or isinstance(node, type):
            yield _SETTING
        else:
            yield _WEIGHT if trained and jnp.issubdtype(node.dtype, jnp.inexact) else _BUFFER
        return
    trained &= _is_a(node, "flax.nnx", "Param") or not _is_a(node, "flax.nnx", "Variable")
    for (key,), child in jax.tree.leaves_with_path(node, is_leaf=lambda n: n is not node):
        statistics = _is_linen_dict(node, "params") and getattr(key, "key", None) != "params"
        yield from _roles(child, trained and not statistics)
