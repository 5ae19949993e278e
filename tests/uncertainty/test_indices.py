"""Functions whose indices are known in closed form."""

import numpy as np
import pytest

from optim.model.ranges import read_range
from optim.numerics.estimate import Estimate
from optim.search.effort import Effort
from optim.solver.evaluate import Evaluation
from optim.uncertainty.indices import morris, sobol
from optim.uncertainty.sampling import unit_points
from optim.uncertainty.subject import Stages, Subject
from optim.uncertainty.surrogate import fit_surrogates, fit_through_terms
from optim.uncertainty.tornado import tornado


def subject(function, ranges, seconds=1e-7, warn=pytest.fail):
    def evaluate(points):
        values = function(**points)
        return Evaluation({"y": values}, {"y": np.zeros_like(values)})

    spans = {name: read_range(source, {}) for name, source in ranges.items()}
    return Subject(evaluate, spans, Effort(seconds), 0, warn)


def test_ishigamis_indices_lie_in_their_intervals():
    def ishigami(a, b, c):
        return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)

    of_a = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2
    of_b = 7**2 / 8
    of_a_with_c = 0.1**2 * np.pi**8 * (1 / 18 - 1 / 50)
    variance = of_a + of_b + of_a_with_c
    expected = {"first": (of_a, of_b, 0), "total": (of_a + of_a_with_c, of_b, of_a_with_c)}
    found = sobol(subject(ishigami, dict.fromkeys("abc", (-np.pi, np.pi))), 4096)
    assert found.surrogate is None
    for kind, parts in expected.items():
        for index, part in zip(found.indices["y"].values(), parts):
            low, high = index[f"{kind}_ci"]
            assert low < part / variance < high < low + 0.15
            assert index[kind] == pytest.approx(part / variance, abs=0.01)


def test_a_slow_model_is_solved_at_few_points():
    solved = []

    def slow(a, b):
        solved.append(len(a))
        return a + 2 * b

    found = sobol(subject(slow, {"a": "0:1", "b": "0:1"}, seconds=1), 1024)
    assert sum(solved) == found.surrogate["y"]["points"] < 100
    assert [index["total"] for index in found.indices["y"].values()] == pytest.approx([1 / 5, 4 / 5], abs=0.005)
    assert found.quantiles["y"]["q50"] == pytest.approx(1.5, abs=0.02)


def test_a_power_law_is_found_on_logarithmic_scales():
    surrogate = fit_surrogates(subject(lambda a, b: a**1.7 / b, {"a": "1:9", "b": "1:50"}), 60)["y"]
    assert surrogate.predict({"a": np.array([4.0]), "b": np.array([3.0])}) == pytest.approx(4**1.7 / 3)
    assert surrogate.miss < 1e-9


def in_two_stages(term, output):
    """The `term` reads a and b, and the `output` reads that and a cost."""

    def solve(points):
        return {"term": Estimate.of(term(points["a"], points["b"]))}

    def combine(points, terms):
        return {"y": Estimate.of(output(terms["term"].value, points["cost"]))}

    whole = subject(lambda a, b, cost: output(term(a, b), cost), {"a": "0:1", "b": "0:1", "cost": "1:2"}, seconds=1)
    return whole._replace(stages=Stages(["a", "b"], solve, combine))


@pytest.mark.parametrize("seed", range(6))
def test_the_miss_holds_for_a_step_in_a_term_that_no_solved_point_is_near(seed):
    stepped = in_two_stages(lambda a, b: a + np.sin(900 * b) / 300, lambda term, cost: (term > 0.4) + cost / 10)
    surrogate = fit_through_terms(stepped._replace(seed=seed), stepped.stages, 60)["y"]
    points = stepped.law.at(np.random.default_rng(seed).random((3, 100_000)))
    true = stepped.evaluate(points).values["y"]
    true_miss = np.sqrt(np.mean((surrogate.predict(points) - true) ** 2)) / true.std()
    assert surrogate.miss == pytest.approx(true_miss, rel=0.4)


def test_the_quantiles_of_an_output_that_is_sometimes_infinite_are_those_of_the_solved_points():
    def per_failure(term, cost):
        with np.errstate(divide="ignore"):
            return cost / term

    warnings = []
    found = sobol(in_two_stages(lambda a, b: np.maximum(a - 0.1, 0), per_failure)._replace(warn=warnings.append), 1024)
    assert found.surrogate and len(warnings) == 1 and found.indices["y"]["a"]["total"] is None
    assert found.quantiles["y"] == pytest.approx({"q05": 1.45, "q50": 3.7, "q95": np.inf}, rel=0.3)


def test_a_surrogate_owns_up_to_what_it_cannot_follow():
    assert fit_surrogates(subject(lambda a: np.sin(500 * a), {"a": "0:1"}), 100)["y"].miss > 0.7


@pytest.mark.parametrize(
    ("function", "words"), [(lambda a: (a + 0.1) - a, "does not vary"), (lambda a: a * np.inf, "infinite")]
)
def test_rounding_and_infinity_are_not_ranked(function, words):
    warnings = []
    found = sobol(subject(function, {"a": "1:2"}, warn=warnings.append), 16)
    assert set(found.indices["y"]["a"].values()) == {None}
    assert words in warnings[0]


def test_morris_effects_of_a_linear_function_are_slope_times_range():
    ranges = {"a": "0:2", "b": "10:11", "c": "uniform(low=0, high=10)"}  # the last is taken from 0.5 to 9.5
    found = morris(subject(lambda a, b, c: 3 * a - 5 * b + c, ranges), 10)["y"]
    assert [index["mu_star"] for index in found.values()] == pytest.approx([6, 5, 9])
    assert [index["sigma"] for index in found.values()] == pytest.approx([0, 0, 0], abs=1e-9)


def test_the_elasticities_of_a_power_law_are_its_exponents():
    found = tornado(subject(lambda a, b: a**3 / b, {"a": "1:4", "b": "4:8"}), {"a": 2.0, "b": 5.0}, 1e-5, ())
    assert found.base == {"y": 8 / 5}
    assert found.indices["y"]["a"] == pytest.approx({"low": 1 / 5, "high": 64 / 5, "elasticity": 3})
    assert found.indices["y"]["b"] == pytest.approx({"low": 2, "high": 1, "elasticity": -1})


def test_a_count_steps_by_one_and_stays_in_its_range():
    found = tornado(subject(lambda n: n**2, {"n": "1..3"}), {"n": 3.0}, 1e-5, ())
    assert found.indices["y"]["n"]["elasticity"] == pytest.approx((9 - 4) * 3 / 9)


def test_each_stratum_of_each_axis_has_one_point():
    assert (np.sort(unit_points(3, 10, seed=0), axis=1) == (np.arange(10) + 0.5) / 10).all()
