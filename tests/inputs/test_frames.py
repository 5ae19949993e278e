"""Frames and series of pandas and polars go in, and tables come out as frames."""

import math
import pickle
import sys
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest

import optim

BOTH = pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
LIVES = [120, 340, 410, 800, 950]
# Its availability is mean / (mean + 10).
UNIT = {
    "time_unit": "h",
    "parameters": {"mean": 90, "repair": 10},
    "clocks": {"life": "exponential(mean=mean)", "fix": "deterministic(repair)"},
    "states": {"working": {"life": "down"}, "down": {"fix": "working"}},
    "labels": {"up": ["working"]},
}
PLANT = {
    "components": {
        name: {"life": f"exponential(mean={mean})", "repair": "exponential(mean=1)"}
        for name, mean in (("a", 9), ("b", 4))
    },
    "labels": {"up": "a and b"},
}


def mean_life(data, **options):
    (parameter,) = optim.fit(data, family="exponential", **options).fits["exponential"]["parameters"].items()
    return 1 / parameter[1] if parameter[0] == "rate" else parameter[1]


@BOTH
def test_sets_with_names_beside_them(library):
    sets = library.DataFrame({"asset": ["a", "b"], "since": [datetime(2020, 1, 1)] * 2, "mean": [40, 190]})
    found = optim.solve(UNIT, sets).to_frame()
    assert list(found["asset"]) == ["a", "b"] and list(found["mean"]) == [40, 190]
    assert list(found["availability"]) == pytest.approx([0.8, 0.95])
    assert found["since"].dtype.kind == "M"
    assert optim.solve(UNIT, sets["mean"]).measures["availability"] == pytest.approx([0.8, 0.95])


@BOTH
def test_durations_in_sets_take_the_models_unit(library):
    sets = library.DataFrame({"mean": [timedelta(days=1, hours=16)]})
    assert optim.solve(UNIT, sets).measures["availability"] == pytest.approx([0.8])


@BOTH
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"maen": [1, 2]}, "Did you mean 'mean'"),
        ({"mean": [1, None]}, "row 2, column mean"),
        ({"a": ["x"]}, "no column"),
    ],
)
def test_sets_that_are_refused(library, columns, message):
    with pytest.raises(optim.InputError, match=message):
        optim.solve(UNIT, library.DataFrame(columns))


def test_a_row_and_a_parameter_in_the_index():
    sets = pd.DataFrame({"asset": ["a", "b"], "mean": [40, 190], "repair": [10, 190]})
    assert optim.solve(UNIT, sets.iloc[0]).measures["availability"] == pytest.approx(0.8)
    assert optim.solve(UNIT, sets.set_index(["asset", "mean"])).measures["availability"] == pytest.approx([0.8, 0.5])
    assert optim.solve(UNIT, sets.set_index("asset")["mean"]).measures["availability"] == pytest.approx([0.8, 0.95])


def test_a_result_lines_up_with_a_sorted_frame():
    sets = pd.DataFrame({"mean": [190, 10, 40]}).sort_values("mean")
    sets["found"] = pickle.loads(pickle.dumps(optim.solve(UNIT, sets))).to_frame()["availability"]
    assert list(sets["found"]) == pytest.approx([0.5, 0.8, 0.95])


def test_series_in_different_orders_are_not_paired_by_position():
    mean = pd.Series([40, 190], ["a", "b"])
    with pytest.raises(optim.InputError, match="different orders"):
        optim.solve(UNIT, {"mean": mean, "repair": mean[::-1]})
    with pytest.raises(optim.InputError, match="different orders"):
        optim.fit({"time": mean, "failed": mean[::-1] > 50})


@pytest.mark.parametrize(
    ("fleet", "names"),
    [
        (pd.DataFrame({"scale": [800, 1200]}, pd.Index(["n", "s"], name="asset")), ["n", "s"]),
        (pd.DataFrame({"scale": [800, 1200]}, ["n", "s"]), ["n", "s"]),
        (pd.DataFrame({"scale": [800, 1200]}, [7, 3]), ["row 1", "row 2"]),
        (pd.DataFrame({"make": "x", "scale": [800, 1200]}, pd.Index([7, 3], name="tag")), ["7", "3"]),
        (pd.DataFrame({"site": "n", "tag": [1, 2], "scale": [800, 1200]}).set_index(["site", "tag"]), ["n 1", "n 2"]),
        (pd.DataFrame({"tag": ["n", "s"], "scale": [800, 1200]}).set_index("tag", drop=False), ["n", "s"]),
        (pd.DataFrame({"tag": ["n", "s"], "scale": [800, 1200]}).astype("category"), ["n", "s"]),
        (pd.DataFrame({"tag": [7, None], "scale": [800, 1200]}).convert_dtypes(), ["7", ""]),
        (pd.Series([800, 1200], ["n", "s"], name="scale"), ["n", "s"]),
        (pl.DataFrame({"tag": pl.Series(["n", "s"], dtype=pl.Categorical), "scale": [800, 1200]}), ["n", "s"]),
        (pl.DataFrame({"tag": [7, None], "scale": pl.Series([800, 1200]).cast(pl.Decimal(8, 3))}), ["7", ""]),
    ],
)
def test_the_names_of_a_fleet(fleet, names):
    found = optim.optimize("pump", each=fleet, vary={"T": [400, 600]}).to_frame()
    assert list(found["asset"]) == names and list(found["scale"]) == [800, 1200] and list(found["T"]) == [400, 600]


@BOTH
def test_a_series_of_lives(library):
    assert mean_life(library.DataFrame({"seal_x": LIVES})["seal_x"]) == pytest.approx(524)
    assert mean_life(library.Series(LIVES)) == pytest.approx(524)
    assert mean_life(library.DataFrame({"hours": LIVES})["hours"]) == pytest.approx(524)


@pytest.mark.parametrize("dtype", ["category", "string", "object"])
def test_missing_words(dtype):
    lives = pd.DataFrame(
        {"time": pd.array(LIVES, "Int64"), "cause": pd.Series(["seal", None] * 2 + ["seal"], dtype=dtype)}
    )
    assert mean_life(lives, event="cause", failure=lives["cause"].dropna().unique()) == pytest.approx(2620 / 3)


@BOTH
def test_times_with_a_zone_count_the_hour_that_the_clocks_skip(library):
    start, end = (datetime(2024, 3, day, 12, tzinfo=ZoneInfo("Europe/Berlin")) for day in (30, 31))
    lives = library.DataFrame({"start": [start] * 3, "end": [end, end, None]})
    assert mean_life(lives, time_unit="h", as_of="2024-03-31 10:00") == pytest.approx(3 * 23 / 2)


def test_a_log_and_readings_under_their_index():
    days = pd.to_datetime(["2024-01-01", "2024-01-11", "2024-01-31", "2024-02-10"], utc=True)
    log = pd.DataFrame({"unit": "A", "day": days, "crack": [0, 1, 3.5, 4]}).set_index(["unit", "day"])
    wear = optim.fit(log, asset="unit", date="day", wear="crack")
    assert wear.mean_rate == pytest.approx(0.1)
    assert wear.to_frame().set_index("family").loc["wiener_process", "drift"] == pytest.approx(0.1)
    assert mean_life(log, asset="unit", date="day", event="none") == pytest.approx(40 / 3)


@BOTH
def test_lists_ranges_times_and_scenarios(library):
    jobs = library.DataFrame({"job": ["a", "b"], "price": [3, 4]})
    lists = {"x": {"table": jobs, "column": "price"}, "y": jobs["price"]}
    model = UNIT | {"parameters": UNIT["parameters"] | lists, "measures": {"total": "sum(x * y)"}}
    assert optim.solve(model).measures["total"] == 25
    scenarios = library.DataFrame({"case": ["quick", "slow"], "repair": [10, 40]})
    found = optim.sweep(UNIT, vary={"mean": library.Series([40, 160])}, scenarios=scenarios).to_frame()
    assert list(found["scenario"]) == ["quick", "quick", "slow", "slow"]
    assert list(found["availability"]) == pytest.approx([0.8, 16 / 17, 0.5, 0.8])
    curve = optim.curve(UNIT, times=library.Series([9, 0]), of="reliability").to_frame()
    assert list(curve["time"]) == [9, 0] and list(curve["reliability"]) == pytest.approx([math.exp(-0.1), 1])
    printed = library.DataFrame({"mean": [40, 190], "availability": [0.8, 0.91]})
    assert list(optim.sweep(UNIT, against=printed).to_frame("mismatches")["row"]) == [2]


def test_a_policy_goes_out_and_in():
    best = optim.optimize("repair-or-run")
    table = best.to_frame("policy")
    assert list(table["choice"]) == [row["choice"] for row in best.policy]
    for policy in (table, table.set_index("on"), pl.DataFrame(table.to_dict("list"))):
        assert optim.solve("repair-or-run", policy=policy).measures == pytest.approx(best.measures)


def test_a_frame_in_a_study_is_recorded_with_its_titles():
    fleet = pd.Series([800, 1200], ["n", "s"], name="scale")
    study = optim.run({"model": "pump", "optimize": {"each": fleet, "vary": {"T": [400, 600]}}})["study"]
    assert study["optimize"]["each"] == {"index": ["n", "s"], "scale": [800, 1200]}


def test_frames_hold_what_the_attributes_do():
    best = optim.optimize("pump", vary={"T": [math.inf]})
    assert best.to_frame()["T"].item() == math.inf
    assert list(best.to_frame("compare")["saving"]) == list(best.saving.values())
    front = optim.optimize("pump", maximize="availability", minimize="cost", vary={"T": [400, 500, 600]})
    assert front.to_frame().to_dict("records") == front.front
    roots = optim.breakeven(UNIT, of="availability", vary={"mean": (1, 500)}, level=0.8).to_frame()
    assert list(roots["mean"]) == pytest.approx([40])
    states = optim.solve(UNIT, detail=True).to_frame("states")
    assert dict(zip(states["state"], states["share"])) == pytest.approx({"working": 0.9, "down": 0.1})
    plant = optim.solve(PLANT, detail=True, of="availability")
    assert plant.to_frame("importance").set_index("component")["birnbaum"].to_dict() == pytest.approx(
        {"a": 0.8, "b": 0.9}
    )
    swings = optim.sensitivity(UNIT, of="availability", vary={"mean": (40, 190)}, method="tornado").to_frame()
    assert list(swings.loc[0, ["input", "low", "high"]]) == ["mean", pytest.approx(0.8), pytest.approx(0.95)]


def test_the_frames_of_field_data():
    lives = pd.DataFrame({"time": LIVES * 2, "site": ["n"] * 5 + ["s"] * 5, "failed": [1] * 5 + [0] * 5})
    fit = optim.fit(lives, by="site", family="weibull")
    found = fit.to_frame()
    assert list(found["site"]) == ["n", "s"] and list(found["failures"]) == [5, 0]
    assert list(found.loc[0, ["shape low", "shape high"]]) == fit.groups[0].fits["weibull"]["parameters_ci"]["shape"]
    plan = optim.plan(pl.DataFrame(lives.to_dict("list")), by="site", cost_failure=10, cost_service=1)
    intervals = plan.to_frame()["interval"]
    assert intervals[0] == plan.plans[0]["interval"] and np.isnan(intervals[1])


def test_where_there_is_no_frame(monkeypatch):
    found = optim.solve(UNIT)
    with pytest.raises(optim.InputError, match=r"no table 'policy'\. Choose from: measures"):
        found.to_frame("policy")
    with pytest.raises(optim.InputError, match=r"collect\(\)"):
        optim.fit(pl.LazyFrame({"time": LIVES}))
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        found.to_frame()
