import errno
import json
import os
import shutil
from pathlib import Path

import pytest

import optim
from optim.bundled import library

TITLE = "Seals <b>A & B</b> at $5 or $6"
STUDY = f"""
model = "pump"
title = "{TITLE}"
[parameters]
T = {{ value = 500, about = '$\\\\bad{{ <i>' }}
[[sweep]]
of = "profit"
vary = {{ T = "100:2000:5" }}
scenarios = {{ _base = {{}}, "=$1|$x^" = {{ scale = 800 }} }}
"""


def contents(folder):
    return {str(path): path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "study.toml").write_text(STUDY)
    (folder / "out").mkdir()
    (folder / "out/notes.txt").write_text("mine")
    return folder / "out", optim.run(folder / "study.toml", folder / "out")


def test_the_files(written):
    out, content = written
    assert json.loads((out / "results.json").read_text()) == content
    assert content["tornado"]["base"]["profit"] == pytest.approx(
        content["optimize"]["measures"]["profit"]
    )  # at the optimum
    assert (out / "notes.txt").read_text() == "mine"
    assert (out / "tables/sweep-1-profit.md").read_text().startswith("| T | \\_base | =\\$1\\|\\$x^ |")
    assert all(name in (out / "figures/sweep-1-profit.svg").read_text() for name in ("_base", "=$1|$x^"))
    assert (out / "figures/diagram.pdf").read_bytes().startswith(b"%PDF")
    assert all(
        (out / "figures" / name).exists()
        for name in ("diagram.tex", "diagram.dot", "tornado-profit.pdf", "sensitivity-profit.pdf")
    )


def test_the_results_are_enough_to_repeat_the_run(written):
    out, content = written
    assert optim.run(out / "results.json") == content


@pytest.mark.parametrize("width", [1200, 360])
def test_in_a_browser(written, width):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("no Chromium is installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        page, requests = (
            driver.chromium.launch(executable_path=browser).new_page(viewport={"width": width, "height": 800}),
            [],
        )
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address := (written[0] / "report.html").as_uri())
        assert page.inner_text("h1") == TITLE
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert all(word in page.inner_text("header") for word in ("485.4 h", "no PM", "today", "322 to 734", "scale"))
        assert [url for url in requests if not url.startswith("data:")] == [address]


def test_a_model_without_analyses_says_what_was_assumed():
    tables = {
        key: value
        for key, value in optim.load("pump")._document.tables.items()
        if key not in ("optimize", "sensitivity")
    }
    content = optim.run(tables)
    assert content["optimize"]["best"]["T"] == pytest.approx(485.4, abs=0.1)
    assert "T" not in content["sensitivity"]["vary"]
    assert sum("assumed" in note for note in content["warnings"]) == 2


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")], ids=repr)
@pytest.mark.parametrize(("owner", "step"), [(Path, "write_bytes"), (os, "replace")])
def test_a_fault_while_writing_leaves_earlier_results_whole(cli, monkeypatch, fault, owner, step):
    Path("out/tables").mkdir(parents=True)
    for name in ("report.html", "results.json", "tables/solve.csv"):
        Path("out", name).write_text("earlier")
    before, real, calls = contents("out"), getattr(owner, step), iter(range(1000))

    def failing(*arguments):
        if next(calls) == 3:
            raise fault
        return real(*arguments)

    monkeypatch.setattr(owner, step, failing)
    done = cli("solve", "pump", "--detail", "--out", "out")
    assert (done.status, contents("out")) == (130 if isinstance(fault, KeyboardInterrupt) else 1, before)


def test_a_folder_that_cannot_be_written(cli):
    Path("out").write_text("a file")
    done = cli("run", "pump", "--out", "out/inner")
    assert (done.status, Path("out").read_text()) == (2, "a file")


@pytest.mark.parametrize("name", library())
def test_the_library_loads_and_describes_itself(cli, name):
    shown = cli("show", name, "--json").json
    assert shown["title"] and all(entry["about"] for entry in shown["parameters"].values())
    assert {"optimize", "sensitivity"} <= set(shown["analyses"])


@pytest.mark.parametrize(
    "name",
    [
        "kadyan-tables",
        "kadyan-wear-out",
        "pump-trade-off",
        "pump-field-data",
        "proof-test-target",
        "replacement-uncertain-life",
        "inspection-threshold",
    ],
)
def test_studies_run(name):
    content = optim.run(name, "out")
    assert content["optimize"]["status"] == "optimal" and not any("left out" in note for note in content["warnings"])
    assert Path("out/report.html").read_text().count("<img") == len(list(Path("out/figures").glob("*.svg"))) >= 4


def test_every_kind_of_result_plots():
    results = [
        optim.optimize(
            {"parameters": {"a": 1, "b": 1}, "measures": {"y": "(a - 2)^2 + b"}},
            minimize="y",
            vary={"a": "0:5", "b": "1:100"},
        ),
        optim.sensitivity("pump", method="morris"),
        optim.breakeven("pump-service-interval"),
    ]
    assert [result.plot().get_ylabel() for result in results] == ["$b$", "σ: spread of the effect", "profit (per h)"]


def test_an_inherited_input_lapses_with_its_clocks_distribution():
    model = optim.load("warm-standby-patience").with_clocks(
        life="exponential(mean=400)", standby_life="exponential(mean=4000)"
    )
    inputs = optim.sensitivity(model, method="tornado").indices["profit"]
    assert "expert.mean" in inputs and "life.scale" not in inputs


def test_a_default_lapses_but_a_mistake_does_not():
    content = optim.run({"model": "pump", "clocks": {"pm_due": "exponential(rate=0.002)"}})
    assert "optimize" not in content and content["sensitivity"]["indices"]
    Path("mine.toml").write_text(library()["pump"].read_text().replace('maximize = "profit"', 'maximize = "proffit"'))
    with pytest.raises(optim.InputError, match="proffit"):
        optim.run({"model": "mine.toml"})
