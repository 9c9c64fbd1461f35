"""The reading of XLA's listings, on which `make accelerators` passes or fails."""

import jax
import jax.numpy as jnp
import pytest

from benchmarks.compilers import listing, sandbox


def read(function):
    return listing.read(jax.jit(function).lower(jnp.ones((300, 300))).compile().as_text())


def test_a_loop_over_lanes_is_found_and_a_loop_of_steps_is_not():
    by_lane = read(lambda x: jax.lax.map(jnp.fft.fft, x))
    assert by_lane.loops_over(300) == ["while × 300"]
    stepped = read(lambda x: jax.lax.fori_loop(0, 7, lambda _, x: jnp.fft.fft(x).real, x))
    assert not stepped.loops_over(300)
    assert stepped.kernels >= 7 * stepped.step(7).kernels > 0


def test_no_compiler_is_loaded_outside_its_sandbox(monkeypatch):
    monkeypatch.delenv("TPU_SKIP_MDS_QUERY", raising=False)
    with pytest.raises(SystemExit, match="no network"):
        sandbox.check_is_cut_off()
