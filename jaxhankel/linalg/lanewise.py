"""Library calls that treat each lane of a `vmap` by itself, and say so to the compiler.

Left to XLA, a batched call goes wrong in two ways. An FFT of a sharded batch is gathered onto every
device. And a batched LAPACK call splits its lanes over XLA's thread pool and waits for them on a
thread of that same pool, so as many such calls at once as there are threads wait for ever. Here
each device gets its own lanes, and a CPU gives LAPACK one matrix at a time, which it runs in place.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
from jax import Array, lax
from jax.experimental.custom_partitioning import custom_partitioning
from jax.extend.core import Primitive
from jax.interpreters import ad, mlir
from jax.sharding import AbstractMesh, NamedSharding, PartitionSpec

from jaxhankel.support.rules import register_batching
from jaxhankel.support.settings import own_settings

_GPUS = ("cuda", "rocm")


@dataclasses.dataclass(frozen=True)
class Kernel:
    """A function from the last `axes` axes of an array to a tuple of arrays.

    A `linear` kernel is a DFT: it is its own transpose, and takes leading axes by itself. Any other
    has no derivative until its caller gives it one. `on_gpu` stands in for a function that a GPU
    would run as one call a lane, and `on_tpu` for one that a TPU would unroll into megabytes.
    """

    function: Callable[[Array], tuple[Array, ...]]
    axes: int
    linear: bool = False
    on_gpu: Callable[[Array], tuple[Array, ...]] | None = None
    on_tpu: Callable[[Array], tuple[Array, ...]] | None = None

    def __call__(self, x: Array) -> list[Array]:
        return _call.bind(x, kernel=self)

    def form_for(self, platform: str | None) -> Callable[[Array], tuple[Array, ...]]:
        special = self.on_gpu if platform in _GPUS else self.on_tpu if platform == "tpu" else None
        return special or self.function


_call = Primitive("lanewise")
_call.multiple_results = True
# JAX has no public way to ask for this. Without it a sharded batch is still right, but gathered.
with contextlib.suppress(ImportError):
    from jax._src.dispatch import prim_requires_devices_during_lowering

    prim_requires_devices_during_lowering.add(_call)


@_call.def_impl
@functools.partial(jax.jit, static_argnames="kernel")
def _eager(x: Array, *, kernel: Kernel) -> list[Array]:
    return kernel(x)


def _without_mesh() -> Any:
    return jax.sharding.use_abstract_mesh(AbstractMesh((), ()))


@functools.cache
def _results(kernel: Kernel, shape: tuple[int, ...], dtype: Any) -> Any:
    with _without_mesh():
        run = functools.partial(_on_one_device, kernel, None)
        return jax.eval_shape(run, jax.ShapeDtypeStruct(shape, dtype))


@_call.def_abstract_eval
def _types(x: Any, *, kernel: Kernel) -> list[Any]:
    lanes = x.ndim - kernel.axes
    sharding = x.sharding.update(spec=PartitionSpec(*tuple(x.sharding.spec)[:lanes]))
    results = _results(kernel, x.shape, x.dtype)
    return [x.update(r.shape, r.dtype, weak_type=False, sharding=sharding) for r in results]


def _batch(operands: tuple[Array], axes: tuple[int], *, kernel: Kernel) -> list[Array]:
    return kernel(jax.numpy.moveaxis(operands[0], axes[0], 0))


def _jvp(primals: tuple[Array], tangents: tuple[Array], *, kernel: Kernel) -> tuple[list, list]:
    if not kernel.linear:
        raise NotImplementedError("this decomposition has no derivative of this order")
    return kernel(*primals), kernel(ad.instantiate_zeros(*tangents))


def _transpose(cotangents: list[Array], _: Any, *, kernel: Kernel) -> list[Array]:
    return kernel(ad.instantiate_zeros(*cotangents))


@own_settings()
def _on_one_device(kernel: Kernel, platform: str | None, x: Array) -> tuple[Array, ...]:
    function = kernel.form_for(platform)
    lanes, core = x.shape[: x.ndim - kernel.axes], x.shape[x.ndim - kernel.axes :]
    if kernel.linear or not lanes:
        return tuple(function(x))
    x = x.reshape(-1, *core)
    results = lax.map(function, x) if platform == "cpu" else jax.vmap(function)(x)
    return tuple(result.reshape(*lanes, *result.shape[1:]) for result in results)


def _on_each_device(kernel: Kernel, local: Callable[[Array], tuple], x: Array) -> tuple[Array, ...]:
    lanes = x.ndim - kernel.axes
    shapes = [x.shape, *(result.shape for result in _results(kernel, x.shape, x.dtype))]

    def on_a_shard(x: Array) -> tuple:
        with _without_mesh():  # the caller's explicit axes mean nothing on one device
            return local(x)

    def partition(mesh: Any, operands: Any, _: Any) -> tuple:
        by_lane = NamedSharding(mesh, PartitionSpec(*tuple(operands[0].sharding.spec)[:lanes]))
        return mesh, on_a_shard, (by_lane,) * (len(shapes) - 1), (by_lane,)

    cores = [[f"a{k}_{i}" for i in range(len(shape) - lanes)] for k, shape in enumerate(shapes)]
    operand, *results = (" ".join(["...", *core]) for core in cores)
    # Across devices this function only gives the results' types; `local` is what runs.
    call = custom_partitioning(lambda x: tuple(kernel(x)))
    call.def_partition(
        partition,
        sharding_rule=f"{operand} -> {', '.join(results)}",
        need_replication_factors=tuple(name for core in cores for name in core),
    )
    return call(x)


def _lower(platform: str | None, context: Any, x: Any, *, kernel: Kernel) -> Any:
    module = context.module_context
    run: Any = functools.partial(_on_one_device, kernel, platform)
    devices = getattr(module.axis_context, "device_assignment", None) or ()
    has_lanes = context.avals_in[0].ndim > kernel.axes
    # The partitioner calls back into Python, which an exported program cannot. A TPU's compiler
    # refuses it for complex arrays, and splits that platform's forms by itself.
    can_partition = platform != "tpu" and not module.lowering_parameters.for_export
    if len(devices) > 1 and has_lanes and can_partition:
        run = functools.partial(_on_each_device, kernel, run)
    return mlir.lower_fun(run, multiple_results=True)(context, x)


register_batching(_call, _batch)
ad.primitive_jvps[_call] = _jvp
ad.primitive_transposes[_call] = _transpose
for _platform in (None, "cpu", "tpu", *_GPUS):
    mlir.register_lowering(_call, functools.partial(_lower, _platform), platform=_platform)
