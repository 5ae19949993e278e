import csv
import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import optimize, special, stats

import optim
from tests.fitting.logs import AS_A_LOG, repaired_log, with_class

FLAGS = [
    "--asset",
    "Asset",
    "--age",
    "Hours",
    "--event",
    "Type",
    "--failure",
    "PM01",
    "--cost",
    "Cost",
    "--by",
    "Class",
]


def cost_at(age, shape, scale, failure, service):
    hazard = (age / scale) ** shape
    time_run = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    return (failure - (failure - service) * np.exp(-hazard)) / time_run


def best_age(*model):
    return optimize.minimize_scalar(cost_at, bounds=(10, 3000), args=model, options={"xatol": 1e-7}).x


def plan_of(log, **options):
    return optim.plan(log, **AS_A_LOG | {"cost": "Cost"} | options).plans[0]


def test_the_interval_is_that_of_the_fit_and_the_mean_costs():
    log = repaired_log(0, service=450)
    model = [*optim.fit(log, **AS_A_LOG, family="weibull").fits["weibull"]["parameters"].values()]
    model += [log["Cost"][log["Type"] == kind].mean() for kind in ("PM01", "PM02")]
    found = plan_of(log)
    assert found["verdict"] == "service"
    assert found["interval"] == pytest.approx(best_age(*model), rel=1e-6)
    assert (found["cost"], found["cost_without"]) == pytest.approx(
        (cost_at(found["interval"], *model), cost_at(np.inf, *model)), rel=1e-7
    )


@pytest.mark.parametrize("assets", [4, 36])
def test_the_ranges_cover(assets):
    truth = (3, 500, 5000, 1000)
    covered = []
    for seed in range(100):
        found = plan_of(repaired_log(seed, assets, service=450))
        cost = cost_at(found["interval"], *truth)
        values = {
            "interval": best_age(*truth),
            "cost": cost,
            "cost_without": cost_at(np.inf, *truth),
            "saving": cost_at(np.inf, *truth) - cost,
        }
        covered.append([found[f"{key}_ci"][0] <= value <= found[f"{key}_ci"][1] for key, value in values.items()])
    assert np.mean(covered, axis=0) == pytest.approx([0.95] * 4, abs=0.06)


def test_minimal_repairs_give_an_overhaul_interval():
    log = repaired_log(0, kept=1, watched=1200)
    shape, scale = (
        optim.fit(log, **AS_A_LOG, family="weibull", repairs="minimal").fits["weibull"]["parameters"].values()
    )
    found = plan_of(log, repairs="minimal", cost_failure=100, cost_service=900)
    interval = scale * (900 / 100 / (shape - 1)) ** (1 / shape)
    assert found["verdict"] == "overhaul or replace"
    assert (found["interval"], found["cost"]) == pytest.approx(
        (interval, (900 + 100 * (interval / scale) ** shape) / interval), rel=1e-6
    )


def test_joined_rows_are_one_job_and_downtime_adds_to_it():
    days = np.cumsum([0, 50, 70, 60, 90, 40, 80, 30])
    kinds = ["PM02", *["PM01"] * 6, "PM02"]
    dates = np.datetime64("2020-01-01") + np.append(days, days[1])
    log = {
        "Date": dates,
        "Back": dates + np.array([0, *[2] * 6, 1, 3]),
        "Type": [*kinds, "PM02"],
        "Cost": ["€100", *["€1,000.00"] * 5, "", "(20)", "€600"],
    }
    found = optim.plan(log, date="Date", back="Back", event="Type", failure="PM01", cost="Cost", down_cost=10).plans[0]
    assert found["cost_service"] == pytest.approx((100 - 20) / 2 + 10 * 1 / 2)
    assert found["modes"][0]["cost_failure"] == pytest.approx(5600 / 5 + 10 * 13 / 6)


def test_modes_are_fitted_and_priced_alone():
    log = repaired_log(0, assets=12, service=450)
    is_seal = np.arange(len(log["Type"])) % 2 == 0
    log |= {"Code": np.where(is_seal, "SEAL", "BRG"), "Cost": log["Cost"] * np.where(is_seal, 1, 3)}
    log["Code"][np.flatnonzero(log["Type"] == "PM01")[0]] = "RARE"
    result = optim.plan(log, **AS_A_LOG, cost="Cost", mode="Code")
    modes = {each["mode"]: each for each in result.plans[0]["modes"]}
    is_failure = log["Type"] == "PM01"
    alone = optim.fit(
        log | {"Type": np.where(is_failure & (log["Code"] == "SEAL"), "PM01", "other")}, **AS_A_LOG, family="weibull"
    )
    assert modes["SEAL"]["life"][:20] == alone.best[:20]
    assert modes["BRG"]["cost_failure"] == pytest.approx(log["Cost"][is_failure & (log["Code"] == "BRG")].mean())
    assert modes["RARE"]["life"].startswith("exponential") and "steady rate: RARE" in result.warnings[0]


def plant():
    return with_class(
        VALVE=repaired_log(0, watched=250, service=100),
        FAN=repaired_log(1, shape=0.8, service=900),
        PUMP=repaired_log(2, service=450),
        CRUSHER=repaired_log(3, kept=1, watched=1200),
        MILL=repaired_log(4, service=450, failure_cost=30000),
        LAMP=repaired_log(5, service=450, failure_cost=900),
        UNSERVICED=repaired_log(6),
    )


def test_each_verdict():
    plans = {
        each["group"]["Class"]: each
        for each in optim.plan(plant(), **AS_A_LOG, cost="Cost", by="Class").to_dict()["plans"]
    }
    expected = {
        "VALVE": ("too little data", "a plan needs 5"),
        "FAN": ("run to failure", "No wear-out"),
        "PUMP": ("service", "Service at an age of"),
        "CRUSHER": ("overhaul or replace", "Getting worse"),
        "MILL": ("service", "saves"),
        "LAMP": ("run to failure", "a service costs too much"),
        "UNSERVICED": ("too little data", "cost_service="),
    }
    assert list(plans) == list(expected)
    for name, (verdict, words) in expected.items():
        assert plans[name]["verdict"] == verdict and words in plans[name]["advice"], name
    assert [plans[name]["interval"] for name in ("VALVE", "FAN", "LAMP", "UNSERVICED")] == [None, "inf", "inf", None]


def test_lives_without_wear_are_seldom_sent_to_service_as_a_sure_thing():
    logs = {f"G{seed}": repaired_log(seed, shape=1, service=900) for seed in range(100)}
    plans = optim.plan(with_class(**logs), **AS_A_LOG, cost="Cost", by="Class").plans
    assert sum(
        each["verdict"] != "run to failure" and "trial" not in each["advice"] for each in plans
    ) <= stats.binom.ppf(0.99, 100, 0.03)


def write(log):
    with open("log.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(log), *zip(*log.values())])


def test_the_report_the_workbook_and_the_studies(cli):
    log = plant()
    hostile = '=1+1</table>"$x/..'
    write(log | {"Class": np.where(log["Class"] == "MILL", hostile, log["Class"])})
    assert cli("plan", "log.csv", *FLAGS, "--out", "out").status == 0
    first_screen = Path("out/report.html").read_text().partition("</header>")[0]
    assert re.findall(r"<tr><td>(.*?)</td>", first_screen)[:3] == ["=1+1&lt;/table&gt;&quot;$x/..", "PUMP", "CRUSHER"]
    sheet = openpyxl.load_workbook("out/plan.xlsx")["Plan"]
    assert (sheet["A2"].value, sheet["A2"].data_type) == (hostile, "s")
    intervals = {row[0]: row[2] for row in sheet.iter_rows(min_row=2, values_only=True)}
    assert intervals["CRUSHER"] is intervals["FAN"] is None
    assert len(list(Path("out/studies").glob("*.toml"))) == 4
    assert optim.optimize("out/studies/PUMP.toml").best["T"] == pytest.approx(intervals["PUMP"], rel=1e-5)


@pytest.mark.parametrize(
    ("kept", "flags"),
    [
        (1, "--repairs minimal"),
        (0, "--mode Code"),
        (0, "--fix shape=3"),
        (0, "--covariate Code --at Code=b"),
        (0, "--family gamma"),
    ],
)
def test_a_study_gives_the_cost_of_its_plan(cli, kept, flags):
    log = with_class(PUMP=repaired_log(2, kept=kept, service=600))
    write(log | {"Code": np.array(["a", "b"])[np.arange(len(log["Type"])) % 2]})
    planned = optim.plan("log.csv", **AS_A_LOG, cost="Cost").plans[0]
    found = cli("plan", "log.csv", *FLAGS, *flags.split(), "--out", "out", "--json").json["plans"][0]
    assert found["interval"] != planned["interval"]
    assert optim.solve("out/studies/PUMP.toml", {"T": found["interval"]}).measures["cost"] == pytest.approx(
        found["cost"], rel=1e-6
    )
    assert json.loads(Path("out/results.json").read_text())["plan"]["plans"][0] == found


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cost": None}, "needs prices"),
        ({"cost": None, "cost_failure": 5}, "needs prices"),
        ({"repairs": "imperfect"}, "For imperfect ones"),
        ({"down_cost": 5}, "back="),
        ({"cost_service": -1}, "negative"),
        ({"covariate": "Asset"}, "at="),
        ({"cost": "Type"}, "row 1, column Type.*not a number"),
    ],
)
def test_what_cannot_be_planned(options, words):
    with pytest.raises(optim.InputError, match=words):
        plan_of(repaired_log(0), **options)


@pytest.mark.parametrize(("repairs", "most"), [("renew", 0.16), ("minimal", 0.06)])
def test_a_steady_rate_is_seldom_told_to_act(repairs, most):
    logs = {f"G{seed}": repaired_log(seed, assets=4, watched=2000, shape=1) for seed in range(80)}
    plans = optim.plan(
        with_class(**logs), **AS_A_LOG, by="Class", cost_failure=10, cost_service=1, repairs=repairs
    ).plans
    assert np.mean([each["verdict"] in ("service", "overhaul or replace") for each in plans]) < most


def test_an_installation_is_no_service():
    log = repaired_log(0, assets=1, service=450)
    installed = {title: np.append(column, first) for (title, column), first in zip(log.items(), ("A0", 0, "new", 5e4))}
    assert plan_of(installed)["cost_service"] == plan_of(log)["cost_service"]
