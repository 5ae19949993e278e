import numpy as np
import pytest
from scipy import optimize

from optim.fitting.peak import find_peak


@pytest.mark.parametrize("size", [1, 2, 4])
def test_a_normal_likelihood_gives_back_its_mean_and_covariance(size):
    rng = np.random.default_rng(size)
    mean = rng.normal(size=size)
    root = rng.normal(size=(size, size)) * np.geomspace(1, 300, size)
    peak = find_peak(lambda point: np.sum(((point - mean) @ root) ** 2) / 2, np.zeros(size), failures=10)
    assert peak.point == pytest.approx(mean, abs=1e-9)
    assert peak.covariance == pytest.approx(np.linalg.inv(root @ root.T), rel=1e-5)


def test_a_bent_ridge_from_where_it_curves_the_wrong_way():
    peak = find_peak(optimize.rosen, np.array([-0.5, 1.0]), failures=10)
    assert peak.point == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize(
    "loss",
    [lambda p: p[0] ** 2 + np.exp(p[1]), lambda p: p[0] ** 2 - p[1], lambda p: 5 + (p[0] - p[1]) ** 2, lambda p: 1.0],
    ids=["levels off", "rises for ever", "a flat ridge", "constant"],
)
def test_no_peak(loss):
    assert find_peak(loss, np.array([0.3, 0.1]), failures=10) is None
