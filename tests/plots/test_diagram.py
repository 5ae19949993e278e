"""State diagrams. Their geometry is read back from what Matplotlib has drawn."""

import shutil
import subprocess
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path as Outline

from optim.analysis.show import show
from optim.plots.canvas import MAIN
from optim.plots.diagram.content import Regeneration
from optim.report.chapters import chapter_of
from optim.typeset import as_markup

MODELS = sorted(path.stem for path in (Path(__file__).parents[2] / "models").glob("*.toml"))
AWKWARD = r'$x_{ \N %#&<b>"]~^'
ODD = {
    "parameters": {"lambda1": 0.1, "p": 0.9, "r": {"value": 2, "symbol": r"\bar{\mu}_{r}"}, "T": 5, "n": 2},
    "clocks": {
        "fail": "exponential(rate=n * lambda1)",
        "mend_it": "gamma(shape=2, mean=1)",
        "due": "deterministic(T)",
        "back": "exponential(mean=1 / r)",
        "slow": "exponential(rate=sqrt(lambda1))",
        "pick": "instant",
    },
    "states": {
        "up": {"fail": [{"to": "S1", "p": "p"}, {"to": "S2", "p": "1 - p"}], "due": "S3"},
        "S1": {"mend_it": [{"to": "up", "p": 0.25}, {"to": "S2", "p": 0.75}]},
        "S2": {"back": "up"},
        "S3": {"slow": "S4"},
        "S4": {"pick": "up"},
    },
}


def arrows(model):
    diagram = show(model)._diagram
    names = [state.name for state in diagram.states]
    return {
        (names[i], names[j]): ", ".join(as_markup(way, str) for way in ways) for (i, j), ways in diagram.arrows.items()
    }


def test_arrows_have_rates_densities_and_times():
    assert arrows(ODD) == {
        ("up", "S1"): "pnλ₁",
        ("up", "S2"): "(1−p)nλ₁",
        ("up", "S3"): "after T",
        ("S1", "up"): "0.25 f<sub>mend_it</sub>(t)",
        ("S1", "S2"): "0.75 f<sub>mend_it</sub>(t)",
        ("S2", "up"): "μ\u0304<sub>r</sub>",
        ("S3", "S4"): "slow",
        ("S4", "up"): "pick",
    }


def test_a_rate_counts_the_copies_that_run():
    model = {
        "parameters": {"lambda": 0.1, "mu": [1, 2, 3]},
        "variables": {"ok": {"start": "true", "size": 3}},
        "clocks": {"life": {"after": "exponential(rate=lambda)", "each": "ok"}, "fix": "exponential(rate=mu[count(ok)])"},
        "rules": [{"on": "life", "when": "ok[i]", "then": "ok[i] = false"}, {"on": "fix", "when": "count(ok) < 3", "then": "ok = true"}],
        "labels": {"up": "count(ok) > 0"},
    }  # fmt: skip
    assert sorted(arrows(model).values()) == ["2λ", "3λ", "λ", "μ₀", "μ₁", "μ₂"]


def test_regeneration_points_of_a_queue_with_one_repairman():
    """As in M/G/1: a repair that starts, or an empty shop, regenerates. A failure during a repair does not."""
    marks = [state.regeneration for state in show("spares")._diagram.states]
    assert marks == [Regeneration.ALWAYS] * 2 + [Regeneration.SOMETIMES] * 4 + [Regeneration.NEVER]


@pytest.mark.parametrize("name", MODELS)
def test_no_label_sits_on_anything_else(name):
    description = show(name)
    if description._diagram is None:
        return
    figure = Figure()
    renderer = FigureCanvasAgg(figure).get_renderer()
    ax = description.plot(figure.add_subplot())
    diagram = description._diagram
    lines = [text.get_window_extent(renderer) for text in ax.texts if text.get_color() == MAIN]
    owners = [index for index, arrow in enumerate(diagram.arrows) for _ in diagram.label(arrow)]
    paths = [Outline(ax.transData.transform(each.get_path().vertices[:-4])) for each in ax.patches if isinstance(each, FancyArrowPatch)]  # fmt: skip
    states = [each.get_window_extent() for each in ax.patches if isinstance(each, FancyBboxPatch)]
    assert (len(lines), len(paths)) == (len(owners), len(diagram.arrows))
    for box, owner in zip(lines, owners):
        assert [index for index, path in enumerate(paths) if path.intersects_bbox(box, filled=False)] in ([], [owner])
        assert not box.count_overlaps(states)
        assert figure.bbox.count_contains(box.corners()) == 4
    assert not any(one.overlaps(other) for (one, i), (other, j) in combinations(zip(lines, owners), 2) if i != j)
    for arrow, path in zip(diagram.arrows, paths):
        assert {index for index, box in enumerate(states) if path.intersects_bbox(box, filled=False)} <= set(arrow)
    assert np.max(figure.get_size_inches()) < 12  # or its text would be too small on a page


@pytest.fixture(scope="module")
def sources():
    choice = {"choose": {AWKWARD: "up", "wait": "S2"}}
    return chapter_of(show(ODD | {"states": ODD["states"] | {"S4": {"pick": choice}}}), "show").pictures[0].sources()


def test_the_tikz_compiles(sources):
    if not shutil.which("pdflatex") or subprocess.run(["kpsewhich", "tikz.sty"], capture_output=True).returncode:
        pytest.skip("no pdfLaTeX with TikZ is installed")
    Path("diagram.tex").write_text(sources["tex"], "utf-8")
    Path("paper.tex").write_text(r"\documentclass{article}\usepackage{tikz}\begin{document}\noindent\input{diagram}\end{document}")  # fmt: skip
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True, text=True)
    assert done.returncode == 0 and "Overfull" not in done.stdout


def test_graphviz_shows_text_as_it_was_written(sources):
    if not shutil.which("dot"):
        pytest.skip("no Graphviz is installed")
    drawn = subprocess.run(["dot", "-Tsvg"], input=sources["dot"].encode(), capture_output=True, check=True)
    texts = [
        each.text.strip() for each in ElementTree.fromstring(drawn.stdout).iter("{http://www.w3.org/2000/svg}text")
    ]
    assert {AWKWARD, "pnλ₁", "● S₁"} <= set(texts)
