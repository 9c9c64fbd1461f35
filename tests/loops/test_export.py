"""Lowering for accelerators, which needs none to be present."""

import re

import jax
import jax.numpy as jnp
import pytest

import jaxhankel as jh
from jaxhankel.loops.batching import lanes
from jaxhankel.loops.inputs import Inputs
from jaxhankel.loops.progress import Stopping

pytestmark = pytest.mark.parametrize("platform", ["cuda", "tpu"])


@pytest.fixture(autouse=True)
def _single_precision():
    with jax.enable_x64(False):
        yield


def check_export(function, platform, *shape):
    arguments = jax.ShapeDtypeStruct(shape, jnp.complex64), jax.ShapeDtypeStruct(shape, bool)
    text = jax.export.export(jax.jit(function), platforms=[platform])(*arguments).mlir_module()
    assert not re.search(r"custom_call @\w*(callback|lapack)", text)
    assert not re.search(r"f64>", text)
    products = [line for line in text.splitlines() if "stablehlo.dot_general" in line]
    assert products
    assert all("[HIGHEST, HIGHEST]" in line for line in products)


@pytest.mark.parametrize(("method", "n"), [(jh.FIHT, 128), (jh.IHT, 127), (jh.IHT, 1023)])
def test_solve(platform, method, n):
    check_export(lambda y, mask: jh.solve(method(4), y, mask).signal, platform, n)


def test_the_wide_batch_step(platform):
    def step(ys, masks):
        solver, stopping = jh.FIHT(4), Stopping(1e-5, 0.0, 500)
        fresh = lanes.begin_lanes(solver, Inputs(ys, masks), None, stopping, None)
        return lanes.step_lanes(solver, fresh, stopping, 56)[1].state.signal

    check_export(step, platform, 64, 127)


def test_the_gradient_of_unroll(platform):
    def loss(steps, y, mask):
        return jh.unroll(jh.FIHT(4, steps), y, mask, layers=3).residual

    check_export(lambda y, mask: jax.grad(loss, (0, 1))(jnp.ones(3), y, mask), platform, 127)
