"""`plot(ax=)` on logarithmic axes."""

import io
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import optim

LIVES = {"life": 100 * np.random.default_rng(0).weibull(3, 30)}
VARY = {"scale": (800, 1200), "cost_repair": (500, 2000)}


def ranked(method):
    return optim.sensitivity("pump", of="profit", vary=VARY, method=method, samples=None if method == "tornado" else 64)


# How each is drawn, and the scales that it must leave.
PICTURES = {
    "sobol": (lambda ax: ranked("sobol").plot(ax=ax), "log", "linear"),
    "tornado": (lambda ax: ranked("tornado").plot(ax=ax), "log", "linear"),
    "morris": (lambda ax: ranked("morris").plot(ax=ax), "log", "log"),
    "optimum": (lambda ax: optim.optimize("age-replacement").plot(ax=ax), "log", "log"),
    "policy": (lambda ax: optim.optimize("repair-or-run").plot(ax=ax), "linear", "linear"),
    "hazard": (lambda ax: optim.fit(LIVES, family="weibull").plot("hazard", ax=ax), "log", "log"),
}


@pytest.mark.parametrize("name", PICTURES)
def test_what_is_drawn_is_in_view_and_matplotlib_has_no_complaint(name):
    draw, *scales = PICTURES[name]
    ax = Figure().add_subplot(xscale="log", yscale="log")
    with warnings.catch_warnings(action="error", category=UserWarning):
        warnings.simplefilter("ignore", optim.ResultWarning)
        draw(ax)
        ax.figure.savefig(io.BytesIO(), format="svg")
    assert [ax.get_xscale(), ax.get_yscale()] == scales
    assert ax.viewLim.overlaps(ax.dataLim)
