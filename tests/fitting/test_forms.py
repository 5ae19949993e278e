"""Repairs, covariates, held arguments and a failure-free time: the estimates, and how often their intervals cover."""

import numpy as np
import pytest
from scipy import optimize, stats

import optim
from optim.analysis.fitted import draws_of
from optim.fitting.virtual_age import virtual_ages

from .logs import AS_A_LOG, least, repaired_log, weibull_loss
from .samples import IN_SCIPY, censored_log


def weibull(table, **options):
    return optim.fit(table, family="weibull", **options).fits["weibull"]


def assert_covers(covered):
    """As often as 95% intervals may, in so many trials."""
    trials = len(covered)
    assert (np.sum(covered, axis=0) >= stats.binom.ppf(0.004, trials, 0.95)).all(), np.mean(covered, axis=0)


def is_within(intervals, truth):
    return [intervals[name][0] <= value <= intervals[name][1] for name, value in truth.items()]


@pytest.mark.parametrize("kept", [0, 0.3, 1])
def test_virtual_ages_follow_their_recursion(kept):
    rng = np.random.default_rng(0)
    durations = rng.exponential(size=300)
    follows = np.append(False, rng.uniform(size=299) < 0.97)
    expected = [0.0]
    for before, is_repaired in zip(durations, follows[1:]):
        expected.append(kept * (expected[-1] + before) * is_repaired)
    assert virtual_ages(durations, follows, kept) == pytest.approx(expected, rel=1e-13)


def test_minimal_repairs_have_crows_closed_form():
    log = repaired_log(0, kept=1, watched=1200)
    failed = log["Hours"][log["Type"] == "PM01"]
    shape = len(failed) / np.log(1200 / failed).sum()
    expected = {"shape": shape, "scale": 1200 * (8 / len(failed)) ** (1 / shape)}
    assert weibull(log, **AS_A_LOG, repairs="minimal")["parameters"] == pytest.approx(expected, rel=1e-7)


def test_imperfect_repairs_between_services_match_a_direct_search():
    log = repaired_log(0, assets=5, kept=0.5, service=700)
    found = weibull(log, **AS_A_LOG, repairs="imperfect")
    peak = least(lambda x: weibull_loss(log, *x), [3, 500, 0.5])
    assert list(found["parameters"].values()) == pytest.approx(peak.x, rel=1e-5)
    assert (found["loglik"], found["aic"]) == pytest.approx((-peak.fun, 6 + 2 * peak.fun))
    for index, ends in enumerate(found["parameters_ci"].values()):
        for end in ends:
            held = least(lambda x: weibull_loss(log, *np.insert(x, index, end)), np.delete(peak.x, index))  # noqa: B023
            assert 2 * (held.fun - peak.fun) == pytest.approx(1.96**2, rel=0.06)


@pytest.mark.parametrize("kept", [0, 1])
def test_a_share_kept_may_be_best_at_a_bound(kept):
    logs = (repaired_log(seed, assets=4, kept=kept, watched=1200) for seed in range(12))
    assert any(weibull(log, **AS_A_LOG, repairs="imperfect")["parameters"]["kept"] == kept for log in logs)


@pytest.mark.parametrize(("repairs", "kept", "trials"), [("minimal", 1, 60), ("imperfect", 0.5, 40)])
def test_intervals_of_repairs_cover(repairs, kept, trials):
    truth = {"shape": 3, "scale": 500} | ({"kept": kept} if kept < 1 else {})
    logs = (repaired_log(seed, assets=6, kept=kept, watched=900 if kept == 1 else 2000) for seed in range(trials))
    assert_covers([is_within(weibull(log, **AS_A_LOG, repairs=repairs)["parameters_ci"], truth) for log in logs])


def stressed(seed, count=50):
    rng = np.random.default_rng(seed)
    heat = rng.uniform(60, 90, count)
    site = np.array(["North", "South", "West"])[np.arange(count) % 3]
    life = 5000 * np.exp(-0.02 * heat - 0.4 * (site == "South")) * rng.weibull(2, count)
    return {"time": np.minimum(life, 1400), "event": life < 1400, "Heat": heat, "Site": site}


@pytest.mark.parametrize("family", ["weibull", "lognormal", "exponential", "normal"])
def test_covariates_are_at_the_peak_of_scipys_likelihood(family):
    data = stressed(0)
    found = optim.fit(data, family=family, covariate=["Heat", "Site"]).fits[family]
    assert list(found["effects"]) == ["Heat", "Site=South", "Site=West"]
    x = np.array([data["Heat"], data["Site"] == "South", data["Site"] == "West"])

    def loglik(point):
        law = IN_SCIPY[family](*point[:-3])
        stretch = np.exp(point[-3:] @ x)
        own = data["time"] / stretch
        return np.where(data["event"], law.logpdf(own) - np.log(stretch), law.logsf(own)).sum()

    best = np.array([*found["parameters"].values(), *found["effects"].values()])
    assert found["loglik"] == pytest.approx(loglik(best), rel=1e-10)
    for step in 1e-4 * np.diag(best):
        assert max(loglik(best + step), loglik(best - step)) < loglik(best)


def test_intervals_of_covariates_cover():
    covered = []
    for seed in range(40):
        found = weibull(
            stressed(seed) | {"Site": np.array(["North", "South", "North"])[np.arange(50) % 3]},
            covariate=["Heat", "Site"],
        )
        covered.append(
            is_within(found["parameters_ci"], {"shape": 2, "scale": 5000})
            + is_within(found["effects_ci"], {"Heat": -0.02, "Site=South": -0.4})
        )
    assert_covers(covered)


def test_the_origin_of_a_covariate_changes_nothing_at_the_unit_asked_for():
    data = stressed(0)
    near = optim.fit(data, family="weibull", covariate="Heat", at={"Heat": 70})._found.best
    far = optim.fit(
        data | {"Heat": data["Heat"] + 2000}, family="weibull", covariate="Heat", at={"heat": 2070}
    )._found.best
    assert far.wanted == pytest.approx(near.wanted, rel=1e-7)
    assert near.wanted["scale"] == pytest.approx(near.estimates["scale"] * np.exp(70 * near.effects["Heat"]))
    assert draws_of(far, 64, 1)["scale"] == pytest.approx(draws_of(near, 64, 1)["scale"], rel=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"Heat": np.full(50, 70)}, "same for every life"),
        ({"Heat": np.arange(50) % 3 == 1}, "follows from the others"),
        ({"event": np.arange(50) % 3 != 2}, "no life with Site=West has failed"),
    ],
)
def test_an_effect_that_cannot_be_seen(change, words):
    with pytest.raises(optim.NoAnswer, match=words):
        weibull(stressed(0) | change, covariate=["Heat", "Site"])


def test_a_known_shape_has_a_closed_form_and_covers():
    time, event = censored_log(0).values()
    found = optim.fit({"time": time, "event": event}, fix={"shape": 2})
    assert list(found.fits) == ["weibull"]
    assert found.fits["weibull"]["parameters"] == pytest.approx(
        {"shape": 2, "scale": np.sqrt((time**2).sum() / event.sum())}
    )
    assert found.fits["weibull"]["aic"] == pytest.approx(2 - 2 * found.fits["weibull"]["loglik"])
    assert_covers(
        [
            is_within(weibull(censored_log(seed, 12), fix={"shape": 2.5})["parameters_ci"], {"scale": 1000})
            for seed in range(100)
        ]
    )


def test_a_known_shape_without_a_failure_gives_a_bound():
    data = {"time": [1500, 2200], "event": [0, 0], "count": [20, 10]}
    found = optim.fit(data, fix={"shape": 3}).to_dict()
    bound = ((20 * 1500**3 + 10 * 2200**3) / -np.log(0.05)) ** (1 / 3)
    assert found["best"] is None and found["fits"]["weibull"]["parameters"] == {"shape": 3, "scale": None}
    assert found["fits"]["weibull"]["parameters_ci"]["scale"] == [pytest.approx(bound), "inf"]
    with pytest.raises(optim.NoAnswer, match="only a bound"):
        optim.load("pump").with_clocks(life={"fit": data, "fix": {"shape": 3}})


def shifted(seed, count=120):
    return {"time": 400 + 600 * np.random.default_rng(seed).weibull(2.5, count)}


def test_a_failure_free_time_is_at_scipys_peak_and_covers():
    found = optim.fit(shifted(0), family="weibull", shift=True)
    shape, shift, scale = stats.weibull_min.fit(
        shifted(0)["time"],
        2.5,
        loc=400,
        scale=600,
        optimizer=lambda f, x, args, disp: optimize.fmin(f, x, args, xtol=1e-9, ftol=1e-12, disp=0),
    )
    assert found.fits["weibull"]["parameters"] == pytest.approx(
        {"shape": shape, "scale": scale, "shift": shift}, rel=1e-4
    )
    assert "shift=" in found.best
    truth = {"shape": 2.5, "scale": 600, "shift": 400}
    assert_covers([is_within(weibull(shifted(seed), shift=True)["parameters_ci"], truth) for seed in range(40)])


def test_a_false_peak_at_the_first_failure_is_no_estimate():
    with pytest.raises(optim.NoAnswer, match="no peak in shift"):
        weibull({"time": 100 + np.random.default_rng(0).weibull(0.7, 60)}, shift=True)


@pytest.mark.parametrize(
    ("table", "options"),
    [(shifted(0), {"shift": True}), (repaired_log(0, kept=0.5), AS_A_LOG | {"repairs": "imperfect"})],
)
def test_draws_span_the_intervals(table, options):
    best = optim.fit(table, family="weibull", **options)._found.best
    for name, drawn in draws_of(best, 4096, 1).items():
        low, high = best.intervals[name]
        assert np.quantile(drawn, [0.025, 0.975]) == pytest.approx((low, high), abs=0.05 * (high - low))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fix": {"shap": 2}}, "Did you mean 'shape'"),
        ({"fix": {"shape": -1}}, "must be positive"),
        ({"fix": {"shape": "two"}}, "not a number"),
        ({"fix": {"shape": 2, "scale": 5}}, "left to fit"),
        ({"fix": {"kept": 0.5}}, 'repairs="imperfect"'),
        ({"repairs": "minimal"}, "needs each asset's lives in order"),
        ({"covariate": "Site", "at": {"Site": "Sotuh"}}, "Did you mean 'South'"),
        ({"covariate": ["Site", "Heat"], "at": {"Site": "South"}}, "'Heat' has no value"),
        ({"covariate": "Site", "shift": True}, "shift cannot be fitted with covariates"),
    ],
)
def test_a_form_that_cannot_be_fitted(options, words):
    with pytest.raises(optim.InputError, match=words):
        optim.fit(stressed(0), **options)
