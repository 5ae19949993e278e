"""What every registered family must satisfy. A new family needs only a line in EXAMPLES."""

from itertools import pairwise

import numpy as np
import pytest
import sympy
from scipy import integrate, stats

from optim.distributions.family import Argument, Family, Unit, families
from optim.distributions.spec import read_distribution

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # as the solver does: np.where works out both sides

# Each list opens with the family's `arguments`. The same distribution follows, in each of its other forms.
EXAMPLES = {
    "deterministic": [{"value": 3}],
    "exponential": [{"rate": 0.4}, {"mean": 2.5}],
    "weibull": [{"shape": 2, "scale": 3}, {"shape": 2, "mean": 1.5 * np.sqrt(np.pi)}],
    "gamma": [{"shape": 2.5, "scale": 4}, {"shape": 2.5, "rate": 0.25}, {"shape": 2.5, "mean": 10}],
    "erlang": [{"k": 3, "rate": 0.5}, {"k": 3, "mean": 6}],
    "lognormal": [{"mu": 1, "sigma": 0.5}, {"mean": np.exp(1.125), "sd": np.exp(1.125) * np.sqrt(np.expm1(0.25))}],
    "loglogistic": [{"shape": 3.5, "scale": 2}],
    "normal": [{"mean": 2, "sd": 1.5}],
    "uniform": [{"low": 1, "high": 4}],
    "triangular": [{"low": 1, "mode": 2, "high": 5}],
    "gompertz": [{"shape": 0.2, "rate": 0.7}],
    "inverse_gaussian": [{"mean": 2, "shape": 5}],
    "lindley": [{"theta": 0.6}],
}
NOT_CLOSED_UNDER_RESCALING = {"lindley"}  # theta is a rate, and also sets the weights of its mixture
HAZARDS = np.array([1e-6, 0.01, 0.3, 1, 2.5, 12])
LAPLACE_AT = 0.37


class Example:
    def __init__(self, family, forms):
        self.family = family
        self.forms = [{name: np.float64(value) for name, value in form.items()} for form in forms]
        self.args = family.standard(self.forms[0])

    def sf(self, x):
        return np.exp(self.family.log_sf(np.asarray(x, float), self.args))

    def pdf(self, x):
        return np.exp(self.family.log_pdf(np.asarray(x, float), self.args))

    @property
    def times(self):
        return self.family.time_at(HAZARDS, self.args)

    def integral(self, function, until=np.inf):
        inner = [time for time in [*self.times, *self.family.kinks(self.args)] if 0 < time < until]
        pieces = pairwise(sorted({0, *inner, until}))
        return sum(integrate.quad(function, low, high, epsabs=1e-15, epsrel=1e-11)[0] for low, high in pieces)

    def expectation(self, function):
        if self.family.is_deterministic:
            return function(self.args[0])
        return self.integral(lambda x: function(x) * self.pdf(x))


def close(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=0)


def every_form_has_an_example(example):
    assert [list(form) for form in example.forms] == [[each.name for each in form] for form in example.family.forms]
    for form in example.forms:
        text = ", ".join(f"{name}={value}" for name, value in form.items())
        law = read_distribution(f"{example.family.name}({text})").law({})
        assert law.args == close(example.args, 1e-12)
        assert not law.never_rings


def mean_is_the_expectation(example):
    mean = example.family.mean(example.args)
    assert mean is None or mean == close(example.expectation(lambda x: x))


def laplace_transform_is_the_expectation(example):
    log_laplace = example.family.log_laplace(np.float64(LAPLACE_AT), example.args)
    if log_laplace is not None:
        assert np.exp(log_laplace) == close(example.expectation(lambda x: np.exp(-LAPLACE_AT * x)))
        assert example.family.mean(example.args) is not None


def formulas_are_the_expectations(example):
    s = sympy.Symbol("s", positive=True)
    mean = example.expectation(lambda x: x)
    laplace = example.expectation(lambda x: np.exp(-LAPLACE_AT * x))
    for form in example.forms:
        symbols = {name: sympy.Symbol(name, positive=True) for name in form}
        values = {symbols[name]: value for name, value in form.items()} | {s: LAPLACE_AT}
        formula = example.family.mean_formula(symbols)
        assert formula is None or float(formula.subs(values)) == close(mean)
        formula = example.family.laplace_formula(s, symbols)
        assert formula is None or float(formula.subs(values)) == close(laplace)


def units_rescale_the_time(example):
    family = example.family
    if family.name in NOT_CLOSED_UNDER_RESCALING:
        assert not family.fit_starts  # a fit rescales the lives
        return
    for form in example.forms:
        rescaled = {name: family.argument(name).unit.rescaled(value, 7.0) for name, value in form.items()}
        assert family.time_at(HAZARDS, family.standard(rescaled)) == close(7 * example.times)


def arguments_broadcast(example):
    args = tuple(np.full((2, 1), value) for value in example.args)
    times = example.family.time_at(HAZARDS, args)
    assert times == close(np.tile(example.times, (2, 1)))
    if not example.family.is_deterministic:
        assert np.exp(example.family.log_sf(example.times, args)) == close(example.sf(times))
        assert np.exp(example.family.log_pdf(example.times, args)) == close(example.pdf(times))


def density_integrates_to_the_distribution(example):
    assert example.integral(example.pdf) == close(1)
    assert [example.integral(example.pdf, time) for time in example.times] == close(1 - example.sf(example.times), 1e-7)


def time_at_inverts_the_hazard(example):
    assert -example.family.log_sf(example.times, example.args) == close(HAZARDS, 1e-7)


def quantile_inverts_the_distribution(example):
    """An uncertain value may be negative where a clock may not, so compare the survival past the first."""
    shares = np.array([0.5, 0.7, 0.99])
    survival = example.sf(example.family.quantile(shares, example.args))
    assert survival / survival[0] == close((1 - shares) / 0.5)


def limited_mean_integrates_the_survival(example):
    expected = np.array([example.integral(example.sf, time) for time in example.times])
    for copies in (1, 400):  # long arrays may take another way
        limited = example.family.limited_mean(np.tile(example.times, copies), example.args)
        assert limited is None or limited == close(np.tile(expected, copies))


def density_is_smooth_between_kinks(example):
    low, high = example.family.time_at(np.array([0.01, 4]), example.args) * [0.7, 1.3]
    kinks = [kink for kink in example.family.kinks(example.args) if low < kink < high]
    for start, stop in pairwise(sorted([low, *kinks, high])):
        series = np.polynomial.Chebyshev.interpolate(lambda u: example.pdf(np.exp(u)), 120, np.log([start, stop]))
        assert np.abs(series.coef[-10:]).max() < 1e-9  # a kink would leave about 1 / 120^2


def phases_are_a_gamma_distribution(example):
    phases = example.family.phases(example.args)
    if phases is not None:
        count, rate = phases
        assert example.sf(example.times) == close(stats.gamma.sf(example.times, count, scale=1 / rate))


def memoryless_means_exponential(example):
    if example.family.is_memoryless:
        assert example.sf(example.times) == close(np.exp(-example.args[0] * example.times))


def fit_starts_suit_lives_of_one(example):
    family = example.family
    for start in family.fit_starts:
        args = tuple(map(np.float64, start))
        for argument, value in zip(family.arguments, args, strict=True):
            assert argument.domain.holds(value) and not argument.domain.is_whole
        assert np.isfinite(family.log_pdf(np.float64(1), args))
        assert family.standard(example.forms[0]) == tuple(example.forms[0].values())  # a fit reports these


FOR_ALL = [
    every_form_has_an_example,
    mean_is_the_expectation,
    laplace_transform_is_the_expectation,
    formulas_are_the_expectations,
    units_rescale_the_time,
    arguments_broadcast,
]
WITH_A_DENSITY = [
    density_integrates_to_the_distribution,
    time_at_inverts_the_hazard,
    quantile_inverts_the_distribution,
    limited_mean_integrates_the_survival,
    density_is_smooth_between_kinks,
    phases_are_a_gamma_distribution,
    memoryless_means_exponential,
    fit_starts_suit_lives_of_one,
]
CLAUSES = [
    pytest.param(name, clause, id=f"{name}-{clause.__name__}")
    for name, family in families().items()
    for clause in (FOR_ALL if family.is_deterministic else FOR_ALL + WITH_A_DENSITY)
]


def test_every_family_has_an_example():
    assert EXAMPLES.keys() == families().keys()


@pytest.mark.parametrize(("name", "clause"), CLAUSES)
def test_contract(name, clause):
    clause(Example(families()[name], EXAMPLES[name]))


class Rayleigh(Family):
    name = "rayleigh"
    arguments = (Argument("scale", unit=Unit.TIME),)

    def log_sf(self, x, args):
        return -((x / args[0]) ** 2)

    def log_pdf(self, x, args):
        return np.log(2 * x / args[0] ** 2) + self.log_sf(x, args)


@pytest.mark.parametrize(
    ("mistake", "clauses_broken"),
    [
        ({}, []),
        ({"log_pdf": lambda self, x, args: Rayleigh.log_pdf(self, x, args) + 1e-5}, [density_integrates_to_the_distribution]),
        ({"time_at": lambda self, hazard, args: args[0] * np.sqrt(1.01 * hazard)}, [time_at_inverts_the_hazard, quantile_inverts_the_distribution]),
        ({"arguments": (Argument("scale"),)}, [units_rescale_the_time]),
        ({"mean": lambda self, args: args[0]}, [mean_is_the_expectation]),
        ({"mean_formula": lambda self, written: written["scale"]}, [formulas_are_the_expectations]),
        ({"limited_mean": lambda self, x, args: x}, [limited_mean_integrates_the_survival]),
        ({"phases": lambda self, args: (2, 1 / args[0])}, [phases_are_a_gamma_distribution]),
        ({"is_memoryless": True}, [memoryless_means_exponential]),
        ({"other_forms": ((Argument("mean"),),)}, [every_form_has_an_example]),
    ],
)  # fmt: skip
def test_the_contract_catches_a_mistake(mistake, clauses_broken, monkeypatch):
    family = type("Mistaken", (Rayleigh,), mistake)()
    monkeypatch.setitem(families(), family.name, family)
    broken = []
    for clause in FOR_ALL + WITH_A_DENSITY:
        try:
            clause(Example(family, [{"scale": 3}]))
        except AssertionError:
            broken.append(clause)
    assert broken == clauses_broken


def test_the_contract_catches_a_kink_left_out(monkeypatch):
    family = families()["triangular"]
    monkeypatch.setattr(type(family), "kinks", lambda self, args: (args[0], args[2]))
    with pytest.raises(AssertionError):
        density_is_smooth_between_kinks(Example(family, EXAMPLES["triangular"]))
