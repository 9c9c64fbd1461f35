"""Frozen dataclasses that JAX can transform."""

import dataclasses
from typing import TYPE_CHECKING, Any, Self, dataclass_transform

import jax

from jaxhankel.support.networks import Boxed


def static(default: Any = dataclasses.MISSING, *, kw_only: bool = False) -> Any:
    """Mark a field that sets shapes or control flow. It must be hashable; changes recompile."""
    return dataclasses.field(default=default, kw_only=kw_only, metadata={"static": True})


def is_static(field: dataclasses.Field[Any]) -> bool:
    return field.metadata.get("static", False)


def stored(node: Any, name: str) -> Any:
    """A field as JAX sees it: a network is still in its box."""
    return object.__getattribute__(node, name)


@dataclass_transform(
    frozen_default=True, eq_default=False, field_specifiers=(static, dataclasses.field)
)
class Pytree:
    """Subclasses are frozen dataclasses whose fields, but for `static` ones, are pytree nodes."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False, repr="__repr__" not in vars(cls))(cls)
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        fixed = [field.name for field in fields if is_static(field)]
        traced = [field.name for field in fields if not is_static(field)]

        def flatten(node: Any) -> tuple[list[Any], tuple[Any, ...]]:
            children = [(jax.tree_util.GetAttrKey(name), stored(node, name)) for name in traced]
            return children, tuple(getattr(node, name) for name in fixed)

        def unflatten(settings: tuple[Any, ...], children: Any) -> Any:
            # Not through __init__: JAX rebuilds trees around placeholders that fail validation.
            node = object.__new__(cls)
            vars(node).update(zip(fixed + traced, (*settings, *children), strict=True))
            return node

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)

    if not TYPE_CHECKING:  # or any attribute would pass the type checker

        def __getattribute__(self, name: str) -> Any:
            value = stored(self, name)
            return value.open() if type(value) is Boxed else value

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]
