"""Printed formulas, under distributions that their own check never saw, against the solver and against the papers."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy import linalg, stats

import optim
from optim.errors import NoAnswer
from tests.references import standby
from tests.symbolic.reading import value, values

WEIBULL = "weibull(shape=2, scale={})".format


def weibulls(**scales):
    return {clock: stats.weibull_min(2, scale=scale) for clock, scale in scales.items()}


def drawn(seed):
    """A chain of states that leads back to the start, under three general clocks, a fixed time or two, and a rate."""
    rng = np.random.default_rng(seed)
    clocks = {"a": WEIBULL(2), "b": WEIBULL(3), "c": WEIBULL(1.5), "d": "deterministic(D)", "f": "deterministic(F)"}
    clocks |= {"e": "exponential(rate=r)"}
    clocks["a"] = {"after": clocks["a"], "resume": bool(rng.random() < 0.3)}
    names = ["s0", "s1", "s2"]
    states = {}
    for at, state in enumerate(names):
        back = {"to": "s0", "restart": list(clocks)}
        states[state] = {}
        for clock in rng.choice(list(clocks), size=3, replace=False).tolist():
            onward = {"to": names[at + 1]} if at < 2 else back
            states[state][clock] = [onward | {"p": "q"}, back | {"p": "1 - q"}] if rng.random() < 0.5 else onward
    used = {clock for own in states.values() for clock in own}
    for own in states.values():
        for outcomes in own.values():
            for outcome in outcomes if isinstance(outcomes, list) else [outcomes]:
                outcome |= {"restart": sorted(used)} if "restart" in outcome else {}
    parameters = {"D": 1.5, "F": [1.5, 0.9, 2.2][seed % 3], "r": 0.4, "q": 0.7}
    measures = {"rings": f"rate({min(used)}) + 2 * entries(s1)"}
    clocks = {name: each for name, each in clocks.items() if name in used}
    return {
        "parameters": parameters,
        "clocks": clocks,
        "states": states,
        "labels": {"up": "not s2"},
        "measures": measures,
    }


@pytest.mark.parametrize("seed", range(int(os.environ.get("PM_OPTIM_SEEDS", 10))))
def test_random_paths_against_the_solver(seed):
    model = optim.load(drawn(seed))
    found = optim.formula(model, general=True)
    derived = values(found.general, model.parameters, weibulls(a=2, b=3, c=1.5))
    solved = optim.solve(model, tolerance=0.05)
    solved = optim.solve(model, tolerance=4e-3 if solved.method == "simulation" else 1e-7)
    assert found.general["measures"].keys() == solved.measures.keys()
    for name, want in solved.measures.items():
        assert derived[name] == pytest.approx(want, rel=2e-5, abs=2 * solved.errors[name]), name
    assert not re.search(r"min\(|max\(| if ", str(found.general))


def test_a_sojourn_is_not_the_time_to_the_next_regeneration():
    model = standby("exponential(rate=0.5)", "gamma(shape=2, mean=1.2)")
    found = optim.formula(model, general=True)
    symbols = values(found.general, {}, {"repair": stats.gamma(2, scale=0.6)})
    assert symbols["mu_1"] == pytest.approx(optim.solve(model, detail=True).sojourn["one"])
    assert symbols["mu_prime_1"] == pytest.approx(1.2)
    assert found.general["definitions"]["p_1_1_via_2"] == "p_1_2"
    assert found.papers_form["definitions"]["mu_prime_1"] == "mean(repair)"


def test_the_order_of_two_fixed_times_is_stated():
    clocks = {"life": "exponential(rate=r)", "due": "deterministic(T)", "repair": "deterministic(d)"}
    states = {
        "new": {"life": "failed", "due": "new"},
        "failed": {"repair": "mended", "due": "new"},
        "mended": {"due": "new"},
    }
    model = {
        "parameters": {"r": 0.3, "T": 5, "d": 2},
        "clocks": clocks,
        "states": states,
        "labels": {"up": "not failed"},
    }
    found = optim.formula(model, of="unavailability")
    assert any("d < T" in warning for warning in found.warnings)
    r, T, d = 0.8, 3.0, 1.0
    down = d * -np.expm1(-r * (T - d)) + np.exp(-r * (T - d)) * (d + np.expm1(-r * d) / r)
    assert values(found.general, {"r": r, "T": T, "d": d})["unavailability"] == pytest.approx(down / T)


def test_parameters_that_are_0_at_present_stay_in_the_formulas():
    clocks = {"life": "exponential(rate=lam)", "wait": "deterministic(a)", "repair": WEIBULL(2)}
    states = {"up": {"life": "waiting"}, "waiting": {"wait": "down"}, "down": {"repair": "up"}}
    found = optim.formula({"parameters": {"lam": 0, "a": 0}, "clocks": clocks, "states": states}, general=True)
    derived = values(found.general, {"lam": 0.5, "a": 1}, weibulls(repair=2))
    assert (derived["availability"], derived["mtsf"]) == pytest.approx((2 / (3 + np.sqrt(np.pi)), 2))


def test_a_formula_that_loses_digits_says_so_and_the_general_one_keeps_them():
    model = standby("exponential(rate=lam)", "deterministic(8)") | {"parameters": {"lam": 1e-8}}
    found = optim.formula(model, of="unavailability")
    want = (8e-8) ** 2 / 2
    assert abs(value(found.formulas["unavailability"], {"lam": 1e-8}) / want - 1) > 1e-4
    assert "floats" in found.warnings[0]
    assert values(found.general, {"lam": 1e-8})["unavailability"] == pytest.approx(want, rel=1e-6, abs=0)
    assert not optim.formula(model | {"parameters": {"lam": 0.05}}).warnings


def test_symbols_give_way_to_parameters():
    model = standby(WEIBULL(2), "exponential(rate=mu_1 + u + N_1)") | {
        "parameters": {"mu_1": 0.5, "u": 0.2, "N_1": 0.1}
    }
    found = optim.formula(model, of="availability")
    assert not found.general["definitions"].keys() & model["parameters"].keys()
    derived = values(found.general, model["parameters"], weibulls(life=2))
    assert derived["availability"] == pytest.approx(optim.solve(model).measures["availability"], rel=1e-6)


def test_parameters_that_would_print_alike_are_told_apart():
    model = standby("exponential(rate=mu1 + mu_1)", "deterministic(e)") | {
        "parameters": {"mu1": 1, "mu_1": 2, "e": 0.5}
    }
    source = optim.formula(model, of="mtsf").latex
    assert r"\textit{mu1}" in source and r"\textit{mu\_1}" in source and r"\mathrm{e}^{" in source


def test_a_model_that_ends_in_one_of_two_classes():
    clocks = {"a": WEIBULL(2), "b": WEIBULL(3), "c": "exponential(rate=1)"}
    states = {"new": {"a": "dead", "b": "on"}, "dead": {}, "on": {"c": "off"}, "off": {"a": "on"}}
    model = {"clocks": clocks, "states": states, "labels": {"up": ["new", "on"]}}
    derived = values(optim.formula(model).general, {}, weibulls(a=2, b=3))
    assert derived["availability"] == pytest.approx(4 / 13 / (1 + np.sqrt(np.pi)), rel=1e-6)


@pytest.mark.parametrize("rates", [(1, 2, 3), (2, 2, 2), (1, 1, 4)], ids=["complex", "equal", "repeated"])
def test_functions_of_time_against_the_matrix_exponential(rates):
    clocks = {name: f"exponential(rate={name}_rate)" for name in "abc"}
    parameters = {f"{name}_rate": rate for name, rate in zip("abc", rates)}
    states = {"x": {"a": "y"}, "y": {"b": "z"}, "z": {"c": "x"}}
    model = {"parameters": parameters, "clocks": clocks, "states": states, "labels": {"up": "not z"}}
    found = optim.formula(model | {"measures": {"gain": "5 * availability - 2 * rate(c) - 1"}}, over_time=True)
    generator = np.diag(rates) @ (np.roll(np.eye(3), 1, axis=1) - np.eye(3))
    with_totals = linalg.expm(0.7 * np.block([[generator, np.eye(3)], [np.zeros((3, 6))]]))[0]
    assert value(found.in_time["availability"], {"t": 0.7}) == pytest.approx(with_totals[:2].sum(), rel=1e-12)
    assert value(found.in_time["reliability"], {"t": 0.7}) == pytest.approx(
        linalg.expm(0.7 * generator[:2, :2])[0].sum()
    )
    gain = with_totals[3:] @ [4, 4, -2 * rates[2] - 1]
    assert value(found.totals["in_time"]["gain"], {"t": 0.7}) == pytest.approx(gain, rel=1e-12)
    resolvent = np.linalg.inv(0.3 * np.eye(3) - generator)[0]
    assert value(found.transforms["availability"], parameters | {"s": 0.3}) == pytest.approx(resolvent[:2].sum())
    assert "gain" not in found.transforms


def test_a_transform_with_a_carried_age_is_the_discounted_average():
    model = standby(WEIBULL(3), WEIBULL(1.5))
    found = optim.formula(model, over_time=True, of="availability")
    want = optim.solve(model, discount=0.2).measures["availability"] / 0.2
    laws = weibulls(life=3, repair=1.5)
    assert value(found.transforms["availability"], {"s": 0.2}, laws) == pytest.approx(want, rel=1e-6)
    assert values(found.general_transforms, {"s": 0.2}, laws)["availability"] == pytest.approx(want, rel=1e-6)
    assert found.in_time is None


def test_what_is_refused():
    with pytest.raises(NoAnswer, match="again and again while pm_due keeps its age"):
        optim.formula("block-replacement")
    with pytest.raises(optim.InputError, match=r"parameters\.s: over time"):
        optim.formula(standby("exponential(rate=s)", "deterministic(1)") | {"parameters": {"s": 1}}, over_time=True)
    with pytest.raises(optim.InputError, match="repair"):
        optim.formula("pump", arbitrary="repiar")
    with pytest.raises(NoAnswer, match="no density"):
        optim.formula(standby(WEIBULL(3), "empirical(times=[1, 2])"))


def test_a_tangle_of_states_is_refused():
    clocks = {f"c{step}": f"exponential(rate=r{step})" for step in (1, 3, 7, 12)}
    states = {f"S{at}": {clock: f"S{(at + int(clock[1:])) % 40}" for clock in clocks} for at in range(40)}
    model = {"parameters": {f"r{clock[1:]}": 1 for clock in clocks}, "clocks": clocks, "states": states}
    with pytest.raises(NoAnswer, match="so many states lead to each other"):
        optim.formula(model | {"labels": {"up": "not S39"}}, of="availability")


def test_chahar_and_singhs_mtsf_is_ours():
    model = optim.load("warm-standby-patience").with_parameters(beta=0.8)
    found = optim.formula(model, of="mtsf", arbitrary=["pm_due", "patience"])
    laws = weibulls(life=3, standby_life=6, pm_due=2.5, arrival=1, patience=1.2, ordinary=2, expert=1.5)
    own = values(found.general, model.parameters, laws)

    def p(*paths):
        return sum(own[f"p_{path}"] for path in paths)

    fails = p("1_5", "1_6_via_3", "1_7_via_4")
    p11, p12 = p("1_1_via_3_12", "1_1_via_4_12"), p("1_2_via_3_12", "1_2_via_4_12")
    denominator = (1 - p11) * (1 - p("2_2_via_12")) - p("2_1_via_12") * p12  # their (43)
    from_1 = (p("2_1_via_12") + p("0_1") * p("2_9")) * own["m_1"]
    from_2 = (p12 + p("0_2") * fails) * own["m_2"]
    assert own["mtsf"] == pytest.approx(own["mu_0"] + (from_1 + from_2) / denominator, rel=1e-6)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdfLaTeX is not installed")
@pytest.mark.parametrize("model", ["warm-standby-patience", "main-support-rest"])
def test_the_pages_compile_and_no_line_is_too_wide(model, tmp_path):
    source = optim.formula(model, of=["mtsf", "profit"], over_time=True).latex
    (tmp_path / "f.tex").write_text(
        f"\\documentclass{{article}}\\usepackage{{amsmath}}\\begin{{document}}\n{source}\n\\end{{document}}"
    )
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "f.tex"], cwd=tmp_path, capture_output=True, text=True, stdin=subprocess.DEVNULL
    )
    assert run.returncode == 0 and "Overfull" not in run.stdout, run.stdout[-1500:]
    assert max(map(len, source.splitlines())) < 400
