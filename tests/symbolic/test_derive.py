"""Formulas against those derived by hand."""

import numpy as np
import pytest
import sympy

import optim
from optim.distributions.family import Argument, Family, families
from optim.errors import NoAnswer
from optim.expressions.functions import ELEMENTWISE
from optim.model.files import read_document
from optim.model.model import Model
from optim.solver.evaluate import Evaluator
from optim.solver.settings import Settings
from optim.symbolic.derive import Derivation
from optim.symbolic.occupancy import Inflow, occupancy
from optim.symbolic.printing import as_text
from optim.symbolic.stationary import stationary_weights

lam, r = sympy.symbols("lam r", real=True)


def system_of(tables):
    return Model(read_document(tables, analyses=()))._system


def derivation(tables, checked_against=None):
    system = system_of(checked_against or tables)
    return Derivation(system_of(tables), Evaluator(system, system.measures, Settings()))


def standby_pair(repair, life="exponential(rate=lam)"):
    return {
        "parameters": {"lam": 0.1, "r": 2},
        "clocks": {"life": life, "repair": repair},
        "states": {"two": {"life": "one"}, "one": {"life": "down", "repair": "two"}, "down": {"repair": "one"}},
        "labels": {"up": ["two", "one"]},
    }


@pytest.mark.parametrize(
    ("repair", "transform", "mean"),
    [
        ("exponential(mean=r)", 1 / (1 + lam * r), r),
        ("deterministic(r)", sympy.exp(-lam * r), r),
        ("erlang(k=r, rate=1, shift=3)", sympy.exp(-3 * lam) / (1 + lam) ** r, r + 3),
    ],
)
def test_a_cold_standby_pair(repair, transform, mean):
    found = derivation(standby_pair(repair))
    # From one start of a repair to the next, the pair is up for one life. With the chance `transform` the repair ends first.
    by_hand = {"availability": 1 / (lam * mean + transform), "mtsf": (1 + 1 / (1 - transform)) / lam}
    elsewhere = {lam: sympy.Rational(7, 3), r: 5}
    for name, formula in by_hand.items():
        assert float(found.closed_form(name).subs(elsewhere)) == pytest.approx(
            float(formula.subs(elsewhere)), rel=1e-12
        )


def test_a_new_family_without_formulas_keeps_its_transform(monkeypatch):
    class Rayleigh(Family):
        name = "rayleigh"
        arguments = (Argument("scale"),)

        def log_sf(self, x, args):
            return -((x / args[0]) ** 2)

        def log_pdf(self, x, args):
            return np.log(2 * x / args[0] ** 2) + self.log_sf(x, args)

    monkeypatch.setitem(families(), "rayleigh", Rayleigh())
    with np.errstate(all="ignore"):
        found = optim.formula(standby_pair("rayleigh(scale=r)"), of="availability")
    assert not found.formulas
    assert found.papers_form["states"] == {"0": "two", "1": "one", "2": "down"}
    assert found.papers_form["definitions"]["p_1_0"] == "g*(repair, lam)"
    assert found.papers_form["definitions"]["mu_prime_1"] == "mean(repair)"


@pytest.mark.parametrize("name", ELEMENTWISE)
def test_every_function_is_written_as_it_is_read(name):
    found = derivation({"parameters": {"x": 2.5}, "measures": {"y": f"{name}(x)"}})
    assert as_text(found.closed_form("y")) == f"{name}(x)"


def test_a_parameter_that_chooses_keeps_its_value():
    found = derivation({"parameters": {"n": 3, "r": 2}, "measures": {"y": "n * r if n > 2 else 0"}})
    assert found.closed_form("y") == 3 * r
    assert found.convert.fixed == {"n"}


def test_a_formula_that_the_solver_contradicts_is_withheld():
    found = derivation(standby_pair("deterministic(r)"), checked_against=standby_pair("deterministic(1.001 * r)"))
    with pytest.raises(NoAnswer, match="withheld"):
        found.closed_form("mtsf")


def test_two_general_clocks_at_once_have_no_closed_form():
    with pytest.raises(NoAnswer, match="life and repair race in the state one"):
        derivation(standby_pair("deterministic(r)", life="weibull(shape=2, scale=1 / lam)")).closed_form("mtsf")


def test_a_list_has_no_formula():
    with pytest.raises(NoAnswer, match="list"):
        derivation({"parameters": {"v": [1, 2]}, "measures": {"y": "2 * v"}}).closed_form("y")


def test_occupancies_solve_the_forward_equations():
    t = sympy.Symbol("t")
    chance = occupancy(lam, [])
    before = sympy.exp(-lam * t)
    for exit_rate in (lam, r, lam):  # equal rates give powers of t
        chance = occupancy(exit_rate, [Inflow(lam, chance)])
        now = sum(factor * t**power * sympy.exp(-rate * t) for (rate, power), factor in chance.items())
        assert sympy.simplify(now.diff(t) - lam * before + exit_rate * now) == 0
        assert sympy.simplify(now.subs(t, 0)) == 0
        before = now


def test_the_weights_of_a_birth_and_death_chain_are_products():
    weights = stationary_weights([0, 1, 2], {(0, 1): 2 * lam, (1, 2): lam, (1, 0): r, (2, 1): r})
    assert weights == {0: r**2, 1: 2 * lam * r, 2: 2 * lam**2}
