"""Compile programs for one kind of device, and print a line of JSON for each. See `sandbox`."""

import json
import sys
import time

from benchmarks.compilers import listing, sandbox

# The figures of NVIDIA's H100 SXM, in the form that XLA takes in place of a device.
_H100 = """
platform_name: "CUDA"
device_description_str: "NVIDIA H100 80GB HBM3"
runtime_version { major: 12 minor: 8 }
dnn_version_info { major: 9 minor: 7 }
gpu_device_info {
  cuda_compute_capability { major: 9 }
  core_count: 132
  fpus_per_core: 128
  clock_rate_ghz: 1.98
  device_memory_size: 84929347584
  memory_bandwidth: 3352320000000
  l2_cache_size: 52428800
  shared_memory_per_core: 233472
  shared_memory_per_block: 49152
  shared_memory_per_block_optin: 232448
  registers_per_core_limit: 65536
  registers_per_block_limit: 65536
  threads_per_core_limit: 2048
  threads_per_block_limit: 1024
  threads_per_warp: 32
  block_dim_limit_x: 2147483647
  block_dim_limit_y: 65535
  block_dim_limit_z: 65535
}
"""


def absent_devices(target):
    """Four devices that can be compiled for, and that the package takes for its own."""
    sandbox.check_is_cut_off()
    import jax
    from jax.experimental.topologies import get_topology_desc

    jax.default_backend = lambda: target
    if target == "tpu":
        return get_topology_desc("v5e:2x2", "tpu").devices
    return get_topology_desc("h100", "cuda", topology="1x1x4", target_config=_H100).devices


def compile_on(devices, program):
    import jax
    from jax.sharding import Mesh, NamedSharding, PartitionSpec

    mesh = Mesh(devices, ("lanes",))

    def placed(array):
        has_lanes = program.lanes > 1 and array.shape[:1] == (program.lanes,)
        sharding = NamedSharding(mesh, PartitionSpec("lanes") if has_lanes else PartitionSpec())
        return jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=sharding)

    return jax.jit(program.function).lower(*jax.tree.map(placed, program.arguments)).compile()


def measure(devices, program):
    started = time.process_time()
    compiled = compile_on(devices, program)
    seconds, memory = time.process_time() - started, compiled.memory_analysis()
    whole = listing.read(compiled.as_text())
    step = whole.step(program.layers)
    return {
        "lanes": program.lanes,
        "seconds": seconds,
        "code": memory and memory.generated_code_size_in_bytes,
        "scratch": memory and memory.temp_size_in_bytes,
        "kernels": step.kernels,
        "cycles": step.cycles,
        "loops over lanes": whole.loops_over(max(program.lanes // len(devices), 1)),
    }


def main(target, counts, *names):
    devices = absent_devices(target)
    from benchmarks.compilers.programs import PROGRAMS

    for name in names or PROGRAMS:
        program = PROGRAMS[name]()
        for count in map(int, counts.split(",")):
            if count == 1 or program.lanes > 1:
                row = {"program": name, "target": target, "devices": count}
                print(json.dumps(row | measure(devices[:count], program)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
