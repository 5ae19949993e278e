import numpy as np
import pytest

from optim.numerics.value_codes import coded


@pytest.mark.parametrize("distinct", [1, 255, 256, 257, 16_384])
def test_codes_give_back_the_very_values(distinct):
    rng = np.random.default_rng(distinct)
    choices = np.append(0.0, 10 ** rng.uniform(-300, 300, distinct - 1))
    values = rng.permutation(np.repeat(choices, 6))[::-1]
    table, codes = coded(values)
    assert len(table) == distinct
    assert np.array_equal(table[codes], values)


def test_too_many_values_are_not_coded():
    assert coded(np.arange(16_385.0)) is None
