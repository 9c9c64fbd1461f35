"""Solvers as files: an .npz archive of arrays and a JSON description, with no code in it."""

import dataclasses
import functools
import os
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

import jaxhankel
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.starts import Resampled
from jaxhankel.support.networks import holds_network
from jaxhankel.support.pytree import Pytree
from jaxhankel.support.storage import DamagedFileError, read_versioned, write_versioned

_KIND, _VERSION = "solver", 1
Arrays = dict[str, np.ndarray]


def save(path: str | os.PathLike[str], solver: Solver) -> None:
    """Write a solver, trained or not, to one file. The write is atomic."""
    if not isinstance(solver, Solver):
        raise TypeError(
            f"save takes a solver, such as training.solver, not {type(solver).__name__}"
        )
    arrays: Arrays = {}
    description = _describe(solver, "solver", arrays)
    write_versioned(path, _KIND, _VERSION, {"solver": description}, arrays)


def load(path: str | os.PathLike[str], like: Solver | None = None) -> Solver:
    """Read a solver that `save` wrote.

    Args:
        path: The file.
        like: Needed only for what a file cannot hold: a class of your own, a function, a network
            or an optimiser. They are taken from this solver, and every number from the file.
    """
    metadata, arrays = read_versioned(path, _KIND, _VERSION)
    try:
        solver = _build(metadata["solver"], arrays, like)
    except (KeyError, TypeError, AttributeError) as error:
        raise DamagedFileError(f"{path} does not describe a solver: {error}") from error
    if not isinstance(solver, Solver):
        raise DamagedFileError(f"{path} does not describe a solver")
    return solver


def _describe(value: Any, name: str, arrays: Arrays) -> Any:
    """The value as JSON. Its arrays go into `arrays`, each under its dotted name."""

    def each(items: Any) -> dict[str, Any]:
        return {str(key): _describe(item, f"{name}.{key}", arrays) for key, item in items}

    if isinstance(value, np.ndarray | np.generic | jax.Array | complex):
        arrays[name] = plain_array(value)
        return {"array": name}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Pytree | Resampled):
        fields = dataclasses.fields(value)  # type: ignore[arg-type]
        items = ((field.name, getattr(value, field.name)) for field in fields)
        return {"class": type(value).__name__, "own": _is_own(type(value)), "fields": each(items)}
    if type(value) in (tuple, list):
        return {type(value).__name__: list(each(enumerate(value)).values())}
    if type(value) is dict and all(isinstance(key, str) for key in value):
        return {"dict": each(value.items())}
    leaves = [] if jax.tree_util.all_leaves([value]) else jax.tree.leaves(value)
    return {"code": name, "leaves": list(each(enumerate(leaves)).values())}


def _build(node: Any, arrays: Arrays, like: Any) -> Any:
    if not isinstance(node, dict):
        return node
    if "array" in node:
        array = arrays[node["array"]]
        if is_key(like):
            return jax.random.wrap_key_data(jnp.asarray(array), impl=jax.random.key_impl(like))
        may_be_static = array.ndim == 0 and not isinstance(like, jax.Array)
        return array[()] if may_be_static else jnp.asarray(array)
    if "class" in node:
        items = node["fields"].items()
        fields = {key: _build(item, arrays, getattr(like, key, None)) for key, item in items}
        built = _class_of(node, like)(**fields)
        predates = "local_step" not in fields and _steps_locally(built)
        return with_one_rate(built) if predates else built
    if "dict" in node:
        known = like if isinstance(like, dict) else {}
        return {key: _build(item, arrays, known.get(key)) for key, item in node["dict"].items()}
    if "code" in node:
        return _build_around(like, node, arrays)
    kind = tuple if "tuple" in node else list
    known = dict(enumerate(like)) if isinstance(like, kind) else {}
    return kind(_build(item, arrays, known.get(i)) for i, item in enumerate(node[kind.__name__]))


def _build_around(code: Any, node: dict[str, Any], arrays: Arrays) -> Any:
    """A function, an optimiser or a foreign pytree from the caller, with the file's leaves."""
    if code is None:
        raise ValueError(f"{node['code']} is code, which no file holds: pass like=the same solver")
    if jax.tree_util.all_leaves([code]) and not node["leaves"]:
        return code
    leaves, structure = jax.tree.flatten(code)
    if len(leaves) != len(node["leaves"]):
        raise ValueError(
            f"{node['code']} has {len(node['leaves'])} leaves in the file and {len(leaves)} in like"
        )
    pairs = zip(node["leaves"], leaves, strict=True)
    built = [_build(item, arrays, leaf) for item, leaf in pairs]
    spread = (np.ndim(new) > np.ndim(old) for new, old in zip(built, leaves, strict=True))
    if callable(code) and holds_network(code) and any(spread):
        # The file gives a module's scalars one value a layer. As plain leaves they stay schedules.
        return Partial(functools.partial(_call_module, structure), built)
    return jax.tree.unflatten(structure, built)


def _call_module(structure: Any, leaves: list[Any], *arguments: Any) -> Any:
    return jax.tree.unflatten(structure, leaves)(*arguments)


def with_one_rate(tree: Any) -> Any:
    """The tree with each solver in it stepping by 1/p, as all did in files that do not say."""

    def changed(node: Any) -> Any:
        if _steps_locally(node):
            node = jax.tree.map(lambda leaf: leaf, node)
            vars(node)["local_step"] = False
        return node

    return jax.tree.map(changed, tree, is_leaf=_steps_locally)


def _steps_locally(node: Any) -> bool:
    return getattr(node, "steps_locally", False)


def plain_array(leaf: Any) -> np.ndarray:
    """A leaf as a file holds it: a random key becomes its integers."""
    return np.asarray(jax.random.key_data(leaf) if is_key(leaf) else leaf)


def is_key(value: Any) -> bool:
    return isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key)


def _is_own(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == "jaxhankel"


def _class_of(node: dict[str, Any], like: Any) -> type:
    """Only the caller's class or a public one of this package: a file names nothing to import."""
    name = node["class"]
    if type(like).__name__ == name:
        return type(like)
    for module in (jaxhankel, jaxhankel.learning) if node["own"] else ():
        cls = getattr(module, name) if name in module.__all__ else None
        if isinstance(cls, type) and issubclass(cls, Pytree | Resampled):
            return cls
    raise ValueError(f"the file holds a {name}, which jaxhankel lacks: pass like=a solver with one")
