from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import optim
from optim.analysis.fitted import draws_of
from optim.fitting.nonparametric import share_failed
from tests.fitting.logs import AS_A_LOG, repaired_log
from tests.fitting.samples import IN_SCIPY, censored_log
from tests.references import best_age


def weibull_estimate(time, event, count=1):
    """By the root of the likelihood equation."""
    x = time / time.max()
    shape = optimize.brentq(
        lambda k: 1 / k + np.log(x[event]).mean() - (count * x**k * np.log(x)).sum() / (count * x**k).sum(),
        0.01,
        2000,
        xtol=1e-13,
    )
    return {"shape": shape, "scale": time.max() * ((count * x**shape).sum() / event.sum()) ** (1 / shape)}


@pytest.mark.parametrize("family", IN_SCIPY)
def test_each_family_is_at_the_peak_of_scipys_likelihood(family):
    rng = np.random.default_rng(1)
    life = 1000 * rng.weibull(2.5, 90)
    lower, upper = life.copy(), life.copy()
    lower[:20], upper[:20] = life[:20] // 400 * 400, life[:20] // 400 * 400 + 400
    lower[20:40], upper[20:40] = 0.9 * life[20:40], np.inf
    entry, count = lower * rng.choice([0, 0.4], 90), rng.integers(1, 4, 90)

    def loglik(arguments):
        law = IN_SCIPY[family](*arguments)
        chance = np.where(lower == upper, law.pdf(lower), law.sf(lower) - law.sf(upper))
        return count @ np.log(chance / law.sf(entry))

    found = optim.fit({"lower": lower, "upper": upper, "count": count, "entry": entry}, family=family).fits[family]
    best = np.array(list(found["parameters"].values()))
    assert (found["loglik"], found["aic"]) == pytest.approx((loglik(best), 2 * len(best) - 2 * loglik(best)), rel=1e-10)
    for step in 1e-5 * np.diag(best):
        assert max(loglik(best + step), loglik(best - step)) < loglik(best)


@pytest.mark.parametrize(("unit", "shape", "count"), [(1e-9, 2.5, 40), (1e9, 0.3, 40), (1, 200, 40), (1, 2.5, 30_000)])
def test_any_unit_shape_and_size(unit, shape, count):
    data = censored_log(0, count, shape)
    data["time"] *= unit
    assert optim.fit(data, family="weibull").fits["weibull"]["parameters"] == pytest.approx(
        weibull_estimate(**data), rel=1e-6
    )


def test_six_failures_in_1700_units():
    data = {
        "time": np.array([230, 334, 423, 990, 1009, 1510, 50, 450, 950, 1650.0]),
        "event": np.arange(10) < 6,
        "count": np.array([1] * 6 + [600, 800, 280, 14]),
    }
    found = optim.fit(data)
    assert (found.failures, found.censored) == (6, 1694)
    assert found.fits["weibull"]["parameters"] == pytest.approx(weibull_estimate(**data), rel=1e-5)
    assert [entry["aic"] for entry in found.fits.values()] == sorted(entry["aic"] for entry in found.fits.values())


def test_intervals_cover_with_few_failures():
    covered = []
    for seed in range(200):
        found = optim.fit(censored_log(seed, 16), family="weibull")
        (a, b), (c, d) = found.fits["weibull"]["parameters_ci"].values()
        draws = draws_of(found._found.best, 256, 1)
        low, high = np.quantile(draws["scale"] * 0.1 ** (1 / draws["shape"]), [0.025, 0.975])  # a joint quantity
        covered.append([a < 2.5 < b, c < 1000 < d, low < 1000 * 0.1**0.4 < high])
    assert np.mean(covered, axis=0) == pytest.approx([0.95] * 3, abs=0.04)


@pytest.mark.parametrize(("event", "words"), [([0, 0, 0], "without a failure"), ([0, 1, 1], "one instant")])
def test_where_no_estimate_exists(event, words):
    with pytest.raises(optim.NoAnswer, match=words):
        optim.fit({"time": [50, 100, 100], "event": event})


def test_the_estimate_without_a_distribution():
    data = censored_log(3)
    ages, shares = share_failed(optim.fit(data, family="weibull")._found.lives)
    steps = stats.ecdf(stats.CensoredData.right_censored(data["time"], ~data["event"])).cdf
    assert shares == pytest.approx((steps.evaluate(ages) + steps.evaluate(ages - 1e-9)) / 2)
    inspected = optim.fit({"lower": [0, 1, 1, 2, 3], "upper": [1, 2, 2, 3, np.inf]}, family="weibull")
    assert share_failed(inspected._found.lives)[1] == pytest.approx([0.2, 0.6, 0.8])


def fitted(data):
    return optim.load("age-replacement").with_clocks(life={"fit": data, "family": "weibull"})


def test_the_fits_uncertainty_reaches_the_decision():
    found = [optim.optimize(fitted(censored_log(seed))) for seed in range(20)]
    assert sum(low < best_age() < high for low, high in (each.best_ci["T"] for each in found)) >= 17
    assert all(each.saving_ci["no PM"][0] < each.saving["no PM"] < each.saving_ci["no PM"][1] for each in found)
    assert {"life.shape", "life.scale", "cp", "cf"} == optim.sensitivity(fitted(censored_log(0))).indices["cost"].keys()


def test_plain_warnings():
    assert "do not show wear-out" in " ".join(optim.optimize(fitted(censored_log(0, shape=0.9))).warnings)
    assert "beyond the oldest" in " ".join(optim.optimize(fitted(censored_log(0)).with_parameters(cf=1.15)).warnings)


def test_days_in_the_log_and_hours_in_the_model():
    data = censored_log(0)
    Path("log.csv").write_text("Days,Status\n" + "".join(f"{t},{'F' if e else 'S'}\n" for t, e in zip(*data.values())))
    model = optim.load("pump").with_clocks(life={"fit": "log.csv", "family": "weibull"})
    assert model.parameters["life.scale"] == pytest.approx(24 * weibull_estimate(**data)["scale"])


def overhauled(life, keep):
    running = {"life": {"to": "running", "keep": keep}, "due": {"to": "running", "restart": ["life"]}}
    return {
        "parameters": {"T": 500},
        "clocks": {"life": life, "due": "deterministic(T)"},
        "states": {"running": running},
        "measures": {"cost": "rate(life) + 3 * rate(due)"},
    }


@pytest.mark.parametrize(("repairs", "keep"), [("minimal", ["life"]), ("imperfect", {"life": "life.kept"})])
def test_fitted_repairs_feed_a_model_that_has_them(repairs, keep):
    life = {"fit": repaired_log(0, kept=0.6), **AS_A_LOG, "family": "weibull", "repairs": repairs}
    assert "the model's are not those" in " ".join(optim.solve(overhauled(life, [])).warnings)
    model = overhauled(life, keep)
    if repairs == "imperfect":  # beside a calendar, that would be two ages
        model |= {"states": {"running": {"life": {"to": "running", "keep": keep}}}, "measures": {"cost": "rate(life)"}}
    found = optim.sensitivity(model, method="tornado", of="cost")
    assert "not those" not in " ".join(found.warnings)
    assert ("life.kept" in found.indices["cost"]) == (repairs == "imperfect")


@pytest.mark.parametrize("form", [{"shift": True}, {"fix": {"shape": 2.5}}, {"covariate": "x", "at": {"x": 1}}])
def test_each_form_carries_its_uncertainty_to_the_decision(form):
    data = censored_log(0, 150) | {"x": np.arange(150) % 2}
    found = optim.optimize(optim.load("age-replacement").with_clocks(life={"fit": data, "family": "weibull", **form}))
    low, high = found.best_ci["T"]
    assert low < best_age() < high < 1.5 * low
