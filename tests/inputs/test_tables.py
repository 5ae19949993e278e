import datetime
import random
from pathlib import Path

import openpyxl
import pytest

import optim
from tests.fitting.samples import lives_in

CLEAN = "time,event\n1131.9,0\n343,1\n1659.5,1\n"


def lives(content, **options):
    Path("log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    found = lives_in("log.csv", **options)
    return list(zip(found.lower.tolist(), (found.lower == found.upper).tolist()))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r"),
        "Pompes usées €\ntime,event\n1131.9,0\n343,1\n1659.5,1".encode("cp1252"),
        "\ufefftime;event\r\n1.131,9;0\r\n343;1\r\n1.659,5;1\r\n",
        "sep=;\ntime;event\n1 131,9;FALSE\n343;TRUE\n1\xa0659,5;TRUE\n",
        'Pump register,,\n,,\nTag, Hours (h) ,STATUS\na,"1,131.9",s\n,,\nb,343,Failed \nTag, Hours (h) ,STATUS\nc,"1,659.5",F\n\n',
        "time\tcensored\n1.1319E+03\t1\n343\t0\n1659.5\t0\n",
        "time   event\n1131.9   0\n343   1\n1659.5   1\n",
        "time\t\tevent\n1131.9\t0\n343\t\t\t1\n1659.5 \t 1\n",
        "Run hours    Event type\n---------    -----\n1131.9       in service\n343          failed\n1659.5       failed\n",
        "-------------\n|time  |event|\n|------------|\n|1131.9|0    |\n|343   |1    |\n|1659.5|1    |\n-------------\n",
        "time,event\n[h],-\n1131.9,0\n343,1\n1659.5,1\n",
        'time,event,text\n1131.9,0,"a 2\\" hose"\n343,1,"size 2\\""\n1659.5,1,""\n',
        'time,event,text\n1131.9,0,"C:\\"\n343,1,"a ""b"""\n1659.5,1,""\n',
    ],
)
def test_files_as_people_save_them(content):
    assert lives(content) == [(1131.9, False), (343, True), (1659.5, True)]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d-%b-%y",
        "%B %d, %Y",
        "%Y%m%d",
        "%Y-%m-%dT%H:%M:%SZ",
        "%m/%d/%Y %I:%M %p",
    ],
)
def test_dates(spelling):
    start, end = (day.strftime(spelling) for day in (datetime.date(2020, 2, 3), datetime.date(2020, 3, 25)))
    assert lives(f"start;end\n{start};{end}\n{start};\n", as_of="2020-02-05", time_unit="h") == [
        (51 * 24, True),
        (48, False),
    ]


def test_a_workbook_with_a_cover_sheet_and_both_kinds_of_date():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("log")
    for row in (
        ["Export"],
        [],
        [None, "Installed", "Removed", "Status"],
        [None, datetime.datetime(2020, 2, 3), 43874.5, "F"],
    ):
        sheet.append(row)
    book.save("log.xlsx")
    assert lives(Path("log.xlsx").read_bytes()) == [(10.5, True)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN + "812,scrapped?", r"row 5.*scrapped\?.*failure="),
        (CLEAN + "-40,1", "row 5.*-40.*negative"),
        (CLEAN + "40,", "row 5.*how this life ended"),
        (CLEAN + "812,5,1", "row 5 has 3 cells"),
        (CLEAN + '"812,1\n5,1', "row 5.*quotation"),
        ("tag,hours\na,5\nb,7\nTotal,12", "row 4.*summary"),
        ("time;event\n1.234;1\n2.500;1", "row 2.*decimal="),
        ("time,what\n1,F\n2,running\n", "'what' may tell.*event="),
        ("time,hours\n1,2", "time="),
        ("1,2\n3,4", "no header"),
        ("901,running\n822,failed\n700,failed", "no header: row 1"),
        ("P-1,2020-01-01,failed\nP-2,2020-01-09,failed", "no header: row 1"),
        ("Laufzeit,Zustand\n901,running\n822,failed", "there are: Laufzeit, Zustand"),
        ("time,event\n901 h,1\n822,1\n700,1", "row 2.*not a number"),
        ("time\tevent\t\tcount\n5\t1\t2\n6\t1\n", "lined up"),
        ("start,end\n01/02/2020,03/04/2021", 'dates="day-first"'),
        ("start,end\n13/02/2020,03/14/2021", "day first.*month"),
        ("start,end\n2020-02-03,2020-02-01", "row 2.*before its start"),
        ("start,end\n2020-02-03,", "row 2.*as_of="),
        ("start,end\n2020-02-03,2020-02-30", "row 2.*not a date"),
        (b"PK\x03\x04 broken", "workbook"),
    ],
)
def test_doubt_is_never_settled_in_silence(content, words):
    with pytest.raises(optim.InputError, match=f"log.csv: .*{words}"):
        lives(content)


def test_flags_settle_the_doubt():
    assert lives("time;event\n4 432,517;1") == [(4432.517, True)]
    assert lives("time;event\n1.234;1", decimal="comma") == [(1234, True)]
    assert lives("start,end\n01/02/2020,03/02/2020", dates="day-first") == [(2, True)]
    assert lives("time,why\n1,leak\n2,planned\n", event="why", failure="Leak") == [(1, True), (2, False)]


def test_a_row_of_units_counts_and_a_pasted_column_needs_no_header():
    assert lives("Life,Status\ndays,\n2,F\n3,S", time_unit="h") == [(48, True), (72, False)]
    assert lives("901\n822.5\n\n70\n") == [(901, True), (822.5, True), (70, True)]


def test_any_table_gives_lives_or_an_input_error():
    rng, outcomes = random.Random(0), set()
    pieces = [
        *',;\t"\n\n -.:/',
        "\r",
        "\0",
        "1",
        "0",
        "12",
        "1e999",
        "nan",
        "F",
        "time",
        "event",
        "count",
        "entry",
        "2020-01-31",
        "٣",
        "²",
    ]
    bases = [CLEAN, "start,end,count\n2020-01-01,13/02/2020,2\n", "lower;upper;entry\n1,5;2;1\n3;;0\n"]
    for _ in range(2500):
        text = list(rng.choice(bases))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text) + 1)
            text[at : at + rng.randrange(4)] = rng.choice(pieces)
        try:
            outcomes.add(bool(lives("".join(text))))
        except optim.InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_prices_with_the_sign_of_a_currency():
    Path("jobs.csv").write_text('price,job\n"$1,250.50",seal\n$80,rotor\n($30),scrap\n')
    found = optim.solve({"parameters": {"x": {"table": "jobs.csv", "column": "price"}}, "measures": {"y": "sum(x)"}})
    assert found.measures["y"] == 1300.5 and "in $ are not converted" in found.warnings[0]
    fleet = optim.optimize("pump", each={"cost_repair": ["1000 €"]}, vary={"T": [500]})
    assert fleet.assets[0].measures["cost"] == pytest.approx(0.68212240540047)
    with pytest.raises(optim.InputError, match="one currency"):
        optim.optimize("pump", each={"cost_repair": ["$1000"], "cost_service": ["€200"]})
    with pytest.raises(optim.InputError, match="is not a number"):
        optim.optimize("pump", each={"scale": ["900 HRS"]})


def test_a_failure_word_with_a_full_stop_is_pointed_out():
    lives = {"time": [100, 200, 300], "type": ["CM", "CM.", "PM"]}
    found = optim.fit(lives, event="type", failure="CM", family="exponential")
    assert any("'cm.' counts as a suspension" in warning for warning in found.warnings)
