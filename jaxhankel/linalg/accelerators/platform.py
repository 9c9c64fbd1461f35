"""What kind of device a program is traced for. It sets the form of a formula, not its answer."""

import jax


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def on_gpu() -> bool:
    return jax.default_backend() == "gpu"


def on_tpu() -> bool:
    return jax.default_backend() == "tpu"
