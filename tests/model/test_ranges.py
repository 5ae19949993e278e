import numpy as np
import pytest

from optim.model.ranges import read_range


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("100:300:3", [100, 200, 300]),
        ("1:100:3:log", [1, 10, 100]),
        ("1..3", [1, 2, 3]),
        ("8, 2*5", [8, 10]),
        ([3, "1"], [3, 1]),
    ],
)
def test_ranges_of_points(text, points):
    assert read_range(text, {}).points().tolist() == points


def test_ranges_of_values():
    share = read_range("20%", {}, present=-10)
    assert (share.low, share.high, len(share.points())) == (-12, -8, 51)
    assert read_range("normal(mean=0, sd=2)", {}).quantile(np.array([0.025])) == pytest.approx(-3.919928)
