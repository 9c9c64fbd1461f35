"""The checks behind test_transformations.py. They run in a process with four devices."""

import contextlib
import functools
import gc
import re

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import jaxhankel as jh
from benchmarks import numpy_baseline
from tests import dense

N, RANK, LANES, LAYERS = 15, 2, 4, 2
SOLVERS = {
    "IHT": jh.IHT(RANK, 0.8),
    "FIHT": jh.FIHT(RANK, 0.8),
    "PowerFIHT": jh.PowerFIHT(RANK, 0.8),
    "SoftFIHT": jh.SoftFIHT(RANK + 1),
    "Anderson": jh.Anderson(jh.PowerFIHT(RANK, 0.8)),
    "Robust": jh.Robust(jh.PowerFIHT(RANK, 0.8), 0.1),
    "PWGD": jh.PWGD(RANK),
    "PGD": jh.PGD(RANK),
    "ScaledGD": jh.ScaledGD(RANK),
    "SymmetricGD": jh.SymmetricGD(RANK),
    "WirtingerGD": jh.WirtingerGD(RANK, optax.sgd(0.5, momentum=0.3)),
    "EMaC": jh.EMaC(memory=2),
    "ANM": jh.ANM(memory=2),
    "IRLS": jh.IRLS(RANK, cg_tol=1e-13),
    "ModePursuit": jh.ModePursuit(RANK),
    "ModeSampler": jh.ModeSampler(RANK + 1),
}

_generator = np.random.default_rng(0)
_problems = [numpy_baseline.problem(N, RANK, 12, seed, sep=0.25)[:2] for seed in range(LANES)]
YS = np.array([x for x, _ in _problems]) + 0.2 * dense.complex_normal(_generator, LANES, N)
WEIGHTS = np.array([mask for _, mask in _problems]) * _generator.uniform(0.8, 1.2, (LANES, N))
# The line along which derivatives are taken, and what turns a signal into a number.
ALONG = dense.complex_normal(_generator, N), 0.2 * _generator.normal(size=N)
PROBE = dense.complex_normal(_generator, N)
MOVES_DATA = re.compile(r"= (.*?) (?:all-gather|all-to-all|collective-permute|all-reduce)[\w-]*\(")


def begin(gc_threshold):
    gc.set_threshold(*gc_threshold)
    jax.config.update("jax_num_cpu_devices", LANES)
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_numpy_rank_promotion", "raise")
    jax.config.update("jax_numpy_dtype_promotion", "strict")


def solve(solver, y, weights):
    return jh.solve(solver, y, weights, tol=1e-13, max_iter=200).signal


def unroll(solver, y, weights):
    return jh.unroll(solver, y, weights, layers=LAYERS).signal


def one_problem(loop, name):
    return functools.partial(globals()[loop], SOLVERS[name])


@functools.cache
def one_by_one(loop, name):
    return np.stack(list(map(one_problem(loop, name), YS, WEIGHTS)))


def assert_unchanged(loop, name, found):
    assert dense.distance(np.asarray(found), one_by_one(loop, name)) < 1e-6


def vmap(loop, name):
    assert_unchanged(loop, name, jax.jit(jax.vmap(one_problem(loop, name)))(YS, WEIGHTS))


def _sharded(loop, name, kind, by_hand=False):
    mesh, each = jax.make_mesh((LANES,), ("problem",), axis_types=(kind,)), PartitionSpec("problem")
    problems = jax.device_put((YS, WEIGHTS), NamedSharding(mesh, each))
    function = jax.vmap(one_problem(loop, name))
    if by_hand:
        function = jax.shard_map(function, mesh=mesh, in_specs=each, out_specs=each)
    with jax.set_mesh(mesh) if kind is AxisType.Explicit else contextlib.nullcontext():
        program = jax.jit(function).lower(*problems).compile()
        found = program(*problems)
    # The lanes may agree on whether to go on, and exchange nothing else.
    assert set(MOVES_DATA.findall(program.as_text())) <= {"pred[]"}
    assert found.addressable_shards[0].data.shape == (1, N)
    assert_unchanged(loop, name, found)


automatic = functools.partial(_sharded, kind=AxisType.Auto)
explicit = functools.partial(_sharded, kind=AxisType.Explicit)
shard_map = functools.partial(_sharded, kind=AxisType.Auto, by_hand=True)


def derivatives(loop, name):
    """The first, in reverse mode, and the second, forward over reverse."""

    def number(t):
        y = YS[0] + jnp.asarray(t, complex) * ALONG[0]
        weights = jnp.where(WEIGHTS[0] > 0, WEIGHTS[0] + t * ALONG[1], 0)
        return jnp.vdot(PROBE, one_problem(loop, name)(y, weights)).real

    at = jax.jit(lambda t: jax.jvp(jax.value_and_grad(number), (t,), (1.0,)))
    (_, first), (_, second) = at(0.0)
    slopes = np.subtract(at(1e-5)[0], at(-1e-5)[0]) / 2e-5
    np.testing.assert_allclose(first, slopes[0], rtol=1e-5)
    # ANM's first matrix has repeated eigenvalues, where a second derivative is not computed.
    np.testing.assert_allclose(second, np.nan if name == "ANM" else slopes[1], rtol=1e-4)


def check(transformation, loop, name):
    globals()[transformation](loop, name)
