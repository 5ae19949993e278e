"""`choose` as it is written, for every method; and what is refused."""

import copy

import pytest

import optim
from optim import limits
from tests.policies.models import inspections


def with_choice(change):
    model = inspections()
    change(model["rules"][1])
    return model


def by_hand(model):
    """The first option that applies, as plain rules."""
    model = copy.deepcopy(model)
    choice = model["rules"].pop(1)
    for option in choice["choose"].values():
        model["rules"].append(option | {"on": "inspect", "when": f"{choice['when']} and {option['when']}"})
    return model


def test_the_first_option_that_applies_is_taken_and_counted():
    model = with_choice(lambda rule: rule["choose"]["wait"].update(when="wear < 2"))
    plain = by_hand(model)
    model["measures"] |= {"n": "rate(inspect, choice='touch')", "first": "time_to_first(inspect, choice='renew')"}
    plain["measures"] |= {"n": "rate(touch)", "first": "time_to_first(inspect, when=wear == 5)"}
    expected = optim.solve(plain)
    assert optim.solve(model).measures == pytest.approx(expected.measures, rel=1e-10)
    assert optim.solve(model).n_states == expected.n_states


@pytest.mark.filterwarnings("ignore::optim.ResultWarning")
def test_the_simulator_counts_options_where_states_are_not_listed():
    model = {
        "variables": {"n": 0, "is_odd": 0},
        "clocks": {"tick": "exponential(rate=2)"},
        "rules": [
            {
                "on": "tick",
                "choose": {"even": {"when": "not is_odd", "then": "is_odd = 1"}, "odd": "is_odd = 0; n += 1"},
            }
        ],
        "measures": {"odd": "rate(tick, choice='odd')"},
    }
    found = optim.simulate(model, horizon=3, tolerance=0.01)
    assert found.n_states is None
    assert (
        abs(found.measures["odd"] - (3 - 0.25) / 3) < 2 * found.errors["odd"]
    )  # floor(N / 2), for a Poisson N of mean 6


def test_each_copy_has_its_own_choice():
    model = {
        "parameters": {"price": [9, 1]},
        "variables": {"worn": {"start": 0, "size": 2}},
        "clocks": {name: {"after": "exponential(rate=1)", "each": "worn"} for name in ("wears", "look")},
        "rules": [
            {"on": "wears", "then": "worn[i] = 1"},
            {"on": "look", "when": "worn[i]", "choose": {"leave": {}, "mend": "worn[i] = 0"}},
        ],
        "measures": {"cost": "average(sum(price * worn)) + 3 * rate(look, choice='mend')"},
    }
    best = optim.optimize(model, minimize="cost")
    assert {(row["on"], row["choice"]) for row in best.policy} == {("look[0]", "mend"), ("look[1]", "leave")}
    assert best.policy[0]["state"] == {"worn": [1, 0]}
    assert best.measures["cost"] == pytest.approx(9 * 0.5 + 1 + 3 * 0.5)
    assert optim.solve(model, policy=best.policy).measures == pytest.approx(best.measures)


def test_a_component_may_have_choices():
    unit = optim.load("repair-or-run")
    plant = {
        "time_unit": "day",
        "components": {
            "press": {"model": unit},
            "fan": {"life": "exponential(mean=9)", "repair": "exponential(mean=1)"},
        },
        "labels": {"up": "press and fan"},
    }
    assert optim.solve(plant, of="press.cost").measures["press.cost"] == pytest.approx(0.51282051282)
    best = optim.optimize(plant, minimize="press.cost")
    assert best.measures["press.cost"] == pytest.approx(0.43378995434)
    assert best.measures["availability"] == pytest.approx(0.9 * optim.optimize(unit).measures["availability"])


def test_a_plant_tells_the_options_of_a_component_apart():
    unit = inspections()
    unit["measures"] = {option: f"rate(inspect, choice='{option}')" for option in ("wait", "renew")}
    plant = {"components": {name: {"model": unit} for name in "ab"}, "labels": {"up": "a or b"}}
    alone = optim.solve(unit).measures
    found = optim.solve(plant, of=["b.wait", "b.renew"])
    assert found.measures == pytest.approx({"b.wait": alone["wait"], "b.renew": alone["renew"]})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rule: rule["choose"]["renew"].update(when="wear == 1"), "rule 2 .*wear=5 job=none .*no option"),
        (lambda rule: rule.update(then="wear = 0"), "either then or choose"),
        (lambda rule: rule.update(choose={}), "needs its options"),
        (lambda rule: rule.update(choose=["wait"]), "needs its options"),
        (lambda rule: rule["choose"]["touch"].update(thne="x"), "choose.touch.*then"),
        (lambda rule: rule["choose"]["touch"].update(then="jbo = 'touch'"), "choose.touch.*'job'"),
        (lambda rule: rule["choose"].update({"it's": {}}), "cannot name an option"),
        (lambda rule: rule["choose"].update({str(n): {} for n in range(limits.OPTIONS)}), "past the limit"),
    ],
)
def test_a_bad_choice_is_named(change, words):
    with pytest.raises(optim.InputError, match=words):
        optim.solve(with_choice(change))


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("rate(inspect, choice='tuoch')", "measures.cost.*Did you mean 'touch'"),
        ("rate(degrade, choice='touch')", "no option of degrade"),
        ("rate(inspect, choice=1)", "name of one option"),
    ],
)
def test_a_misspelt_option_is_refused(term, words):
    with pytest.raises(optim.InputError, match=words):
        optim.load(inspections() | {"measures": {"cost": term}})


@pytest.mark.parametrize(
    ("transition", "words"),
    [
        ({"choose": {"go": "c"}}, "states.a.tick.choose.go.*no state 'c'"),
        ({"choose": {"go": "b"}, "to": "b"}, "to cannot stand beside choose"),
        ([{"p": 1, "choose": {"go": "b"}}], "whole transition"),
    ],
)
def test_a_bad_choice_of_a_listed_state_is_named(transition, words):
    with pytest.raises(optim.InputError, match=words):
        optim.load(
            {
                "clocks": {"tick": "deterministic(1)"},
                "states": {"a": {"tick": transition}, "b": {}},
                "labels": {"up": ["a"]},
            }
        )


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"horizon": 30}, "horizon.*count the periods in a variable"),
        ({"maximize": "availability"}, "one goal"),
        ({"uncertain": {"T": "20%"}}, "assume that the inputs are known"),
        ({"each": {"T": [5, 10]}}, "table of its own"),
        ({"compare": {"as written": {"T": 5}}}, "names the first options"),
    ],
)
def test_what_one_policy_cannot_answer_is_refused(keywords, words):
    with pytest.raises(optim.InputError, match=words):
        optim.optimize(inspections(), minimize="cost", **keywords)


def test_a_policy_that_never_lets_time_pass_is_refused():
    model = {
        "clocks": {"decide": "instant", "day": "deterministic(1)"},
        "states": {"seen": {"decide": {"choose": {"go": "run", "again": "seen"}}}, "run": {"day": "seen"}},
        "measures": {"profit": "rate(decide)"},
    }
    with pytest.raises(optim.InputError, match="zero time"):
        optim.optimize(model, maximize="profit")
