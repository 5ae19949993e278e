"""The paper of a standby pair whose exponential repair is left unnamed, read as a referee would."""

import math
import re

import pytest
import sympy

import optim
from optim.latex import math_name
from optim.report.exhibits import Table
from optim.report.paper_tables import in_symbols
from optim.symbolic.functions import Quotient
from optim.symbolic.printing import as_latex, with_fewer_storeys
from tests.symbolic.reading import value

PAIR = {
    "about": "Two units & one server.",
    "time_unit": "h",
    "parameters": {"lambda": 0.1, "eta": 2},
    "clocks": {"life": "exponential(rate=lambda)", "repair": "exponential(rate=eta)"},
    "states": {"S0": {"life": "S1"}, "S1": {"life": "S2", "repair": "S0"}, "S2": {"repair": "S1"}},
    "labels": {"up": ["S0", "S1"]},
    "measures": {"busy": {"value": "average(not S0)", "about": "busy period", "symbol": "B"}},
    "sensitivity": {"method": "tornado", "of": ["busy"], "vary": {"eta": "20%"}},
    "formula": {"arbitrary": ["repair"], "of": ["availability", "busy"], "over_time": True},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    optim.run(PAIR, out=out)
    return out


def right_side(source, left):
    """Of the first such equation, without its spaces."""
    equation = re.search(re.escape(f"\n{left} &=") + r"(.*?)(\\\\\n|\n\\end)", source, re.DOTALL)
    return re.sub(r"\s|\\,", "", equation[1])


def test_the_diagram_has_the_regeneration_points_of_the_formulas(folder):
    source = (folder / "paper.tex").read_text("utf-8")
    assert "regeneration points 0 and 1." in source
    (drawn,) = re.findall(r"\{(figures/diagram.*)\.pdf\}", source)
    assert (folder / f"{drawn}.dot").read_text("utf-8").count("● S") == 2
    assert (folder / "figures/diagram.dot").read_text("utf-8").count("● S") == 3


def test_the_particular_case_gives_the_symbols_that_the_measures_use(folder):
    particular = (folder / "paper.tex").read_text("utf-8").partition("The particular case")[2]
    assert right_side(particular, "p_{10}") == r"\frac{\eta}{\eta+\lambda}"
    assert right_side(particular, r"\mu_{1}^{\prime}") == r"\frac{1}{\eta}"


def test_a_double_integral_is_also_given_through_the_transform(folder):
    written = right_side((folder / "paper.tex").read_text("utf-8"), "q_{11}^{*(2)}")
    assert written.endswith(r"=f^{*}_{\textit{repair}}(s)-f^{*}_{\textit{repair}}(s+\lambda)")


def test_the_model_is_described_in_words_and_symbols(folder):
    source = (folder / "paper.tex").read_text("utf-8")
    for words in (r"Two units \& one server.", r"$\eta$ & $2$ & per h", r"rate=$\lambda$", "for the busy period"):
        assert words in source


def test_a_long_definition_is_broken_and_not_shrunk():
    text = " - ".join(["eta * rate(repair)"] * 9)
    table = in_symbols(optim.load(PAIR)._system, Table("measures", "", ["measure", "definition"], [["profit", text]]))
    names, lines = zip(*table.rows)
    assert names[0] == "profit" and set(names[1:]) == {""} and " ".join(lines) == text


def test_where_unnamed_clocks_race_the_particular_case_names_its_own_periods():
    source = optim.formula(PAIR, of="availability", arbitrary=["life", "repair"], over_time=False).latex
    assert "the regeneration points are now 0, 1 and 2" in source


def test_a_closed_form_is_no_longer_than_the_papers_form_written_out():
    clocks = {"a": "exponential(rate=x)", "b": "exponential(rate=y)", "life": "exponential(rate=z)"}
    clocks |= {"c": "deterministic(C)", "d": "deterministic(D)", "e": "deterministic(E)"}
    states = {
        "S0": {"a": "S1", "b": "S2", "life": "S3"},
        "S1": {"c": "S0", "life": "S4"},
        "S2": {"d": "S0", "life": "S4"},
        "S3": {"e": "S0", "life": "S4"},
        "S4": {},
    }
    values = {"x": 1, "y": 2, "z": 0.5, "C": 1, "D": 2, "E": 3}
    model = {"parameters": values, "clocks": clocks, "states": states, "measures": {"mtsf": "time_to(S4)"}}
    text = optim.formula(model).formulas["mtsf"]
    failing = sum(rate * -math.expm1(-0.5 * time) for rate, time in ((1, 1), (2, 2), (0.5, 3)))
    assert value(text, values) == pytest.approx((1 + failing / 0.5) / failing)
    assert text.count("exp") == 6


def test_the_transform_of_a_gamma_time_is_printed_as_one_fraction():
    s, r = sympy.symbols("s r")
    transform = (1 + s / (2 * r)) ** sympy.Rational(-5, 2)
    flat = with_fewer_storeys(transform)
    assert as_latex(flat, {}) == r"\left(\frac{2\,r}{2\,r + s}\right)^{\frac{5}{2}}"
    undone = flat.replace(Quotient, lambda above, below: above / below)
    assert float(undone.subs({s: 6, r: 1})) == pytest.approx(4**-2.5)


def test_a_letter_takes_a_short_word_as_its_index():
    assert math_name("lambda_A") == r"\lambda_{\mathrm{A}}"
    assert math_name("cost_pm") == r"\textit{cost\_pm}"
