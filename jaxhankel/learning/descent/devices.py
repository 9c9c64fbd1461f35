"""Problems shared out between all devices, of this host and of those joined to it."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxhankel.linalg.accelerators.platform import on_cpu
from jaxhankel.support.hosts.exchange import together

_AXIS = "problems"


def map_problems(function: Callable[[Any], Any], draws: Any) -> Any:
    """Map over a leading axis, each device taking a share. Every device gets all the results."""

    def each(draws: Any) -> Any:
        # A CPU gains nothing from lanes, and one problem at a time bounds the memory.
        return lax.map(function, draws) if on_cpu() else jax.vmap(function)(draws)

    if jax.device_count() == 1:
        return each(draws)
    count = len(jax.tree.leaves(draws)[0])
    padded = jnp.arange(count + -count % jax.device_count()) % count
    results = jax.shard_map(
        lambda share: lax.all_gather(each(share), _AXIS, tiled=True),
        mesh=_mesh(),
        in_specs=PartitionSpec(_AXIS),
        out_specs=PartitionSpec(),
        check_vma=False,  # with it, a gradient in the shared parameters would be summed at once
    )(jax.tree.map(lambda leaf: leaf[padded], draws))
    return jax.tree.map(lambda leaf: leaf[:count], results)


def on_every_device(tree: Any) -> Any:
    """Copy arrays to all devices once, so that no step has to."""
    if jax.device_count() == 1:
        return tree
    everywhere = NamedSharding(_mesh(), PartitionSpec())
    return jax.tree.map(
        lambda leaf: jax.make_array_from_callback(leaf.shape, everywhere, leaf.__getitem__),
        jax.tree.map(np.asarray, tree),
    )


def from_first_host(data: bytes) -> bytes:
    """The first host's bytes, on every host."""
    return _from_every_host(data if jax.process_index() == 0 else b"")[0]


def on_any_host(condition: bool) -> bool:
    return b"\1" in _from_every_host(bytes([condition]))


def _from_every_host(data: bytes) -> list[bytes]:
    """Not by a collective: on a CPU with several devices, two of those in a row can deadlock."""
    if jax.process_count() == 1:
        return [data]
    with together(saves=False) as hosts:
        return hosts.gather(data)


def _mesh() -> Mesh:
    return Mesh(np.array(jax.devices()), (_AXIS,))
