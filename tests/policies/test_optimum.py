"""The best policy, against all policies and against decision processes that are written out here."""

import os
from functools import reduce
from itertools import product

import numpy as np
import pytest
from scipy import linalg, optimize

import optim
from optim.numerics import sparse_systems
from tests.policies.models import each_pure_policy, inspections, random_choices, three_units, two_units

SEEDS = range(int(os.environ.get("PM_OPTIM_SEEDS", "12")))
pytestmark = pytest.mark.filterwarnings("ignore::optim.ResultWarning")


def of_all_policies(model, **settings):
    found = [optim.solve(each, **settings).measures for each in each_pure_policy(model)]
    return {name: np.array([each[name] for each in found]) for name in model["measures"]}


@pytest.mark.parametrize("discount", [0, 0.15])
@pytest.mark.parametrize("seed", SEEDS)
def test_no_policy_is_better(seed, discount):
    model = random_choices(seed)
    everyone = of_all_policies(model, discount=discount)
    least = optim.optimize(model, minimize="cost", discount=discount)
    assert least.evidence == "exact"
    assert least.measures["cost"] == pytest.approx(everyone["cost"].min(), rel=1e-8)
    assert least.compare["as written"]["cost"] == pytest.approx(everyone["cost"][0], rel=1e-8)
    most = optim.optimize(model, maximize="visits", discount=discount)
    assert most.measures["visits"] == pytest.approx(everyone["visits"].max(), rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_ages_that_end_before_any_choice_leave_it_exact(seed):
    model = random_choices(seed, keeps_ages=True)
    if any(optim.solve(each, tolerance=0.1).method == "simulation" for each in each_pure_policy(model)):
        return  # two ages
    best = optim.optimize(model, minimize="cost", discount=0.1)
    assert best.measures["cost"] == pytest.approx(of_all_policies(model, discount=0.1)["cost"].min(), rel=1e-7)
    assert best.evidence == "exact"


@pytest.mark.parametrize("seed", SEEDS)
def test_a_constraint_gives_the_best_mixture_of_policies(seed):
    model = random_choices(seed)
    everyone = of_all_policies(model, discount=0.15)
    most = float(np.mean(everyone["load"])) + 1e-7
    mixed = optimize.linprog(everyone["cost"], [everyone["load"]], [most], [np.ones(len(everyone["cost"]))], [1])
    best = optim.optimize(model, minimize="cost", subject_to=f"load <= {most}", discount=0.15)
    assert (best.status, best.evidence) == ("optimal", "exact")
    assert best.measures["load"] <= most
    assert best.measures["cost"] == pytest.approx(mixed.fun, rel=1e-6)
    again = optim.solve(model, policy=best, discount=0.15) if best.policy else best
    assert again.measures["cost"] == pytest.approx(best.measures["cost"], rel=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
def test_in_the_long_run_a_constrained_optimum_claims_no_more_than_it_has(seed):
    """With several closed classes, a mixture of policies may need a memory."""
    model = random_choices(seed)
    everyone = of_all_policies(model)
    most = float(np.mean(everyone["load"])) + 1e-7
    mixed = optimize.linprog(everyone["cost"], [everyone["load"]], [most], [np.ones(len(everyone["cost"]))], [1])
    best = optim.optimize(model, minimize="cost", subject_to=f"load <= {most}")
    assert best.status == "optimal"
    assert best.measures["cost"] <= everyone["cost"][everyone["load"] <= most].min() + 1e-7
    assert best.evidence != "exact" or best.measures["cost"] == pytest.approx(mixed.fun, rel=1e-6)


def test_an_equality_and_a_constraint_that_cannot_be_met():
    model = inspections(T=30)
    level = optim.optimize(model, minimize="cost", subject_to="unavailability == 0.06")
    assert level.status == "optimal"
    assert level.measures["unavailability"] == pytest.approx(0.06, rel=1e-8)
    nearest = optim.optimize(model, minimize="cost", subject_to="unavailability <= 0.001")
    assert nearest.status == "infeasible"
    least = optim.optimize(model, minimize="unavailability").measures["unavailability"]
    assert nearest.measures["unavailability"] == pytest.approx(least, rel=1e-7)


def test_a_choice_between_closed_classes_looks_at_their_gains_first():
    model = {
        "clocks": {"day": "deterministic(1)"},
        "states": {
            "start": {"day": {"choose": {"cheap": "dear", "costly": "odd"}}},
            "dear": {},
            "odd": {"day": "even"},
            "even": {"day": "odd"},
        },
        "measures": {"cost": "average(2 * dear + 3 * odd) + 1e6 * rate(day, choice='costly')"},
    }
    best = optim.optimize(model, minimize="cost")
    assert best.measures["cost"] == pytest.approx(1.5)
    assert best.policy == [
        {"state": "start", "on": "day", "choice": "costly", "regret": {"cheap": np.inf, "costly": 0}}
    ]


@pytest.mark.parametrize("is_iterated", [False, True])
def test_regrets_are_those_of_value_iteration(is_iterated, monkeypatch):
    if is_iterated:
        monkeypatch.setattr(sparse_systems, "_FACTORISED", 0)
    levels, discount = 14, 0.05
    wear = np.arange(levels)
    step = sum(p * np.eye(levels)[np.minimum(wear + gain, levels - 1)] for gain, p in enumerate([0.4, 0.3, 0.2, 0.1]))
    x, y = np.meshgrid(wear, wear, indexing="ij")
    running = (10 * x**2 + 5 * y**2) / (levels - 1) ** 2 * -np.expm1(-discount) / discount
    failed = 500.0 * (x == levels - 1) + 500 * (y == levels - 1)
    after = np.zeros((levels, levels))
    for _ in range(700):
        values = failed + np.array([after, 150 + after[0 * x, y], 150 + after[x, 0 * y], 200 + after[0 * x, 0 * y]])
        after = running + np.exp(-discount) * step @ values.min(axis=0) @ step.T
    best = optim.optimize(two_units(levels), minimize="cost", discount=discount)
    assert best.measures["cost"] == pytest.approx(discount * after[0, 0], rel=1e-9)
    assert len(best.policy) == levels**2
    for row in best.policy:
        own = values[:, row["state"]["x"], row["state"]["y"]]
        assert list(row["regret"].values()) == pytest.approx(own - own.min(), abs=1e-7)


def test_three_units_under_one_inspection_clock_stay_exact():
    stages, period = 10, 4
    moves = []
    down = []
    for rate in (0.3, 0.4, 0.5):
        generator = rate * (np.eye(stages, k=1) - np.diag(np.arange(stages) < stages - 1))
        whole = linalg.expm(period * np.block([[generator, np.eye(stages)], [np.zeros((stages, 2 * stages))]]))
        moves.append(whole[:stages, :stages])
        down.append(whole[:stages, -1])
    running = 40 * reduce(np.add.outer, down)
    after = np.zeros((stages,) * 3)
    for _ in range(600):
        options = [
            (30 + 20 * sum(which)) * any(which) + after[tuple(slice(1) if renews else slice(None) for renews in which)]
            for which in product((False, True), repeat=3)
        ]
        value = running + np.einsum("ai,bj,ck,ijk->abc", *moves, reduce(np.minimum, options), optimize=True)
        gain = value[0, 0, 0]
        after = value - gain
    best = optim.optimize(three_units(stages), minimize="cost")
    assert (best.evidence, best.method) == ("exact", "regenerative")
    assert best.measures["cost"] == pytest.approx(gain / period, rel=1e-9)


def ageing():
    """A life runs on through the inspections, so the state does not tell all."""
    model = inspections()
    model["clocks"]["life"] = "weibull(scale=150, shape=3)"
    model["clocks"]["inspect"] = "exponential(mean=T)"
    model["rules"].append({"on": "life", "when": "job == 'none' and wear < 5", "then": "wear = 5"})
    return model


def as_table(choices):
    return {"wear": [1, 2, 3, 4], "job": ["none"] * 4, "on": ["inspect"] * 4, "choice": list(choices)}


@pytest.mark.parametrize(
    ("model", "sense", "goal", "reason"),
    [
        (ageing(), "minimize", "cost", "life carries its age"),
        (
            inspections() | {"measures": {"ratio": "(rate(touch) + 9 * rate(renew)) / availability"}},
            "minimize",
            "ratio",
            "not linear",
        ),
        (inspections(), "maximize", "mtsf", "time until"),
    ],
)
def test_where_no_decision_process_stands_for_the_model_it_searches_and_says_so(model, sense, goal, reason):
    model = optim.load(model)
    best = optim.optimize(model, **{sense: goal})
    tables = map(as_table, product(["wait", "touch", "renew"], repeat=4))
    everyone = [optim.solve(model, policy=table, of=goal).measures[goal] for table in tables]
    assert best.measures[goal] == pytest.approx((min if sense == "minimize" else max)(everyone), rel=1e-7)
    assert best.evidence == "heuristic"
    assert reason in best.advice


def test_a_search_finds_a_threshold_among_too_many_policies_to_try():
    model = {
        "parameters": {"M": 0},
        "variables": {"wear": 0},
        "clocks": {"wears": "exponential(rate=1)", "life": "weibull(scale=25, shape=2)"},
        "rules": [
            {
                "on": "wears",
                "choose": {
                    "wait": {"when": "wear < 30 and wear != M - 1", "then": "wear += 1"},
                    "renew": {"then": "wear = 0", "restart": "life"},
                },
            },
            {"on": "life", "then": "wear = 0"},
        ],
        "measures": {"cost": "rate(wears, choice='renew') + 6 * rate(life)"},
    }
    thresholds = optim.solve(model, {"M": np.arange(1, 31)}).measures["cost"]
    assert 3 < thresholds.argmin() < 25
    best = optim.optimize(model, minimize="cost")
    assert best.measures["cost"] == pytest.approx(thresholds.min(), rel=1e-9)
    assert f"renew from wear {thresholds.argmin()} on" in best.advice


def test_a_price_outside_the_terms_moves_the_policy_that_goes_with_a_decision():
    model = inspections(contract=0)
    model["measures"]["cost"] = (
        "3 * rate(inspect) + (12 - 11 * contract) * rate(touch) + rate(renew, weight=400 if wear == 5 else 45) + 0.02 * contract"
    )
    each = [optim.optimize(optim.load(model).with_parameters(contract=value), minimize="cost") for value in (0, 1)]
    best = optim.optimize(model, minimize="cost", vary={"contract": [0, 1]})
    assert (best.evidence, best.best) == ("exact", {"contract": 1})
    assert best.measures["cost"] == pytest.approx(each[1].measures["cost"])
    assert best.policy == each[1].policy != each[0].policy


def test_a_search_under_a_constraint_draws_lots_in_one_state():
    """Each end holds the system for good. Half the runs may go to the cheaper one."""
    model = {
        "clocks": {"a": "exponential(rate=1.27)", "b": "exponential(rate=1.12)"},
        "states": {
            "first": {"a": {"choose": {"shun": "dear", "take": "cheap"}}, "b": "dear"},
            "cheap": {},
            "dear": {"b": {"choose": {"go": "cheap", "stay": "dear"}}},
        },
        "measures": {"cost": "7 - average(cheap)", "share": "average(cheap)"},
    }
    best = optim.optimize(model, minimize="cost", subject_to=["share <= 0.5"])
    assert best.measures["cost"] == pytest.approx(6.5, abs=1e-5)
