import math
import tomllib

import pytest

import optim
from optim.bundled import library
from tests.references import best_age, pump

PLANE = {"parameters": {"a": 1, "b": 1}, "measures": {"y": "1e6 + 3 * a + b"}}


def test_sobol_indices_of_the_ishigami_function():
    model = {"parameters": dict.fromkeys("abc", 0), "measures": {"y": "sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)"}}
    found = optim.sensitivity(model, vary=dict.fromkeys("abc", (-math.pi, math.pi)), seed=0).indices["y"]
    for name, first, total in (("a", 0.3139, 0.5576), ("b", 0.4424, 0.4424), ("c", 0, 0.2437)):
        assert found[name]["first_ci"][0] < first < found[name]["first_ci"][1]
        assert found[name]["total"] == pytest.approx(total, abs=0.02)


def test_distributions_as_inputs_and_a_repeatable_seed():
    def study():
        return optim.sensitivity(
            PLANE, vary={"a": "normal(mean=0, sd=1)", "b": "normal(mean=4, sd=2)"}, seed=0
        ).to_dict()

    assert study() == study()
    assert study()["indices"]["y"]["a"]["first"] == pytest.approx(9 / 13, abs=0.01)
    assert study()["quantiles"]["y"]["q95"] == pytest.approx(1e6 + 4 + 1.645 * 13**0.5, abs=0.1)


def test_morris_on_a_plane():
    found = optim.sensitivity(PLANE, method="morris", vary={"a": "0:1", "b": "0:2"}).indices["y"]
    assert found == {
        "a": pytest.approx({"mu_star": 3, "sigma": 0}, abs=1e-6),
        "b": pytest.approx({"mu_star": 2, "sigma": 0}, abs=1e-6),
    }


@pytest.mark.parametrize("text", ["(a + 0.1) - a", "1 / floor(a)"])
def test_rounding_and_infinity_get_no_indices(text):
    with pytest.warns(optim.ResultWarning, match="no indices"):
        found = optim.sensitivity({"parameters": {"a": 1}, "measures": {"y": text}}, vary={"a": "0:2"})
    assert found.indices["y"]["a"]["total"] is None


def test_tornado_and_elasticities():
    found = optim.sensitivity("pump", of="cost", method="tornado", vary={"scale": "20%"}).indices["cost"]["scale"]
    slope = math.log(pump(500, 1000.01)["cost"] / pump(500, 999.99)["cost"]) / 2e-5
    assert found == pytest.approx(
        {"low": pump(500, 800)["cost"], "high": pump(500, 1200)["cost"], "elasticity": slope}, rel=1e-6
    )


def test_a_derived_input_follows_while_another_is_moved():
    model = {"parameters": {"a": 1, "b": "2 * a"}, "measures": {"y": "a + b"}}
    found = optim.sensitivity(model, method="tornado", vary={"a": "1:2", "b": "2:3"}).indices["y"]
    assert (found["a"]["high"], found["b"]["high"]) == (6, 4)


def test_how_the_optimum_moves():
    found = optim.sensitivity("replacement-moving-optimum", method="tornado").indices["best.T"]
    assert (found["cf"]["low"], found["scale"]["elasticity"]) == pytest.approx((best_age(cf=3), 1), rel=1e-3)
    found = optim.sensitivity(
        "age-replacement", decide={"T": "50:3000"}, vary={"scale": "20%", "cp": "0.01%"}, samples=512
    )
    assert found.indices["best.T"]["scale"]["total"] == pytest.approx(1, abs=0.02)


def test_a_surrogate_is_declared_and_right():
    vary = {"T": "400:1200", "shape": "20%", "cf": "50%"}
    found = optim.sensitivity("minimal-repair", vary=vary)
    formula = "(cf * (T / 1000)^shape + 3) / (T + 12 * (T / 1000)^shape + 30)"
    want = optim.sensitivity(
        {"parameters": {"T": 800, "shape": 2.5, "cf": 2}, "measures": {"cost": formula}}, vary=vary
    )
    assert 0 < found.surrogate["cost"]["error"] < 0.01 and want.surrogate is None
    for name in vary:
        assert found.indices["cost"][name]["total"] == pytest.approx(want.indices["cost"][name]["total"], abs=0.005)


@pytest.mark.parametrize("values", [[0, 1], [0, 0.1, 1], [0, 0.25, 0.5, 0.75, 1]])
def test_morris_measures_the_move_between_listed_values(values):
    model = {"parameters": {"a": 0, "b": 0.5}, "measures": {"y": "a + 1.2 * b"}}
    found = optim.sensitivity(model, of="y", method="morris", vary={"a": values, "b": (0, 1)}).indices["y"]
    assert found["a"] == pytest.approx({"mu_star": 1, "sigma": 0}, abs=1e-12)
    assert found["b"]["mu_star"] == pytest.approx(1.2)


COSTS = {f"c{index}": "50%" for index in range(9)}
ALL_COSTS = " + ".join(COSTS)


def surrogate_with_nine_costs(measure):
    """For a measure of minimal repair. Its intervals must hold the indices that the closed form gives."""
    slow = tomllib.loads(library()["minimal-repair"].read_text("utf-8"))
    del slow["optimize"], slow["sensitivity"]
    slow["parameters"] |= dict.fromkeys(COSTS, 1)
    slow["measures"] = {"y": measure}
    closed_form = measure.replace("availability", "(T / (T + 12 * (T / scale)^shape + 30))")
    quick = {"parameters": slow["parameters"], "measures": {"y": closed_form}}
    vary = COSTS | {"T": "400:1200", "shape": "20%", "scale": "20%", "cp": "1%", "cf": "1%"}
    found, want = (optim.sensitivity(model, of="y", vary=vary, samples=1024) for model in (slow, quick))
    for name, index in want.indices["y"].items():
        low, high = found.indices["y"][name]["total_ci"]
        assert low <= index["total"] <= high
    return found.surrogate["y"]


def test_a_surrogate_of_the_terms_is_exact_in_the_costs():
    surrogate = surrogate_with_nine_costs(f"(1 - availability) * abs({ALL_COSTS} - 9) + cp + cf")
    assert surrogate["points"] < 200 and surrogate["error"] < 0.01  # no polynomial in the costs has that kink


def test_terms_are_given_up_where_the_measure_magnifies_their_errors():
    surrogate = surrogate_with_nine_costs(f"sin(1e9 * availability) / 5 + {ALL_COSTS} + cp + cf")
    assert surrogate["points"] > 200
