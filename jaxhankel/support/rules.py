"""`jax.custom_jvp`, but with a rule that holds at every order.

JAX drops a custom rule when it differentiates a `scan` in reverse, so that a second derivative
goes through the function's own code: for ours an error at best, and zero at worst. Here the rule
travels on a primitive, which no transformation opens.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxhankel.support.settings import own_settings

Rule = Callable[..., tuple[Any, Any]]


class with_rule:
    """Decorate a function of pytrees, and then its rule with `defjvp`, as for `jax.custom_jvp`.

    Keyword arguments must be hashable. They have no derivative, and the rule gets them too.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function

    def defjvp(self, rule: Rule) -> Rule:
        self._rule = own_settings()(rule)
        return self._rule

    def __call__(self, *arguments: Any, **static: Any) -> Any:
        values, outer = jax.tree.flatten(self._function(*lax.stop_gradient(arguments), **static))
        leaves, inner = jax.tree.flatten(arguments)
        rule = functools.partial(_flat_rule, self._rule, tuple(static.items()), inner)
        return jax.tree.unflatten(
            outer, _attach.bind(*values, *leaves, count=len(values), rule=rule)
        )


def register_batching(primitive: Primitive, rule: Callable[..., list]) -> None:
    """Give `vmap` a rule(operands, axes, **parameters), whose results all have the lanes first."""

    def batch(_: Any, operands: tuple, axes: tuple, **parameters: Any) -> tuple[list, list]:
        if all(axis is None for axis in axes):
            results = primitive.bind(*operands, **parameters)
            return results, [None] * len(results)
        results = rule(operands, axes, **parameters)
        return results, [0] * len(results)

    batching.fancy_primitive_batchers[primitive] = batch


@functools.partial(jax.jit, static_argnums=(0, 1, 2))  # a loop asks for its body's rules repeatedly
def _flat_rule(rule: Rule, static: tuple, structure: Any, primals: list, tangents: list) -> tuple:
    results = rule(structure.unflatten(primals), structure.unflatten(tangents), **dict(static))
    return tuple(map(jax.tree.leaves, results))


# Its operands are `count` values, which it returns, and then the arguments that they came from.
_attach = Primitive("with_rule")
_attach.multiple_results = True


def _values(*operands: Any, count: int, rule: Rule) -> list[Any]:
    return list(operands[:count])


def _jvp(primals: tuple, tangents: tuple, *, count: int, rule: Rule) -> tuple[list, list]:
    return rule(list(primals[count:]), list(map(ad.instantiate_zeros, tangents[count:])))


def _batch(operands: tuple, axes: tuple, *, count: int, rule: Rule) -> list:
    # Every value is batched, since its derivative may be even where it is not.
    values = jax.vmap(functools.partial(_values, count=count, rule=rule), axes)(*operands)
    batched = jax.vmap(rule, (list(axes[count:]),) * 2)
    return _attach.bind(*values, *operands[count:], count=count, rule=batched)


_attach.def_impl(lambda *operands, **rest: list(map(jax.numpy.asarray, _values(*operands, **rest))))
_attach.def_abstract_eval(_values)
ad.primitive_jvps[_attach] = _jvp
register_batching(_attach, _batch)
mlir.register_lowering(_attach, lambda _, *operands, **rest: _values(*operands, **rest))
