import math
import shutil
import subprocess
from pathlib import Path

import pytest

import optim
from optim.bundled import bundled
from tests.references import pump


def evaluates(model, **elsewhere):
    """The printed formulas, read back as a model of their own, away from the values they were derived at."""
    model = optim.load(model)
    formulas, moved = optim.formula(model).formulas, model.with_parameters(**elsewhere)
    want = optim.solve(moved).measures
    assert optim.solve({"parameters": moved.parameters, "measures": formulas}).measures == pytest.approx(want, rel=1e-7)
    return formulas


def test_kadyans_mtsf_by_hand():
    formula = evaluates("single-unit-pm", alpha=1.7, theta=0.9)["mtsf"]
    found = optim.solve(
        {"parameters": {"lambda": 1, "lambda1": 2, "lambda2": 3, "alpha": 4}, "measures": {"y": formula}}
    )
    assert found.measures["y"] == pytest.approx(1 / 3 + 2 / 3 / 7)
    assert len(formula) < 80


@pytest.mark.parametrize(
    ("model", "elsewhere"),
    [
        ("cold-standby-duplicate", {"alpha0": 0.3}),
        ("main-support-rest", {"theta1": 1.4}),
        ("milk-packing", {"n": 5, "alpha": 0.1}),
        ("proof-test", {"T": 900, "lam": 1e-3}),
        ({"model": "cold-standby-duplicate", "clocks": {"repair": "gamma(shape=theta, mean=2)", "service": "deterministic(beta)", "replace": "uniform(low=0.1, high=alpha)"}}, {"theta": 0.7, "beta": 3}),
        ({"model": "single-unit-pm", "clocks": {"pm_due": "triangular(low=0, mode=1, high=alpha)", "degrade": "lindley(theta=lambda1, shift=1)", "repair": "weibull(shape=theta, scale=2)"}}, {"alpha": 2}),
        ({"model": "spares", "parameters": {"machines": 2}, "clocks": {"repair": "inverse_gaussian(mean=15, shape=9)"}}, {"lam": 0.05}),
        ({"model": "pump-station", "clocks": {"life": "exponential(mean=scale)", "repair": "exponential(mean=repair_time)"}}, {"scale": 100}),
    ],
)  # fmt: skip
def test_formulas_hold_away_from_the_files_values(model, elsewhere):
    assert len(evaluates(model, **elsewhere)["availability"]) < 4000


def test_several_closed_classes():
    clocks = {"a": "exponential(rate=x)", "b": "deterministic(2)", "c": "exponential(rate=3)"}
    states = {"new": {"a": "up", "b": "scrap"}, "up": {"a": "down"}, "down": {"c": "up"}, "scrap": {}}
    evaluates(
        {"parameters": {"x": 1}, "clocks": clocks, "states": states, "measures": {"never": "time_to(scrap)"}}, x=0.2
    )


def test_the_papers_form_keeps_a_transform_that_is_not_closed():
    found = optim.formula(optim.load("single-unit-pm").with_clocks(pm_due="weibull(shape=2, scale=alpha)"))
    assert found.papers_form["definitions"]["p_1_3"] == "g*(pm_due, lambda2)"
    assert "mu_1" in found.papers_form["measures"]["mtsf"] and not found.formulas


@pytest.mark.parametrize(
    ("model", "words"),
    [("block-replacement", "again and again"), ({"model": "spares", "parameters": {"spares": 80}}, "limit")],
)
def test_no_formula(model, words):
    with pytest.raises(optim.NoAnswer, match=words):
        optim.formula(model)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles():
    scenarios = {r"[5% & $2_a^{b} \input{x} é λ 泵]": {}, "*": {"λ_é": 2}}
    study = {
        "model": "cold-standby-duplicate",
        "parameters": {"λ_é": 1, "theta": "2.1 * λ_é"},
        "clocks": {"service": "deterministic(1 / beta)"},
    }
    optim.run(
        study
        | {
            "formula": {"of": ["mtsf"]},
            "title": r"$x_1 & \end{document} #",
            "sweep": [{"vary": {"alpha": "1e-9,2"}, "of": "profit", "scenarios": scenarios}],
        },
        "out",
    )
    Path("out/table.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{tables/sweep-1-profit}\end{document}"
    )
    for name in ("formulas.tex", "table.tex", "paper.tex"):
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", name], cwd="out", capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-1500:]


@pytest.mark.parametrize("table", sorted((bundled("studies") / "printed").glob("*.csv")), ids=lambda path: path.stem)
def test_the_published_tables(table):
    found = optim.sweep("single-unit-pm" if "kadyan" in table.name else "cold-standby-duplicate", against=table)
    assert (found.checked, len(found.mismatches)) == ((30, 30) if table.stem == "kadyan-table-2" else (50, 0))


def test_a_trailing_zero_counts_and_an_empty_cell_does_not():
    Path("t.csv").write_text("Alpha;Availability;MTSF\n1;0,89910;\n2;0,89000;\n2;0,89;\n5;0,892;3,44\n")
    found = optim.sweep("single-unit-pm", against="t.csv")
    assert (found.checked, [(each["row"], each["printed"]) for each in found.mismatches]) == (5, [(2, 0.89)])


def test_every_break_even_point_of_each_scenario():
    found = optim.breakeven(
        "pump", of="profit", vary={"T": "50:3000"}, level=9.1, scenarios={"base": {}, "poor": {"scale": 500}}
    )
    assert [pump(T)["profit"] for T in found.roots] == pytest.approx([9.1, 9.1], rel=1e-10)
    assert found.scenarios["poor"]["roots"] == []


@pytest.mark.parametrize(
    ("text", "roots"),
    [
        ("sin(x)", [0, math.pi, 2 * math.pi]),
        ("(x - 3.3)^2 - 1e-10", [3.3 - 1e-5, 3.3 + 1e-5]),
        ("1 / (x - 2.001)", []),
        ("0 * x", []),
    ],
)
def test_close_roots_and_poles(text, roots):
    assert optim.breakeven({"parameters": {"x": 1}, "measures": {"y": text}}, vary={"x": "0:7"}).roots == pytest.approx(
        roots, abs=1e-8
    )
