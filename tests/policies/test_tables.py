"""A policy that is written, read back and put in force; and how it is put in words."""

from pathlib import Path

import pytest

import optim
from tests.policies.models import inspections

TABLE = "wear,job,on,choice\n1,none,inspect,wait\n2,none,inspect,touch\n3,none,inspect,renew\n4,none,inspect,renew\n"


def written_in():
    """The policy of TABLE, as the first options that apply."""
    model = inspections()
    options = model["rules"][1]["choose"]
    options["wait"]["when"] = "wear < 2"
    options["touch"]["when"] = "wear == 2"
    return model


def saved(text, name="policy.csv"):
    Path(name).write_bytes(text.encode())
    return name


def test_every_verb_takes_a_policy():
    policy = saved(TABLE)
    for ask in [
        lambda model, **given: optim.solve(model, detail=True, **given).share,
        lambda model, **given: optim.solve(model, {"T": [5, 20]}, discount=0.01, **given).measures["cost"],
        lambda model, **given: optim.simulate(model, of="cost", tolerance=0.05, **given).measures,
        lambda model, **given: optim.curve(model, times=[30], of="availability", tolerance=1e-4, **given).at[
            "availability"
        ],
    ]:
        assert ask(inspections(), policy=policy) == pytest.approx(ask(written_in()), rel=1e-9)
    held = optim.optimize(inspections(), minimize="cost", vary={"T": [5, 10, 20]}, policy=policy)
    assert held.policy is None
    assert held.measures["cost"] == pytest.approx(optim.solve(written_in(), {"T": [5, 10, 20]}).measures["cost"].min())


def test_a_formula_follows_the_policy():
    model = {
        "parameters": {"a": 1, "b": 3},
        "clocks": {"fails": "exponential(rate=a)", "quick": "exponential(rate=b)", "slow": "exponential(rate=1)"},
        "states": {
            "up": {"fails": {"choose": {"wait": "queue", "rush": "shop"}}},
            "queue": {"slow": "up"},
            "shop": {"quick": "up"},
        },
    }
    policy = [{"state": "up", "on": "fails", "choice": "rush", "chances": {"rush": 0.75, "wait": 0.25}}]
    formula = optim.formula(model, of="availability", policy=policy).to_dict()["formulas"]["availability"]
    assert eval(formula, {"a": 2, "b": 5}) == pytest.approx(1 / (1 + 2 * (0.75 / 5 + 0.25)))


@pytest.mark.parametrize("constraint", [[], ["--subject-to", "late_repairs <= 0.005"]])
def test_the_table_that_is_written_can_be_put_in_force(cli, constraint):
    best = cli("optimize", "repair-or-run", "--minimize", "cost", *constraint, "--out", "out", "--json").json
    assert any("chances" in row for row in best["policy"]) == bool(constraint)
    again = cli("solve", "repair-or-run", "--policy", "out/tables/policy.csv", "--out", "again", "--json").json
    assert again["measures"] == pytest.approx(best["measures"], rel=1e-12)
    assert optim.solve("again/results.json").measures == pytest.approx(best["measures"], rel=1e-12)


def test_a_table_as_people_save_it():
    expected = optim.solve(written_in()).measures
    rows = [line.split(",")[::-1] for line in TABLE.upper().splitlines()]
    text = "\ufeffOur policy;;;\r\n\r\n" + "".join("; ".join(row) + "\r\n" for row in [rows[0], *rows[:0:-1]])
    assert optim.solve(inspections(), policy=saved(text)).measures == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("3,none,inspect,renew\n", "", "policy.csv: it has no row for inspect in the state wear=3 job=none"),
        ("3,none", "7,none", "row 4: wear=7 job=none is no state"),
        ("3,none", "2,none", "row 4.*already"),
        ("3,none", "2.5,none", "row 4, column wear.*whole number"),
        ("3,none", "3,nune", "row 4, column job.*'none'"),
        ("touch", "tuch", "row 3, column choice.*'touch'"),
        ("4,none,inspect", "4,none,degrade", "row 5, column on.*no clock with a choice"),
        ("wear,", "weer,", "no column 'wear'"),
        ("choice\n1,none,inspect,wait", "choice,chance of wait\n1,none,inspect,wait,0.7", "row 2.*sum to 0.7"),
        ("choice\n1,none,inspect,wait", "choice,chance of touch\n1,none,inspect,wait,1", "row 2.*not the likeliest"),
        ("choice\n", "choice,chance of tuch\n", "'touch'"),
    ],
)
def test_a_bad_table_is_refused_with_its_row(old, new, words):
    with pytest.raises(optim.InputError, match=words):
        optim.solve(inspections(), policy=saved(TABLE.replace(old, new)))


def test_an_option_must_apply_in_its_row_and_a_model_must_have_choices():
    model = inspections()
    model["rules"][1]["choose"]["renew"]["when"] = "wear > 3"
    with pytest.raises(optim.InputError, match=r"row 4.*does not have the option renew"):
        optim.solve(model, policy=saved(TABLE))
    with pytest.raises(optim.InputError, match="no choose"):
        optim.solve("pump", policy=saved(TABLE))


def test_advice_names_thresholds_and_states():
    advice = optim.optimize(inspections(), minimize="cost").advice
    choices = [row["choice"] for row in optim.optimize(inspections(), minimize="cost").policy]
    assert f"renew from wear {choices.index('renew') + 1} on" in advice
    assert optim.optimize("repair-or-run").advice.startswith("On decide, repair in seen4, and otherwise run")


def test_the_published_example():
    best = optim.optimize("repair-or-run")
    assert best.measures["cost"] == pytest.approx(0.4338, abs=5e-5)
    assert best.compare["as written"]["cost"] == pytest.approx(0.5128, abs=5e-5)


def test_a_large_policy_is_summarised_on_the_screen_and_whole_in_its_file(cli):
    shown = cli("optimize", "shared-setup", "--out", "out").out
    assert "255 choices in brief" in shown
    assert len(shown.splitlines()) < 25
    assert len(Path("out/tables/policy.csv").read_text().splitlines()) == 256
    assert Path("out/figures/policy-inspect.svg").exists()


@pytest.mark.filterwarnings("ignore::optim.ResultWarning")
def test_a_run_takes_its_sensitivity_under_the_best_policy():
    results = optim.run("repair-or-run")
    assert results["tornado"]["base"]["cost"] == pytest.approx(results["optimize"]["measures"]["cost"])
    assert results["sensitivity"]["indices"]["cost"]["cost_late_repair"]["total"] > 0.01  # as written, it is never paid


def test_true_and_false_may_be_words():
    model = {
        "variables": {"open": False},
        "clocks": {"look": "exponential(rate=1)"},
        "rules": [{"on": "look", "choose": {"leave": {}, "turn": "open = not open"}}],
        "measures": {"share": "average(open)"},
    }
    table = saved("open,on,choice\nFALSE,look,turn\ntrue,look,leave\n")
    assert optim.solve(model, policy=table).measures["share"] == 1


def test_a_misnamed_column_of_chances_is_refused():
    table = saved(TABLE.replace("choice", "choice,chance wait").replace("wait\n2", "wait,0.6\n2"))
    with pytest.raises(optim.InputError, match="chance of OPTION"):
        optim.solve(inspections(), policy=table)
