"""What is drawn is read back from the axes."""

import io
import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure

from optim.plots import curves, decisions, fits, rankings
from optim.plots.contours import GridAxis, Outcome
from optim.plots.curves import Trace
from optim.plots.diagram.layout import layout


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_dollars_and_a_leading_underscore_stay_text(ax):
    points = np.arange(3.0)
    curves.family(
        ax, r"from $5 to $\nonsense", points, "y", {"_old": Trace(points, points), "new": Trace(points, -points)}
    )
    with rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    assert r">from $5 to $\nonsense<" in svg.getvalue()
    assert [text.get_text().strip() for text in ax.get_legend().get_texts()] == ["_old", "new"]


@pytest.mark.parametrize(("points", "scale"), [(np.geomspace(1, 1000, 7), "log"), (np.linspace(1, 1000, 7), "linear")])
def test_the_axis_follows_the_grid(ax, points, scale):
    assert curves.family(ax, "x", points, "y", {"y": Trace(points, points)}).get_xscale() == scale


def test_a_response_that_runs_off_is_cut_to_the_part_that_matters(ax):
    points = np.linspace(0.001, 7, 200)
    values = points + 1 / points  # least at 1, where it is 2
    decisions.response(
        ax,
        GridAxis("T", points),
        Outcome("cost", values, sign=1),
        errors=np.zeros_like(points),
        feasible=np.ones(len(points), bool),
        best=decisions.Point(1, 2),
        near_optimal=None,
        compared={"never": decisions.Point(np.inf, 12)},
    )
    bottom, top = ax.get_ylim()
    assert bottom < 2 and 12 < top < values.max() / 10


def test_a_tornado_has_its_widest_bar_first_and_leaves_out_what_is_infinite(ax):
    bars = [
        rankings.TornadoBar("small", 1, 2, 9, 11),
        rankings.TornadoBar("endless", 1, 2, 9, np.inf),
        rankings.TornadoBar("large", 1, 2, 15, 4),
    ]
    rankings.tornado(ax, "cost", bars, base=10)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["large (1 to 2)", "small (1 to 2)"]
    assert [(bar.get_x(), bar.get_width()) for bar in ax.patches] == [(10, 5), (10, -1), (10, -6), (10, 1)]


def test_without_indices_the_picture_says_so(ax):
    assert "no indices" in rankings.sobol_bars(ax, "cost", []).texts[0].get_text()


def test_a_weibull_sample_is_straight_on_weibull_paper(ax):
    ages = np.linspace(10, 200, 20)
    hazards = (ages / 100) ** 2.5
    curve = fits.FittedCurve("weibull", "h", ages, hazards, np.array([hazards, hazards]))
    x, y = fits.probability(ax, curve, ages, 1 - np.exp(-hazards)).lines[-1].get_data()
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert np.diff(np.log(y)) / np.diff(np.log(x)) == pytest.approx(2.5)


def test_a_cycle_is_laid_out_without_crossings():
    links = [(0, 2), (2, 4), (4, 1), (1, 3), (3, 0)]  # a pentagram, if the nodes were put on a circle in order
    size = np.array([5.0, 3.0])
    places = layout(5, links, size)

    def straddles(one, other):
        step = places[one[1]] - places[one[0]]
        sides = [np.linalg.det([step, places[node] - places[one[0]]]) for node in other]
        return sides[0] * sides[1] < -1e-9

    assert not any(straddles(one, other) and straddles(other, one) for one, other in combinations(links, 2))
    assert ((places >= 0) & (places <= size)).all()


def test_the_records_can_be_had_without_loading_matplotlib():
    code = "import sys; from optim.plots import curves, decisions, fits, rankings, scatters; from optim.plots.diagram import dot, drawing, tikz; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
