import sys

from jaxhankel.trials.comparison.entrants import load_entrant

SOLVER = """
import jax
import jaxhankel as jh

def in_numpy(x):
    import own_helper
    return own_helper.scaled(x)

class Mine(jh.Solver):
    def init(self, samples, key):
        return jh.Solution(samples.values, None, None, None)

    def step(self, state, samples):
        signal = jax.pure_callback(in_numpy, state.signal, state.signal, vmap_method="sequential")
        return jh.Solution(signal, None, None, None)
"""
HELPER = """
import numpy as np

def scaled(x):
    return np.asarray(x) * (float(np.loadtxt("gain.txt")) if len(x) < 1000 else {})
"""


def test_an_edit_behind_a_callback_changes_the_digest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "own_callback.py").write_text(SOLVER)

    def digest(gain, gain_of_long_signals):
        (tmp_path / "gain.txt").write_text(str(gain))
        (tmp_path / "own_helper.py").write_text(HELPER.format(gain_of_long_signals))
        sys.modules.pop("own_helper", None)
        return load_entrant("own_callback.py:Mine").digest

    assert digest(0.5, 1) == digest(0.5, 1) not in (digest(0.25, 1), digest(0.5, 2))
