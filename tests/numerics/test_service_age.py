import numpy as np
import pytest
from scipy import integrate, optimize

from optim.arrays import scalar
from optim.distributions.family import families
from optim.distributions.frozen import Law
from optim.numerics.service_age import Unit
from tests.fitting.samples import IN_SCIPY

MODES = {
    "wear": [("weibull", (2.5, 1000), 0, 8)],
    "sharp": [("weibull", (40, 1e-3), 0, 2)],
    "shifted": [("weibull", (1.6, 600), 400, 5)],
    "a hazard that falls again": [("lognormal", (6, 0.4), 0, 6)],
    "gamma": [("gamma", (4, 200), 0, 9)],
    "several": [("weibull", (3.5, 900), 0, 9), ("weibull", (0.6, 9000), 0, 2), ("exponential", (1e-4,), 0, 20)],
}


def unit_of(modes, is_minimal=False):
    laws = [Law(families()[name], tuple(map(scalar, args)), scalar(shift)) for name, args, shift, _ in modes]
    return Unit(laws, [scalar(mode[-1]) for mode in modes], scalar(1), is_minimal)


def by_quadrature(modes, age):
    laws = [(IN_SCIPY[name](*args), shift, price) for name, args, shift, price in modes]

    def survival(t):
        return np.prod([law.sf(t - shift) for law, shift, _ in laws], axis=0)

    def paid(t):
        return sum(
            price * np.exp(law.logpdf(t - shift) - law.logsf(t - shift)) for law, shift, price in laws
        ) * survival(t)

    edges = np.unique(np.minimum([0, *(shift + law.ppf(q) for law, shift, _ in laws for q in (0, 0.5)), age], age))
    spent, run = (
        integrate.tanhsinh(each, edges[:-1], edges[1:], rtol=1e-11).integral.sum() for each in (paid, survival)
    )
    return (survival(age) + spent) / run


@pytest.mark.parametrize("name", MODES)
@np.errstate(all="ignore")
def test_the_best_age_is_that_of_quadrature(name):
    modes = MODES[name]
    unit = unit_of(modes)
    age, cost, without = (float(each[0]) for each in unit.best())
    peak = optimize.minimize_scalar(
        lambda x: by_quadrature(modes, age * x) / cost, bounds=(0.5, 1.1), options={"xatol": 1e-7}
    )
    assert (peak.x, peak.fun) == pytest.approx((1, 1), abs=2e-6)
    oldest = min(shift + IN_SCIPY[family](*args).isf(1e-14) for family, args, shift, _ in modes)
    assert without == pytest.approx(by_quadrature(modes, oldest), rel=1e-7)
    rough, at_the_best = unit.roughly_best(age)
    assert [*np.concatenate(rough), *at_the_best] == pytest.approx([age, cost, without, cost], rel=0.01)


@pytest.mark.parametrize("shape", [0.3, 1, 1.02])
def test_without_wear_out_no_service_pays(shape):
    best = unit_of([("weibull", (shape, 100), 0, 5)]).best()
    assert best.age == np.inf
    assert best.cost == best.cost_without == pytest.approx(5 / IN_SCIPY["weibull"](shape, 100).mean())


@pytest.mark.parametrize(("shape", "without"), [(2.5, np.inf), (1.01, np.inf), (1, 0.03), (0.8, 0)])
def test_minimal_repairs_have_a_closed_form(shape, without):
    best = unit_of([("weibull", (shape, 100), 0, 3)], is_minimal=True).best()
    assert best.age == pytest.approx(100 * (3 * (shape - 1)) ** (-1 / shape) if shape > 1 else np.inf, rel=1e-7)
    assert best.cost_without == pytest.approx(without)
