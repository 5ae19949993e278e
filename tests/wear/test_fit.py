"""The fit of wear processes: its numbers, the tables that it takes or refuses, and its doubts."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import optim
from optim.fitting.wear_selection import fit_wear
from tests.wear.readings import COLUMNS, as_csv, gains_in, gamma_gains, readings, wiener_gains

pytestmark = pytest.mark.filterwarnings("ignore::optim.ResultWarning")
STEADY = gamma_gains(8, 4)


def fitted(table, **options):
    return optim.fit(table, **COLUMNS | options)


def changed(column, position, value):
    table = readings(STEADY)
    table[column][position] = value
    return table


def rows_of(table, positions):
    return {title: column[positions] for title, column in table.items()}


def warned(result):
    return " ".join(result.warnings)


@pytest.mark.parametrize("shape", [0.4, 8, 1e4])
def test_gamma_against_a_direct_maximisation(shape):
    table = readings(gamma_gains(shape, 3))
    amounts, durations = gains_in(table)

    def loss(logs):
        return -stats.gamma.logpdf(amounts, np.exp(logs[0]) * durations, scale=np.exp(-logs[1])).sum()

    peak = optimize.minimize(loss, np.log([shape, 3]), method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-8})
    steps = 1e-3 * np.eye(2)
    curvature = [
        [loss(peak.x + a + b) - loss(peak.x + a - b) - loss(peak.x - a + b) + loss(peak.x - a - b) for a in steps]
        for b in steps
    ]
    fit = fitted(table).fits["gamma_process"]
    assert list(fit["parameters"].values()) == pytest.approx(np.exp(peak.x), rel=1e-4)
    assert fit["loglik"] == pytest.approx(-peak.fun)
    assert fit["aic"] == pytest.approx(4 + 2 * peak.fun)
    if shape < 100:  # beyond, the ridge is too narrow for differences
        errors = np.exp(peak.x) * np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-6)))
        assert list(fit["parameters_se"].values()) == pytest.approx(errors, rel=1e-3)


def test_wiener_on_even_readings_is_a_normal_sample():
    amounts = np.array([0.8, -0.3, 1.9, 0.4, 1.1, 0.2, 1.4])
    fit = optim.fit({"age": 4.0 * np.arange(8), "x": np.append(0, amounts.cumsum())}, wear="x").fits["wiener_process"]
    mean, sd = stats.norm.fit(amounts)
    assert fit["parameters"] == pytest.approx({"drift": mean / 4, "sd": sd / 2})
    assert fit["parameters_se"] == pytest.approx({"drift": sd / 4 / 7**0.5, "sd": sd / 2 / 14**0.5})
    assert fit["loglik"] == pytest.approx(stats.norm.logpdf(amounts, mean, sd).sum())
    assert fit["parameters_ci"]["drift"] == pytest.approx(stats.ttest_1samp(amounts / 4, 0).confidence_interval())
    assert fit["parameters_ci"]["sd"] == pytest.approx(sd / 2 * np.sqrt(7 / stats.chi2.isf([0.025, 0.975], 6)))


TRUTHS = [
    ("gamma_process", gamma_gains, {"shape": 0.8, "rate": 3}),
    ("wiener_process", wiener_gains, {"drift": 1, "sd": 0.8}),
]


@pytest.mark.parametrize(("family", "gains", "truth"), TRUTHS)
def test_the_process_is_recovered(family, gains, truth):
    result = fitted(readings(gains(**truth), assets=100, each=40))
    assert result.family == family
    assert result.fits[family]["parameters"] == pytest.approx(truth, rel=0.06)


@pytest.mark.parametrize(("family", "gains", "truth"), TRUTHS)
def test_intervals_cover_on_six_gains(family, gains, truth):
    tables = (readings(gains(**truth), seed, assets=2, each=3) for seed in range(80))
    intervals = [fitted(table).fits[family]["parameters_ci"] for table in tables]
    for name, value in truth.items():
        assert 0.88 < np.mean([each[name][0] < value < each[name][1] for each in intervals]) < 0.995


def test_the_order_of_rows_and_a_repeated_row_change_nothing():
    table = readings(STEADY)
    result = fitted(rows_of(table, np.random.default_rng(0).permutation([*range(66), 5])))
    assert result.best == fitted(table).best
    assert "repeated in 1 row" in warned(result)


def test_a_missing_reading_lengthens_its_gain():
    result = fitted(changed("crack", 4, np.nan))
    assert result.best == fitted(rows_of(readings(STEADY), np.arange(66) != 4)).best
    assert "no reading in 1 row" in warned(result)


def test_no_wear_is_assumed_at_the_age_of_0():
    table = readings(STEADY)
    later = table | {"age": table["age"] + 50, "crack": table["crack"] + 7 * table["unit"]}
    assert fitted(later).fits["gamma_process"]["loglik"] == pytest.approx(fitted(table).fits["gamma_process"]["loglik"])


def test_an_asset_with_one_reading_is_left_out():
    result = fitted(changed("unit", 65, 99))
    assert (result.assets, result.readings, result.gains) == (6, 65, 59)
    assert "one reading only" in warned(result)


def test_dates_units_and_filters():
    table = {
        "day": ["2024-01-01", "2024-01-11", "2024-01-31", "2024-02-10", "2024-02-10"],
        "x": [1, 2, 5, 9, 0],
        "side": ["L", "L", "L", "L", "R"],
    }
    assert optim.fit(table, date="day", wear="x", where={"side": "L"}).mean_rate == pytest.approx(8 / 40)
    assert optim.fit(table, date="day", wear="x", where={"side": "L"}, time_unit="h").mean_rate == pytest.approx(
        8 / 960
    )
    in_hours = {"run (h)": [0, 24, 72, 96], "x": [1, 2, 5, 9]}
    assert optim.fit(in_hours, time="run (h)", wear="x", time_unit="day").mean_rate == pytest.approx(2)
    with pytest.raises(optim.InputError, match="Name it with date="):
        optim.fit(table, age="day", wear="x")


def test_why_gamma_is_left_out():
    table = readings(STEADY)
    thickness = fitted(table | {"crack": 40 - table["crack"]})
    assert thickness.mean_rate == pytest.approx(-fitted(table).mean_rate)
    assert "loss from new" in thickness.left_out["gamma_process"]
    assert "rounding, to steps of about 2.5" in warned(fitted(table | {"crack": 2.5 * np.round(table["crack"] / 2.5)}))
    assert "was copied" in warned(fitted(changed("crack", 4, table["crack"][3])))
    assert "a fall in 1 of the 60" in warned(fitted(changed("crack", 4, table["crack"][3] - 0.01)))
    with pytest.raises(optim.NoAnswer, match="falls with age"):
        fitted(table | {"crack": -table["crack"]}, family="gamma_process")


@pytest.mark.parametrize("sign", [1, -1])
def test_replacements_are_refused_with_the_row(sign):
    table = readings(STEADY)
    table["crack"][8:11] -= table["crack"][8]
    table["crack"][16:22] -= table["crack"][16]
    Path("wear.csv").write_text(as_csv(table | {"crack": 40 + sign * table["crack"]}))
    with pytest.raises(optim.InputError, match=r"to 40 in row (10|18), far more sharply.*asset name of their own"):
        fitted("wear.csv")


@pytest.mark.parametrize("family", [None, "wiener_process"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_replacement_among_few_readings_is_named(family, sign):
    table = {"age": np.arange(6), "x": 10 + sign * np.array([0, 1.2, 1.9, 3.1, 0.1, 0.9])}
    assert "If a part was replaced" in warned(optim.fit(table, wear="x", family=family))


def test_a_partial_repair_is_warned_of():
    table = readings(gamma_gains(100, 50))
    table["crack"][9:11] -= 7
    assert "far more sharply" in warned(fitted(table))


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (changed("age", 1, 0), {}, "two readings at the same age"),
        (changed("age", 1, np.nan), {}, "column age: .* is not a number"),
        (changed("age", 1, -3), {}, "negative age"),
        (readings(STEADY) | {"unit": ["", *"a" * 65]}, {}, "names no asset"),
        (changed("crack", 30, -999), {}, "far more sharply"),
        (changed("crack", slice(None), np.nan), {}, "is empty"),
        (readings(STEADY), {"asset": None}, "asset="),
        (readings(STEADY), {"time": "age"}, "only one of"),
        (readings(STEADY), {"wear": "age"}, "named twice"),
        (readings(STEADY), {"family": "weibull"}, "no wear process"),
        (readings(STEADY), {"shift": True}, "shift= is for lives"),
        (readings(STEADY), {"event": "none"}, "event= is for lives"),
    ],
)
def test_bad_input(table, options, words):
    with pytest.raises(optim.InputError, match=words):
        fitted(table, **options)


@pytest.mark.parametrize(
    ("wear", "words"), [([3], "add a row for it"), ([1, 1, 1, 1], "never changes"), ([0.1, 0.2, 0.3, 0.4], "one rate")]
)
def test_too_little_to_fit(wear, words):
    with pytest.raises(optim.NoAnswer, match=words):
        optim.fit({"age": list(range(len(wear))), "x": wear}, wear="x")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda table: table["crack"] ** 1.6, "speeds up"),
        (lambda table: -(table["crack"] ** 1.6), "speeds up"),
        (lambda table: table["crack"] ** 0.6, "slows down"),
        (lambda table: table["crack"] * (1 + 0.3 * table["unit"]), "assets differ"),
        (lambda table: table["crack"] + np.random.default_rng(0).normal(0, 1.5, 126), "errors of measurement"),
    ],
)
def test_data_that_contradict_the_process(spoil, words):
    table = readings(STEADY, each=20)
    assert words in warned(fitted(table | {"crack": spoil(table)}))


@pytest.mark.parametrize("gains", [gamma_gains(0.8, 3), wiener_gains(0.3, 1)])
def test_true_processes_seldom_raise_a_doubt(gains):
    notes = [fit_wear(readings(gains, seed), COLUMNS).warnings for seed in range(100)]
    assert sum("p = " in note or "sharply" in note for each in notes for note in each) <= 5


def test_the_band_holds_nine_paths_in_ten():
    table = readings(gamma_gains(0.8, 3), assets=150)
    ax = fitted(table).plot()
    (band,) = ax.collections[0].get_paths()
    points = np.column_stack([table["age"], table["crack"]])[table["age"] > 0]
    assert band.contains_points(points).mean() == pytest.approx(0.9, abs=0.04)


def test_the_command_prints_a_line_to_paste_and_draws(cli):
    Path("wear.csv").write_text(as_csv(readings(STEADY)))
    outcome = cli("fit", "wear.csv", "--asset", "unit", "--age", "age", "--wear", "crack", "--out", "out")
    assert f'\ngrows = "{fitted("wear.csv").best}"\n' in outcome.out
    assert Path("out/figures/fit-paths.png").exists()
