from collections import defaultdict

import numpy as np
import pytest

import optim
from optim.errors import InputError

from .logs import AS_A_LOG, repaired_log, with_class
from .samples import record_in

BY_DATE = {"asset": "asset", "date": "date", "event": "type", "failure": "F"}


def table(text):
    header, *rows = (line.split(",") for line in text.split())
    return dict(zip(header, map(list, zip(*rows))))


def lives(text, **options):
    found = record_in(table(text), **options).lives
    return list(zip(found.lower.tolist(), found.has_failed.tolist()))


def as_dates(days):
    return (np.datetime64("2020-01-01") + np.array(days)).astype(str)


def by_a_plain_loop(rows, as_of):
    events = defaultdict(dict)
    for asset, day, stop, kind in rows:
        if kind != "I":
            failed, back = events[asset].get(day, (False, day))
            events[asset][day] = (failed or kind == "F", max(back, day + stop))
    found = []
    for days in events.values():
        back = None
        for day, (failed, next_back) in sorted(days.items()):
            if back is not None:
                found.append((day - back, failed))
            back = next_back
        found += [(as_of - back, False)] if as_of else []
    return sorted(found)


@pytest.mark.parametrize("seed", range(20))
def test_a_shuffled_log_gives_the_lives_of_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    rows = list(
        zip(
            rng.choice(list("abcde"), 80),
            4 * rng.integers(0, 40, 80),
            rng.integers(0, 3, 80),
            rng.choice(list("FFSI"), 80),
        )
    )
    asset, day, stop, kind = map(np.array, zip(*rows))
    as_of = 170 * (seed % 2)
    log = {"asset": asset, "date": as_dates(day), "back": as_dates(day + stop), "type": kind}
    record = record_in(log, **BY_DATE, back="back", ignore="I", as_of=str(as_dates(as_of)) if as_of else None)
    assert sorted(zip(record.lives.lower, record.lives.has_failed)) == by_a_plain_loop(rows, as_of)
    assert len(record.joined) == (kind != "I").sum() - len({(a, d) for a, d, _, k in rows if k != "I"})


def test_by_age_the_first_life_begins_at_0_and_the_last_row_ends_the_watch():
    log = "unit,hours,event u,700,running u,100,failed v,50,failed u,400,s V,90,failed"
    assert lives(log, asset="unit", age="hours") == [(100, True), (300, False), (300, False), (50, True), (40, True)]
    assert lives("hours 10 30 35", age="hours") == [(10, True), (20, True), (5, True)]


def test_only_minimal_repairs_count_each_failure_of_one_instant():
    log = "hours,event 10,F 10,F 10,S 30,S"
    assert lives(log, age="hours") == [(10, True), (20, False)]
    assert lives(log, age="hours", repairs="imperfect") == [(10, True), (20, False)]
    assert lives(log, age="hours", repairs="minimal") == [(10, True), (0, True), (20, False)]


def test_a_job_within_a_stop_is_part_of_it():
    log = "asset,date,back,type a,2020-01-01,2020-01-01,S a,2020-02-01,2020-02-05,F a,2020-02-03,2020-02-06,S a,2020-03-06,,F"
    assert lives(log, **BY_DATE, back="back") == [(31, True), (29, True)]
    with pytest.raises(InputError, match=r"row 2, column back: .* ends a long stop"):
        lives(log.replace("2020-02-05", "2020-03-25"), **BY_DATE, back="back")


def test_a_failure_on_the_day_of_return_is_dead_on_arrival():
    log = "asset,date,back,type a,2020-01-01,2020-01-03,S a,2020-01-03,2020-01-04,F a,2020-01-14,2020-01-14,F"
    record = record_in(table(log), **BY_DATE, back="back")
    assert (record.lives.lower.tolist(), record.dead_on_arrival) == ([10], 1)


def test_a_job_on_the_day_of_the_export_is_not_after_it():
    log = "asset,date,type a,2020-01-01T12:00,S a,2020-01-05T12:00,F"
    assert lives(log, **BY_DATE, as_of="2020-01-05") == [(4, True)]


@pytest.mark.parametrize(
    ("log", "options", "words"),
    [
        (
            "asset,date,type a,2020-01-01,S a,2020-03-01,F",
            {"as_of": "2020-02-01"},
            "row 2, column date.*after the as_of=",
        ),
        ("asset,date,type a,2020-01-01,S ,2020-03-01,F", {}, "row 2, column asset.*names no asset"),
        ("asset,date,type a,2020-01-01,S a,,F", {}, "row 2, column date.*not a date"),
        ("asset,date,type a,120,S a,400,F", {}, "a number, not a date.*age="),
        ("asset,date,type a,2020-01-01,left", {}, "a word for a table of lives"),
        ("asset,date,back,type a,2020-01-02,2020-01-01,F", {"back": "back"}, "before its job began"),
        ("asset,date,type a,2020-01-01,S a,2020-02-01,F b,2020-03-01,F", {"asset": None}, "seems to name 2.*asset="),
        ("asset,date,type a,2020-01-01,F", {"where": {"asset": "z"}}, "no row has 'z'.*holds: a"),
        ("asset,date,type a,2020-01-01,F", {"ignore": "f"}, "both failure= and ignore="),
        ("asset,date,type a,2020-01-01,F", {"count": "type"}, "count= is for a table of lives"),
        ("asset,date,type a,5,F", {"date": None, "age": "date", "as_of": "2020-01-01"}, "goes by age"),
    ],
)
def test_a_log_that_makes_no_sense(log, options, words):
    with pytest.raises(InputError, match=words):
        lives(log, **BY_DATE | options)


def test_each_group_is_fitted_as_if_alone_and_one_without_a_fit_stops_no_other():
    logs = {"Z": repaired_log(0), "B": repaired_log(1, watched=20), "A": repaired_log(2, service=400)}
    log = with_class(**logs)
    found = optim.fit(log, **AS_A_LOG, by="class", family="weibull")
    assert [each.group for each in found.groups] == [{"Class": name} for name in logs]
    assert found.groups[1].best is None and "without a failure" in found.groups[1].reason
    assert found.groups[2].best == optim.fit(logs["A"], **AS_A_LOG, family="weibull").best
    assert found.groups[2].best == optim.fit(log, **AS_A_LOG, where="class=a", family="weibull").best
    assert optim.fit(log, **AS_A_LOG, where=["Class=A", "Class=Z"], family="weibull").failures == found.failures


def test_the_output_says_how_the_table_was_understood(cli, tmp_path):
    rows = (
        "1,a,2020-01-01,PM 2,a,2020-02-01,CM 3,a,2020-02-01,cm 4,a,2020-02-09,INSP 5,a,2020-04-01,CM 6,a,2020-04-11,PM"
    )
    (tmp_path / "log.csv").write_text("\n".join(["Order,Tag,Day,Type", *rows.split()]))
    asked = [
        "fit",
        "log.csv",
        "--asset",
        "Tag",
        "--date",
        "Day",
        "--event",
        "Type",
        "--failure",
        "CM",
        "--ignore",
        "INSP",
        "--family",
        "exponential",
    ]
    told = cli(*asked)
    for words in (
        "2 failures and 1 suspension",
        "2020-01-01 to 2020-04-11",
        "not used: Order",
        "failures: CM (3)",
        "suspensions: PM (2)",
        "out: INSP (1)",
    ):
        assert words in told.out
    assert "before each asset's first row is left out" in told.err and "1 row at the same instant" in told.err
    assert cli(*asked, "--json").json["joined"] == 1
