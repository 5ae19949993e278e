"""`correlate` and a fit's own correlation, in `sensitivity`, `optimize` and `run`."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import optim
from optim.analysis.fitted import fitted_draws, fitted_law
from optim.analysis.request import requested
from optim.uncertainty.sampling import unit_points
from tests.analysis.test_fit import censored_log, fitted

pytestmark = pytest.mark.filterwarnings("ignore::optim.ResultWarning")
NORMALS = dict.fromkeys("abc", "normal(mean=0, sd=1)")
MODEL = {"parameters": dict.fromkeys("abcu", 0), "measures": {"y": "a + b + c + u^2", "miss": "(u - a * b)^2 + c"}}


@pytest.mark.parametrize(
    ("correlate", "words"),
    [
        ({"a,b": 0.9, "b,c": 0.9, "a,c": -0.9}, "cannot hold together"),
        ({"a,d": 0.5}, "uncertain input"),
        ({"a,b": 0.5, "b, a": 0.5}, "twice"),
        ({"a,b": -1.1}, "between -1 and 1"),
        ({"a,a": 0.5}, "no pair"),
        ({"a": 0.5}, "no pair"),
    ],
)
def test_bad_correlations(correlate, words):
    with pytest.raises(optim.InputError, match=words):
        optim.sensitivity(MODEL, of="y", vary=NORMALS, method="shapley", correlate=correlate)
    with pytest.raises(optim.InputError, match=words):
        optim.optimize(MODEL, minimize="y", vary={"u": "-1:1"}, uncertain=NORMALS, correlate=correlate)


@pytest.mark.parametrize("method", [None, "sobol", "morris"])
def test_methods_for_independent_inputs_point_to_shapley(method):
    with pytest.raises(optim.InputError, match="shapley"):
        optim.sensitivity(MODEL, of="y", vary=NORMALS, method=method, correlate={"a,b": 0.5})


def test_a_files_pair_lapses_with_its_input():
    model = MODEL | {"sensitivity": {"of": "y", "vary": NORMALS, "correlate": {"a,b": 0.5}}}
    assert optim.sensitivity(model, vary={"a": "0:1", "c": "0:1"}, samples=64).method == "sobol"


def test_optimize_judges_by_the_joint_law():
    given = {"vary": {"u": "-1:1"}, "uncertain": NORMALS, "correlate": {"a,b": 0.6}}
    assert optim.optimize(MODEL, minimize="miss", **given).best["u"] == pytest.approx(0.6, abs=0.01)
    worst = optim.optimize(MODEL, minimize="y", risk="q99", **given).measures["y"]
    assert worst == pytest.approx(stats.norm.ppf(0.99) * np.sqrt(3 + 2 * 0.6), rel=0.01)


def test_a_store_tells_one_correlation_from_another():
    given = {"minimize": "miss", "vary": {"u": "0,1"}, "uncertain": NORMALS, "storage": "journal.log"}
    optim.optimize(MODEL, correlate={"a,b": 0.6}, **given)
    with pytest.raises(optim.InputError):
        optim.optimize(MODEL, correlate={"a,b": 0.5}, **given)


def test_a_run_has_shapley_effects_and_what_to_find_out(cli):
    Path("m.toml").write_text(
        """
        model = "age-replacement"
        [sensitivity]
        vary = { scale = "30%", cf = "10%", cp = "10%" }
        correlate = { "cf,cp" = 0.8 }
        """
    )
    results = cli("run", "m.toml", "--out", "out", "--json").json
    assert results["sensitivity"]["method"] == "shapley"
    assert results["value"]["correlate"] == {"cf,cp": 0.8}
    page = Path("out/report.html").read_text()
    assert all(words in page for words in ("Find out next", "Shapley effects on cost", "The input that matters most"))


def test_a_fit_gets_shapley_effects_beside_the_keys_of_sobol():
    result = optim.sensitivity(fitted(censored_log(0)), samples=256)
    assert list(result.correlate) == ["life.shape,life.scale"]
    assert {"effect", "first", "first_ci", "total", "total_ci"} <= result.indices["cost"]["life.scale"].keys()


def test_the_copula_of_a_fit_gives_the_chance_of_failing_that_its_own_draws_give():
    def spread(draws):
        return np.quantile((300 / draws["life.scale"]) ** draws["life.shape"], [0.05, 0.5, 0.95])

    with requested(fitted(censored_log(0)), {}) as request:
        copula = fitted_law(request).at(unit_points(2, 4096, 0))
        assert spread(copula) == pytest.approx(spread(fitted_draws(request, 4096)), rel=0.05)


def test_two_fits_are_drawn_independently():
    clocks = {name: {"fit": censored_log(seed), "family": "weibull"} for seed, name in enumerate(["life", "repair"])}
    model = {"clocks": clocks, "states": {"up": {"life": "down"}, "down": {"repair": "up"}}}
    with requested(model, {}) as request:
        draws = fitted_draws(request, 512)
    assert abs(stats.spearmanr(draws["life.shape"], draws["repair.shape"])[0]) < 0.05
