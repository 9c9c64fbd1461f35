import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import linen, nnx
from jax.tree_util import Partial

import jaxhankel as jh
from jaxhankel.support.storage import write_versioned

KEY = jax.random.key(0)
PROBLEM = jh.random_problem(KEY, 15, 1, 11, noise=0.1)


def feature(state, samples):
    return jnp.log(samples.residual(state.signal) + 1e-9)[None]


class Relaxation(jh.Solver):
    """Cheap to compile. Its step size is a network, as FIHT's may be."""

    step_size: object

    def init(self, samples, key):
        return jh.Solution(0 * samples.values, 0, 0, 0)

    def step(self, state, samples):
        pull = samples.correction(state.signal)
        return state.replace(signal=state.signal + self.step_size(state, samples) * pull)


class Equinox(eqx.Module):
    mlp: eqx.nn.MLP
    dropout: eqx.nn.Dropout

    def __call__(self, state, samples):
        return jax.nn.sigmoid(self.mlp(self.dropout(feature(state, samples))))


class NNX(nnx.Module):
    def __init__(self, rngs):
        self.linear, self.dropout = nnx.Linear(1, 4, rngs=rngs), nnx.Dropout(0.1, rngs=rngs)
        self.norm = nnx.BatchNorm(4, use_running_average=True, rngs=rngs)

    def __call__(self, state, samples):
        hidden = self.norm(self.linear(feature(state, samples)[None]))
        return jax.nn.sigmoid(self.dropout(hidden).mean())


class Linen(linen.Module):
    @linen.compact
    def __call__(self, state, samples):
        hidden = linen.Dense(4)(feature(state, samples)[None])
        return jax.nn.sigmoid(linen.BatchNorm(use_running_average=True)(hidden).mean())


SAMPLES = jh.Samples(PROBLEM.y, PROBLEM.mask * 1.0)
STATE = Relaxation(None).init(SAMPLES, KEY)


def equinox(seed):
    mlp = eqx.nn.MLP(1, "scalar", 4, 1, activation=jax.nn.gelu, key=jax.random.key(seed))
    return Equinox(mlp, eqx.nn.Dropout(inference=True))


def variables(seed):
    return Linen().init(jax.random.key(seed), STATE, SAMPLES)


NETWORKS = {
    "equinox": (equinox, lambda net: net.mlp.layers[0].bias, None),
    "nnx": (
        lambda seed: NNX(nnx.Rngs(seed)),
        lambda net: net.linear.bias[...],
        lambda net: net.norm.mean[...],
    ),
    "linen": (
        lambda seed: Linen().bind(variables(seed)),
        lambda net: net.args[0]["params"]["Dense_0"]["bias"],
        lambda net: net.args[0]["batch_stats"]["BatchNorm_0"]["mean"],
    ),
}


@pytest.mark.parametrize(("make", "bias", "statistic"), NETWORKS.values(), ids=NETWORKS)
def test_a_network_solves_trains_and_is_saved(make, bias, statistic, tmp_path):
    solver = Relaxation(make(0))
    assert jh.solve(solver, PROBLEM.y, PROBLEM.mask, tol=0, residual_tol=0.1).converged
    problems = PROBLEM.y[None], PROBLEM.mask[None], PROBLEM.signal[None]
    trained = jh.learn(solver, problems, layers=3, steps=2, batch=1, settle=False).solver
    before, after = solver.step_size, trained.step_size
    assert type(after) is type(before)
    assert bias(after).shape == (4,) and np.any(bias(after) != bias(before))
    assert statistic is None or not np.any(statistic(after))

    jh.learning.save(tmp_path / "solver", trained)
    again = jh.learning.load(tmp_path / "solver", like=Relaxation(make(1)))
    assert again.step_size(STATE, SAMPLES) == trained.step_size(STATE, SAMPLES)


@pytest.mark.parametrize("tie", [Partial, functools.partial])
def test_biases_are_not_schedules(tie):
    solver = jh.Anderson(jh.FIHT(1, step_size=tie(Linen().apply, variables(0))))
    params = solver.at_layer(2).solver.step_size.args[0]["params"]
    assert params["Dense_0"]["bias"].shape == (4,)


class Gain(eqx.Module):
    gain: jax.Array

    def __call__(self, state, samples):
        return self.gain


def test_a_stored_module_with_one_value_a_layer_keeps_its_schedule(tmp_path):
    code = {"code": "solver.step_size", "leaves": [{"array": "gain"}]}
    description = {"class": "FIHT", "own": True, "fields": {"rank": 1, "step_size": code}}
    arrays = {"gain": np.array([0.5, 0.7])}
    write_versioned(tmp_path / "old", "solver", 1, {"solver": description}, arrays)
    solver = jh.learning.load(tmp_path / "old", like=jh.FIHT(1, Gain(jnp.ones(()))))
    assert [solver.at_layer(k).step_size(None, None) for k in (0, 1)] == [0.5, 0.7]
