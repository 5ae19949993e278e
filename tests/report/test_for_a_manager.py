"""Money, words, symbols and sliders."""

import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import optim
from optim.analysis.labels import unit_of
from optim.analysis.money import per_year

TITLE = "</script><script>document.title = 'run'</script>"
STUDY = f"""
model = "pump"
title = "{TITLE}"
currency = "EUR"
[parameters]
cost_repair = {{ value = 1000, about = "</script> a repair", unit = "EUR" }}
[sensitivity]
vary = {{ cost_repair = "500:2000", scale = "20%" }}
samples = 64
"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manager")
    (folder / "study.toml").write_text(STUDY)
    optim.run(folder / "study.toml", folder / "out")
    return folder / "out/report.html"


@pytest.fixture
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("no Chromium is installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


def first_number(text):
    return float(re.search(r"\d[\d.]*", text)[0])


def test_the_page_in_a_browser(report, browser):
    page = browser.new_page()
    page.goto(report.as_uri())
    assert page.inner_text("h1") == page.title() == TITLE
    assert "80300 EUR a year" in page.inner_text("header")  # 9.1685 an hour
    box = page.locator(".slider", has_text="</script> a repair")
    recommended = optim.optimize("pump").best
    seen = []
    box.locator("input[type=range]").focus()
    for key in ("Home", "ArrowRight", "End"):
        page.keyboard.press(key)
        value, interval, profit, kept, loss = map(first_number, box.locator("output").all_inner_texts())
        model = optim.load("pump").with_parameters(cost_repair=value)
        best = optim.optimize(model)
        stays = optim.solve(model, recommended).measures["profit"]
        assert [interval, profit, kept] == pytest.approx([best.best["T"], best.measures["profit"], stays], rel=2e-4)
        assert loss == pytest.approx(best.measures["profit"] - stays, rel=0.05)
        seen.append(value)
    assert seen[0] == 500 < seen[1] < seen[2] == 2000

    assert not box.locator("table").is_visible()
    page.emulate_media(media="print")
    assert (box.locator("table").is_visible(), box.locator("input").is_visible()) == (True, False)
    plain = browser.new_context(java_script_enabled=False).new_page()
    plain.goto(report.as_uri())
    box = plain.locator(".slider").first
    assert (box.locator("table").is_visible(), box.locator("input").is_visible()) == (True, False)


@pytest.mark.parametrize(
    ("name", "definition", "unit", "factor"),
    [
        ("spend", "cost", "EUR per h", 8760),
        ("spend", "horizon * cost", "EUR", None),
        ("spend", "year * cost", "", None),
        ("spend", "8760 * cost", "", None),
        ("spend", "cost / availability", "", None),
        ("spend", "cost / 9e-6", "", None),
        ("spend", "24 * cost", "", None),
        ("spend", "8760 * 200 * rate(service) + 8760 * 900 * rate(repair)", "", None),
        ("stops", "rate(repair)", "per h", None),
        ("bill", {"value": "day * cost", "unit": "EUR/day"}, "EUR/day", 365),
    ],
)
def test_only_what_is_surely_money_gets_a_yearly_total(name, definition, unit, factor):
    system = optim.load({"model": "pump", "currency": "EUR", "measures": {name: definition}})._system
    assert (unit_of(system, name), per_year(system, name, float("inf"))) == (unit, factor)
    assert per_year(system, name, 168) is None


def unit_with(symbol):
    return {
        "parameters": {"lam": {"value": 0.01, "symbol": symbol, "about": "$5 fault"}, "mu": 0.5},
        "clocks": {"life": "exponential(rate=lam)", "repair": "exponential(rate=mu)"},
        "states": {"up": {"life": "down"}, "down": {"repair": "up"}},
        "measures": {"share": {"value": "average(up)", "symbol": "A_0"}},
    }


def test_symbols_stand_in_formulas_and_on_axes():
    model = unit_with(r"\bar{\lambda}_1")
    assert r"{A_0} &= \frac{\mu}{{\bar{\lambda}_1} + \mu}" in optim.formula(model, of="share").latex
    ax = optim.sweep(model, vary={"lam": "0.1:1:3"}, of="share").plot()
    ax.figure.canvas.draw()
    assert (ax.get_xlabel(), ax.get_ylabel()) == (r"$\bar{\lambda}_1$: \$5 fault", "$A_0$")
    plt.close("all")


@pytest.mark.parametrize("symbol", [r"\input{x}", "x^", "a_b_c", "{x", "x$ y", r"\bar", "%"])
def test_a_symbol_that_could_break_latex_is_refused(symbol):
    with pytest.raises(optim.InputError, match="not a plain symbol"):
        optim.load(unit_with(symbol))


def test_mtsf_says_when_a_service_counts(cli):
    assert "first stop" in cli("solve", "single-unit-pm").out
    assert "first stop" not in cli("solve", "pump").out


def test_two_fitted_clocks_have_their_own_headings():
    Path("lives.csv").write_text("hours\n410\n520\n580\n640\n700\n930\n")
    Path("jobs.csv").write_text("hours\n4\n5\n7\n9\n12\n20\n")
    clocks = {"life": "lives.csv", "repair": "jobs.csv"}
    model = {
        "clocks": {name: {"fit": path, "event": "none", "family": "weibull"} for name, path in clocks.items()},
        "states": {"up": {"life": "down"}, "down": {"repair": "up"}},
        "sensitivity": {"samples": 64},
    }
    optim.run(model, "out")
    headings = re.findall("<h2>(.*)</h2>", Path("out/report.html").read_text())
    assert len(set(headings)) == len(headings)
    assert all(any(name in heading for heading in headings) for name in clocks)
