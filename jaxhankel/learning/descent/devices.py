"""Problems shared out between all devices, of this host and of those joined to it."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

_AXIS = "problems"


def map_problems(function: Callable[[Any], Any], draws: Any) -> Any:
    """Map over a leading axis, each device taking a share. Every device gets all the results."""

    def each(draws: Any) -> Any:
        # A CPU gains nothing from lanes, and one problem at a time bounds the memory.
        on_cpu = jax.default_backend() == "cpu"
        return lax.map(function, draws) if on_cpu else jax.vmap(function)(draws)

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
    """The first host's bytes, on every host. As numbers they would be cut without x64."""
    if jax.process_count() == 1:
        return data
    length = int(multihost_utils.broadcast_one_to_all(np.int32(len(data))))
    sent = np.frombuffer(data.ljust(length + 1)[: length + 1], np.uint8)  # never empty
    return np.asarray(multihost_utils.broadcast_one_to_all(sent), np.uint8).tobytes()[:length]


def on_any_host(condition: bool) -> bool:
    if jax.process_count() == 1:
        return condition
    return bool(multihost_utils.process_allgather(np.int32(condition)).any())


def _mesh() -> Mesh:
    return Mesh(np.array(jax.devices()), (_AXIS,))
