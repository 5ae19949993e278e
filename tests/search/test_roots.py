import numpy as np
import pytest

import optim
from optim.numerics.estimate import Estimate
from optim.search.roots import Scan, find_roots


def roots_of(function, points, is_whole=False):
    def gap(x):
        return Estimate(function(x), np.full(x.shape, 1e-13))

    return find_roots(gap, Scan(points, gap(points)), 1e-8, False, is_whole)


@pytest.mark.parametrize("seed", range(10))
def test_the_roots_of_a_polynomial_lie_within_their_errors(seed):
    wanted = np.arange(1, 10, 2) + np.random.default_rng(seed).uniform(-0.7, 0.7, 5)
    found = roots_of(lambda x: np.prod(x[..., None] - wanted, axis=-1), np.linspace(0, 10, 41))
    assert (np.abs(found.value - wanted) <= found.error + 1e-14).all()
    assert found.error.max() < 1e-7


def test_two_roots_between_neighbouring_points():
    assert roots_of(lambda x: (x - 4.3) ** 2 - 1e-4, np.arange(10.0)).value == pytest.approx([4.29, 4.31])


def test_a_root_at_an_end_and_among_whole_numbers():
    assert roots_of(lambda x: x * (x - 4.3), np.arange(10.0), is_whole=True).value.tolist() == [0, 5]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("x - 5 * floor(x / 3) - 0.5", [0.5, 3, 5.5, 6]),
        ("x % 4 - 3.9999", [3.9999, 4, 7.9999, 8]),
        ("1 - 2 * (5.0001 < x < 5.0002)", [5.0001, 5.0002]),
        ("inf if x > 3 else -1", [3]),
        ("1 / (x - 3.3)", []),
        ("1 / x - 1 / (x - 10) - 1", [5 - 15**0.5, 5 + 15**0.5]),
        ("1 / (x - 3.3) - 1e4", [3.3001]),
    ],
)
def test_a_jump_across_the_level_is_a_crossing_and_a_pole_is_not(text, wanted):
    model = {"parameters": {"x": 1}, "measures": {"f": text}}
    assert optim.breakeven(model, of="f", vary={"x": (0, 9.99)}).roots == pytest.approx(wanted, rel=1e-8)


@np.errstate(all="ignore")
def test_a_pole_on_a_point_of_the_scan():
    assert not len(roots_of(lambda x: np.clip(1 / (x - 3), -1e300, 1e300), np.arange(10.0)).value)
