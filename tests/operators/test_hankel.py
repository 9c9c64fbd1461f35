import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxhankel as jh
from jaxhankel import operators as op
from tests import dense

GRIDS = [
    ((13,), (7,)),
    ((7,), (4,)),
    ((12,), (6,)),
    ((13,), (4,)),
    ((7, 5), (4, 3)),
    ((6, 7), (2, 5)),
    ((5, 3, 5), (3, 2, 3)),
    ((4, 5, 4), (3, 2, 2)),
    ((3, 2, 3, 4), (2, 1, 2, 2)),
]


@pytest.mark.parametrize(("shape", "rows"), GRIDS)
def test_operators_equal_their_dense_definitions(shape, rows):
    generator = np.random.default_rng(0)
    x, z = dense.complex_normal(generator, 2, *shape)
    h, hz = dense.hankel(x, rows), dense.hankel(z, rows)
    matrix = dense.complex_normal(generator, *h.shape)
    v = dense.complex_normal(generator, 2, *op.hankel(x, rows).columns)
    u = dense.complex_normal(generator, 2, *rows)
    w = dense.adjoint(np.ones(h.shape), shape, rows).real

    @jax.jit
    def ours(x, z):
        factors = op.truncate(op.hankel(x, rows), 2)
        tangent = op.project_to_tangent(op.hankel(z, rows), factors)
        return {
            "H": op.hankel(x, rows).dense(),
            "H*": op.hankel_adjoint(matrix, shape, rows),
            "H†": op.hankel_average(matrix, shape, rows),
            "H† of factors": op.hankel_average(factors),
            "D": op.reweight(x, rows),
            "G": op.hankel_isometry(x, rows).dense(),
            "H V": op.hankel(x, rows).times(v).reshape(2, -1).T,
            "H* U": op.hankel(x, rows).adjoint_times(u).reshape(2, -1).T,
            "T_r": factors.dense(),
            "P_S": tangent.dense(),
            "T_r P_S": op.truncate(tangent, 2).dense(),
        }

    low = dense.truncate(h, 2)
    expected = {
        "H": h,
        "H*": dense.adjoint(matrix, shape, rows),
        "H†": dense.average(matrix, shape, rows),
        "H† of factors": dense.average(low, shape, rows),
        "D": np.sqrt(w) * x,
        "G": dense.hankel(x / np.sqrt(w), rows),
        "H V": h @ v.reshape(2, -1).T,
        "H* U": h.conj().T @ u.reshape(2, -1).T,
        "T_r": low,
        "P_S": dense.project_to_tangent(hz, low, 2),
        "T_r P_S": dense.truncate(dense.project_to_tangent(hz, low, 2), 2),
    }
    for name, value in ours(x, z).items():
        assert dense.distance(value, expected[name]) < 1e-10, name


axes = st.integers(1, 7).flatmap(lambda n: st.tuples(st.just(n), st.integers(1, n)))


@settings(max_examples=10)
@given(st.lists(axes, min_size=1, max_size=3), st.integers(0, 2**31))
def test_adjoint_identities(grid, seed):
    shape, rows = zip(*grid, strict=True)
    generator = np.random.default_rng(seed)
    x = dense.complex_normal(generator, *shape)
    columns = op.hankel(x, rows).columns
    u, v = dense.complex_normal(generator, 1, *rows), dense.complex_normal(generator, 1, *columns)
    matrix = dense.complex_normal(generator, u.size, v.size)

    @jax.jit
    def parts(x):
        h = op.hankel(x, rows)
        back = op.hankel_adjoint(matrix, shape, rows), op.hankel_average(h.dense(), shape, rows)
        return h.dense(), *back, h.times(v), h.adjoint_times(u), op.hankel_isometry(x, rows).dense()

    h, adjoint, again, hv, hu, g = parts(x)
    assert np.vdot(h, matrix) == pytest.approx(np.vdot(x, adjoint))
    assert np.vdot(u, hv) == pytest.approx(np.vdot(hu, v))
    assert np.linalg.norm(g) == pytest.approx(np.linalg.norm(x))
    assert dense.distance(again, x) < 1e-12


def test_sampling_counts_repeated_draws():
    counts, y, x = np.array([2.0, 0, 1, 0]), np.array([1, 0, 3j, 0]), np.arange(5) + 0j
    samples = jh.Samples(y, counts)
    np.testing.assert_allclose(samples.correction(x), np.array([2, 0, 3j - 2, 0, 0]) / 0.75)
    assert samples.residual(x) == pytest.approx(np.sqrt((2 + 13) / (2 + 9)))


@pytest.mark.parametrize("pencil", [0, 10, (3, 3), 2.5])
def test_a_pencil_that_does_not_fit_is_refused(pencil):
    with pytest.raises(ValueError, match="pencil"):
        op.hankel(np.ones(9), pencil)
