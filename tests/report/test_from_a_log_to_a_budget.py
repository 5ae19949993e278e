"""What the pages of a fit, a plan and a forecast say of today and of next year."""

import csv
import re

import numpy as np
import pytest

import optim
from optim.cli.main import main
from optim.report.ages import ages_table

EXPORT = np.datetime64("2024-12-31")
AGES = {"P-1": 400, "P-2": 3}  # in days
LIVES = [150, 210, 180, 240, 200, 170, 220]
FLAGS = f"--asset Tag --date Start --back End --event Type --failure F --as-of {EXPORT} --where Status=done".split()


@pytest.fixture
def log(tmp_path):
    rows = [["Tag", "Start", "End", "Type", "Status"], ["P-1", "", "", "PM", "cancelled"]]
    for tag, age in AGES.items():
        for end in EXPORT - age - np.cumsum([0, *LIVES]):
            rows.append([tag, str(end - 2), str(end), "F", "done"])
    path = tmp_path / "log.csv"
    path.write_text("\n".join(map(",".join, rows)))
    return path


def rows_of(path):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines()))[1:]


def cards_of(folder):
    page = (folder / "report.html").read_text("utf-8")
    return dict(re.findall(r'<div class="card">(.*?)<strong>(.*?)</strong>', page))


def test_a_fit_gives_todays_ages_and_an_order_without_a_date_is_no_lost_job(log):
    columns = {"asset": "Tag", "date": "Start", "back": "End", "event": "Type", "failure": "F", "where": "Status=done"}
    found = optim.fit(log, **columns, as_of=str(EXPORT), family="weibull", time_unit="h")
    (table,) = ages_table([found._found.group], "h", "fit")
    assert {tag: age.value for tag, age in table.rows} == {tag: 24 * age for tag, age in AGES.items()}
    assert "leaves out" not in " ".join(found.warnings)


def test_a_plan_says_what_is_due_and_what_a_year_saves(log, tmp_path):
    main(["plan", str(log), *FLAGS, "--cost-failure", "9000", "--cost-service", "500", "--out", str(tmp_path)])
    (plan,) = rows_of(tmp_path / "tables/plan.csv")
    interval = float(plan[1])
    saving = float(plan[7])
    overdue, young = rows_of(tmp_path / "tables/plan-due.csv")
    assert (overdue[0], overdue[-1]) == ("P-1", "overdue")
    assert float(young[3]) == pytest.approx(interval - AGES["P-2"])
    cards = cards_of(tmp_path)
    assert cards["Overdue for a service"] == "1 of 2 assets"
    assert float(cards["Saving against no PM"].split()[0]) == pytest.approx(2 * 365 * saving, rel=0.05)


def test_the_page_of_a_forecast_opens_with_the_budget(tmp_path):
    model = tmp_path / "calls.toml"
    model.write_text(
        'time_unit = "day"\n[clocks]\ncall = "deterministic(7)"\n[states]\non = { call = "on" }\n'
        '[measures]\nspend = { value = "horizon * 100 * rate(call)", unit = "EUR" }'
    )
    main(["forecast", str(model), "--horizon", "year", "--histories", "1000", "--out", str(tmp_path)])
    assert cards_of(tmp_path) == {"spend, over the next 365 day": "5200 EUR"}
