"""Each recipe of docs/architecture.md, followed here to see that it is the whole of what is needed."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize

import optim
import optim.analysis
import optim.report.chapters
from optim import limits
from optim.analysis.optimize.fingerprint import fingerprint
from optim.analysis.optimize.posing import optimize_options, pose
from optim.analysis.registry import LISTINGS, Listing
from optim.analysis.request import requested
from optim.distributions import family as registry
from optim.distributions.family import Argument, Family, Unit, families, register
from optim.model import document
from optim.numerics.estimate import Estimate
from optim.solver import instance
from optim.solver.methods import METHODS
from optim.solver.methods.method import Method
from optim.solver.signals import NotApplicable


class TwoKinds(Family):
    """A mixture of two exponentials: S(x) = (odds exp(-x / early) + exp(-late x)) / (1 + odds)."""

    name = "two_kinds"
    arguments = (Argument("odds"), Argument("early", unit=Unit.TIME), Argument("late", unit=Unit.PER_TIME))
    fit_starts = ((1, 0.2, 0.5),)

    def log_sf(self, x, args):
        odds, early, late = args
        return np.logaddexp(np.log(odds) - x / early, -late * x) - np.log1p(odds)

    def log_pdf(self, x, args):
        odds, early, late = args
        return np.logaddexp(np.log(odds / early) - x / early, np.log(late) - late * x) - np.log1p(odds)

    def mean_formula(self, written):
        return (written["odds"] * written["early"] + 1 / written["late"]) / (1 + written["odds"])

    def laplace_formula(self, s, written):
        odds, early, late = written["odds"], written["early"], written["late"]
        return (odds / (1 + s * early) + late / (late + s)) / (1 + odds)


@pytest.fixture
def two_kinds(monkeypatch):
    monkeypatch.setattr(registry, "_registered", dict(families()))
    register(TwoKinds)


ODDS, EARLY, LATE, LAM = 1.5, 2.0, 0.04, 0.02
STANDBY = {
    "time_unit": "h",
    "parameters": {"odds": ODDS, "early": EARLY, "late": LATE, "lam": LAM},
    "variables": {"failed": 0},
    "clocks": {"life": "exponential(rate=lam)", "repair": "two_kinds(odds=odds, early=early, late=late)"},
    "rules": [
        {"on": "life", "when": "failed < 2", "then": "failed = failed + 1"},
        {"on": "repair", "when": "failed > 0", "then": "failed = failed - 1"},
    ],
    "labels": {"up": "failed < 2"},
}


def standby_availability():
    def survival(x):
        return (ODDS * np.exp(-x / EARLY) + np.exp(-LATE * x)) / (1 + ODDS)

    mean = integrate.quad(survival, 0, np.inf)[0]
    repaired_in_time = 1 - LAM * integrate.quad(lambda x: np.exp(-LAM * x) * survival(x), 0, np.inf)[0]
    return 1 / (repaired_in_time + LAM * mean)


def test_a_new_family_is_solved(two_kinds):
    found = optim.solve(STANDBY)
    assert found.method == "regenerative"
    assert found.measures["availability"] == pytest.approx(standby_availability(), rel=1e-8)


@pytest.mark.parametrize("most_states", [limits.STATES_WITH_AGES, 0], ids=["listed", "by rules"])
def test_a_new_family_is_simulated(two_kinds, monkeypatch, most_states):
    monkeypatch.setattr(limits, "STATES_WITH_AGES", most_states)
    found = optim.simulate(STANDBY, of="availability", tolerance=2e-3)
    assert (found.n_states is None) == (most_states == 0)
    assert abs(found.measures["availability"] - standby_availability()) <= 2 * found.errors["availability"] < 0.005


def test_a_new_family_has_formulas(two_kinds):
    text = optim.formula(STANDBY, of="availability").formulas["availability"]
    value = optim.solve({"parameters": STANDBY["parameters"], "measures": {"y": text}}).measures["y"]
    assert value == pytest.approx(standby_availability(), rel=1e-8)


@pytest.mark.parametrize(("name", "label"), [("odds", "odds"), ("early", "early (h)"), ("late", "late (per h)")])
def test_a_new_family_has_units(two_kinds, name, label):
    assert optim.sweep(STANDBY, vary={name: [1, 2]}).plot().get_xlabel() == label


def test_a_new_family_is_fitted_with_its_profile_intervals(two_kinds):
    rng = np.random.default_rng(5)
    lives = np.where(rng.random(600) < ODDS / (1 + ODDS), rng.exponential(EARLY, 600), rng.exponential(1 / LATE, 600))

    def loss(logs):
        odds, early, late = np.exp(logs)
        return -np.log((odds / early * np.exp(-lives / early) + late * np.exp(-late * lives)) / (1 + odds)).sum()

    found = optim.fit({"time": lives}, event="none")
    assert found.family == "two_kinds"
    peak = optimize.minimize(loss, np.log([ODDS, EARLY, LATE]))
    fit = found.fits["two_kinds"]
    assert list(fit["parameters"].values()) == pytest.approx(np.exp(peak.x), rel=1e-4)
    for index, ends in enumerate(np.log(list(fit["parameters_ci"].values()))):
        for end in ends:
            held = optimize.minimize(lambda rest, i=index, x=end: loss(np.insert(rest, i, x)), np.delete(peak.x, index))
            assert 2 * (held.fun - peak.fun) == pytest.approx(1.96**2, rel=0.01)

    model = optim.load(STANDBY).with_clocks(repair={"fit": {"time": lives}, "event": "none", "family": "two_kinds"})
    assert set(optim.sensitivity(model, of="availability", samples=16).vary) >= {"repair.odds", "repair.late"}


class AlwaysAQuarter:
    reason = "it was told"

    def __init__(self, question):
        self.terms = question.terms

    def seconds(self):
        return 1e-6

    def long_run(self):
        return [Estimate(np.array([0.25]), np.zeros(1)) for _ in self.terms]


@pytest.fixture
def methods():
    before = list(METHODS)
    yield METHODS
    METHODS[:] = before


def test_a_new_method_can_answer_without_the_states(methods, monkeypatch):
    methods.insert(0, Method("told", lambda question: [AlwaysAQuarter(question)]))
    monkeypatch.setattr(instance, "state_space", lambda *_: pytest.fail("the states were listed"))
    found = optim.solve("pump", of="availability")
    assert (found.measures, found.methods, found.n_states) == ({"availability": 0.25}, {"told": "it was told"}, None)


def test_a_new_method_can_refuse_with_its_reason(methods):
    def refuse(question):
        raise NotApplicable("it is Friday")

    methods[:-1] = [Method("picky", refuse)]
    assert optim.solve("pump", of="availability", tolerance=0.01).methods == {"simulation": "it is Friday"}


ANALYSIS = """
from dataclasses import dataclass
from optim.analysis.declaration import Analysis
from optim.analysis.options import Options
from optim.analysis.request import answer
from optim.analysis.result import Result
from optim.inputs.option import Option

OPTIONS = (Option("by_factor", "X", "how much"),)

@dataclass(frozen=True, eq=False, kw_only=True)
class Scaled(Result):
    value: float

def run_scale(request, given):
    factor = float(Options(request, "scale", OPTIONS, given).get("by_factor", 2))
    return Scaled(value=factor * request.system.present("x"))

def scale(model, *, by_factor=None, **settings):
    return answer(lambda request: run_scale(request, {"by_factor": by_factor}), model, settings, OPTIONS)

def in_a_run(run):
    if run.has_section("scale"):
        run.attempt("scale", "scaling", lambda: run_scale(run.request, {}))

ANALYSIS = Analysis(scale, OPTIONS, in_a_run)
"""
CHAPTER = """
from optim.report.exhibits import Chapter

def chapter(result, stem):
    return Chapter("Scaled up", [f"It comes to {result.value:g}."])
"""


@pytest.fixture
def new_analysis(monkeypatch, tmp_path):
    for package, name, source in ((optim.analysis, "scale", ANALYSIS), (optim.report.chapters, "scaled", CHAPTER)):
        (tmp_path / name).mkdir()
        (tmp_path / name / f"{name}.py").write_text(source)
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path / name)])
    LISTINGS.append(Listing("scale", "scale", "a multiple of x"))
    yield
    LISTINGS.pop()
    for module in ("optim.analysis.scale", "optim.report.chapters.scaled"):
        sys.modules.pop(module, None)


def test_a_new_analysis_is_a_command_a_section_and_a_chapter(new_analysis, cli):
    Path("m.toml").write_text('[parameters]\nx = 7\n[measures]\ny = "x"\n[scale]\nby_factor = 3\n')
    assert cli("scale", "m.toml").out == "It comes to 21.\n"
    assert cli("scale", "m.toml", "--by-factor", 5, "--set", "x=2", "--json").json == {"value": 10, "warnings": []}
    assert cli("run", "m.toml", "--out", "out").status == 0
    assert "It comes to 21." in Path("out/report.html").read_text()  # though it has no place on the page
    assert json.loads(Path("out/results.json").read_text())["scale"]["value"] == 21


def test_a_new_section_of_the_model_changes_a_stores_fingerprint(monkeypatch):
    def digest(**section):
        source = {"model": "pump", **section}
        with requested(source, {}) as request:
            options = optimize_options(request, {})
            return fingerprint(options, pose(options)).digest

    monkeypatch.setattr("optim.model.files.KEYS", (*document.KEYS, "stores"))
    assert len({digest(), digest(stores={"size": 1}), digest(stores={"size": 2})}) == 3
    assert digest(title="another", curve={"times": "0:9"}) == digest()


def test_a_fingerprint_allows_for_a_fits_last_digit_and_no_more():
    def of(scale):
        source = {
            "model": "pump",
            "parameters": {"life.scale": scale},
            "clocks": {"life": "weibull(shape=2, scale=life.scale)"},
        }
        with requested(source, {}) as request:
            options = optimize_options(request, {})
            return fingerprint(options, pose(options))

    ours = of(900.000049)
    assert ours.digest != of(900.000051).digest
    assert ours.matches(of(900.000051).digest)
    assert not ours.matches(of(900.0002).digest)
