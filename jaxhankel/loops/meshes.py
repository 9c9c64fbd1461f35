"""Running a loop on a mesh whose axes are explicit."""

from collections.abc import Callable
from typing import Any

import jax
from jax.sharding import NamedSharding, PartitionSpec, auto_axes, use_abstract_mesh


def sharded_by_compiler(function: Callable[..., Any], *arguments: Any) -> Any:
    """function(*arguments), with the compiler left to shard what happens inside one problem.

    Many of JAX's operations have no rule for explicit axes, and a solver may use any of them. An
    outer `vmap` keeps its own sharding, and each problem's results are whole on its device.
    """
    arrays = (leaf for leaf in jax.tree.leaves(arguments) if isinstance(leaf, jax.Array))
    meshes = (jax.sharding.get_abstract_mesh(), *(jax.typeof(x).sharding.mesh for x in arrays))
    if (mesh := next((mesh for mesh in meshes if mesh.explicit_axes), None)) is None:
        return function(*arguments)
    whole = NamedSharding(mesh, PartitionSpec())
    with use_abstract_mesh(mesh):
        return auto_axes(function, axes=mesh.explicit_axes, out_sharding=whole)(*arguments)
