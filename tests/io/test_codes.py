import numpy as np
import pytest

from jaxhankel.io.codes import suspects

RANDOM = np.random.default_rng(0)
LEVEL = RANDOM.normal(20, 3, 200).round(2)
RAIN = (RANDOM.exponential(40, 200) * (RANDOM.random(200) < 0.4)).round(1)


@pytest.mark.parametrize(
    "codes",
    [[-32767], [-32768, 32767], [65535], [1e20], [9.96921e36], [-1e34, 1e20], [-9.99e8], [99.99]]
    + [[-999, -888], [-9999, -7777, 9998], [-1234.5], [-2147483647]],
    ids=str,
)
def test_codes_are_found(codes):
    assert suspects(np.r_[LEVEL, codes, codes, np.nan]) == codes


@pytest.mark.parametrize("code", [-9, -9.99, -99, -99.9])
def test_a_negative_code_is_found_among_larger_amounts(code):
    assert suspects(np.r_[RAIN, code]) == [code]


@pytest.mark.parametrize(
    "values",
    [
        RAIN,
        np.r_[LEVEL, 512.3],
        np.arange(900.0, 1000),
        np.r_[np.arange(-8.0, 30), -9],
        RANDOM.integers(-32768, 32768, 5000).clip(-30000, 30000) * 32767 // 30000,
        1e20 * np.exp(-np.arange(100.0)),
        1e20 * LEVEL,
        np.r_[np.zeros(50), 3, 3],
        np.full(20, 999.0),
    ],
)
def test_measurements_are_not_taken_for_codes(values):
    assert suspects(values) == []
