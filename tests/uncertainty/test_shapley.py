"""The joint law, Shapley effects and pairs, against closed forms."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from optim.model.ranges import read_range
from optim.uncertainty.indices import sobol
from optim.uncertainty.joint import JointLaw
from optim.uncertainty.sampling import unit_points
from optim.uncertainty.shapley import shapley
from tests.uncertainty.test_indices import subject

NORMALS = dict.fromkeys("abc", "normal(mean=0, sd=1)")
CORRELATIONS = {("a", "b"): -0.3, ("c", "b"): 0.8}
MATRIX = np.array([[1, -0.3, 0], [-0.3, 1, 0.8], [0, 0.8, 1]])
SLOPES = np.array([1.0, 1.0, 2.0])
OF_A = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2
OF_B = 7**2 / 8
OF_A_AND_C = 0.1**2 * np.pi**8 * (1 / 18 - 1 / 50)
VARIANCE = OF_A + OF_B + OF_A_AND_C


def ishigami(a, b, c):
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def angles():
    return subject(ishigami, dict.fromkeys("abc", (-np.pi, np.pi)))


def linear(seconds=1e-7):
    return subject(lambda a, b, c: a + b + 2 * c, NORMALS, seconds)._replace(correlations=CORRELATIONS)


def explained(known):
    """The share of the sum's variance, by regression."""
    known = list(known)
    covariance = (MATRIX @ SLOPES)[known]
    return covariance @ np.linalg.solve(MATRIX[np.ix_(known, known)], covariance) / (SLOPES @ MATRIX @ SLOPES)


def exact_indices(place):
    before = [order[: order.index(place)] for order in permutations(range(3))]
    return {
        "effect": np.mean([explained([*each, place]) - explained(each) for each in before]),
        "first": explained([place]),
        "total": 1 - explained({0, 1, 2} - {place}),
    }


def covers(index, key, truth):
    low, high = index[f"{key}_ci"]
    return low <= truth <= high


def test_a_copula_keeps_the_ranges_and_gives_their_ranks_the_known_correlation():
    ranges = {"a": read_range("2:4", {}), "b": read_range("exponential(mean=3)", {})}
    draws = JointLaw(ranges, {("a", "b"): 0.7}).at(unit_points(2, 4096, 0))
    assert (draws["a"].mean(), draws["b"].mean()) == pytest.approx((3, 3), rel=0.005)
    assert stats.spearmanr(draws["a"], draws["b"])[0] == pytest.approx(6 / np.pi * np.arcsin(0.7 / 2), abs=0.003)


def test_effects_of_correlated_normals_sum_to_one_and_their_intervals_cover():
    exact = [exact_indices(place) for place in range(3)]
    found = [list(shapley(linear()._replace(seed=seed), 1024).indices["y"].values()) for seed in range(50)]
    assert [sum(index["effect"] for index in each) for each in found] == pytest.approx(np.ones(50))
    for key in ("effect", "first", "total"):
        assert np.mean([covers(index, key, truth[key]) for each in found for index, truth in zip(each, exact)]) > 0.89
    means = np.mean([[index["effect"] for index in each] for each in found], axis=0)
    assert means == pytest.approx([each["effect"] for each in exact], abs=0.008)


def test_ishigamis_interaction_is_shared_equally():
    effects = [index["effect"] for index in shapley(angles(), 16384).indices["y"].values()]
    assert effects == pytest.approx(np.array([OF_A + OF_A_AND_C / 2, OF_B, OF_A_AND_C / 2]) / VARIANCE, abs=0.01)


def test_an_idle_input_has_no_effect_unless_it_tells_another():
    only_a = subject(lambda a, b, c: a, NORMALS)
    assert [index["effect"] for index in shapley(only_a, 256).indices["y"].values()] == pytest.approx([1, 0, 0])
    twins = shapley(only_a._replace(correlations={("a", "b"): 1.0}), 4096).indices["y"]
    assert [index["effect"] for index in twins.values()] == pytest.approx([0.5, 0.5, 0], abs=0.03)


def test_a_slow_model_is_replaced_by_a_surrogate():
    found = shapley(linear(seconds=0.1), 8192)
    assert found.surrogate["y"]["points"] < 100
    assert found.indices["y"]["c"]["effect"] == pytest.approx(exact_indices(2)["effect"], abs=0.02)


def test_the_intervals_of_ishigamis_pairs_cover():
    exact = {"a,b": 0, "a,c": OF_A_AND_C / VARIANCE, "b,c": 0}
    found = [sobol(angles()._replace(seed=seed), 512, with_pairs=True).pairs["y"] for seed in range(15)]
    assert np.mean([covers(each[pair], "second", exact[pair]) for each in found for pair in exact]) > 0.9
    assert np.mean([each["a,c"]["second"] for each in found]) == pytest.approx(exact["a,c"], abs=0.03)
