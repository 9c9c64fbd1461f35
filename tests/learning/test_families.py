import jax
import numpy as np
import pytest

from jaxhankel.learning import Family


def test_a_family_covers_its_ranges_and_states_its_truth():
    family = Family(
        40, (1, 6), (0.25, 0.75), noise=(1e-3, 0.1), decay=(1, 3), damped=0.5, real=0.3,
        samples_a_mode=4,
    )  # fmt: skip
    p = jax.device_get(jax.jit(jax.vmap(family))(jax.random.split(jax.random.key(0), 400)))
    counts, terms = p.mask.sum(1), np.count_nonzero(p.amplitudes, axis=1)
    real, decays = ~p.signal.imag.any(1), 40 * p.dampings.max(1)
    noise = np.linalg.norm(p.y - p.signal * p.mask, axis=1)
    noise /= np.linalg.norm(p.signal * p.mask, axis=1)

    assert (counts.min(), counts.max()) == (10, 30) and not p.y[~p.mask].any()
    assert set(terms[~real]) == {1, 2, 3, 4, 5, 6} and (4 * terms <= counts).all()
    assert set(terms[real]) == {1, 2, 3} and not p.y[real].imag.any()
    assert [real.mean(), np.mean(decays > 0)] == pytest.approx([0.3, 0.5], abs=0.07)
    assert decays[decays > 0].min() >= 0.5 and 2.5 < decays.max() <= 3
    np.testing.assert_allclose(np.quantile(np.log10(noise), [0, 0.5, 1]), [-3, -2, -1], atol=0.15)
    exponents = (2j * np.pi * p.frequencies - p.dampings)[..., None] * np.arange(40)
    sums = (p.amplitudes[..., None] * np.exp(exponents)).sum(1)
    np.testing.assert_allclose(p.signal, np.where(real[:, None], sums.real, sums), atol=1e-10)


@pytest.mark.parametrize(
    "wrong",
    [{"rank": (3, 2)}, {"rank": 1.5}, {"rate": 0}, {"noise": (0, 1)}, {"decay": -1}, {"real": 2}],
    ids=str,
)
def test_bad_ranges_are_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        Family(**{"shape": 31, "rank": 2, "rate": 0.5} | wrong)
