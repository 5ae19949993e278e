import numpy as np
import pytest

import optim
from optim.errors import InputError

from .samples import lives_in, record_in

BY_DATE = {"asset": "Tag", "date": "Start", "back": "End", "event": "Type", "failure": "F", "family": "exponential"}
DAYS = np.datetime64("2019-01-05") + 37 * np.arange(40)


def log(**first_row):
    table = {
        "Tag": ["101", "102"] * 20,
        "Start": DAYS.astype(str).tolist(),
        "End": (DAYS + 1).astype(str).tolist(),
        "Type": ["F"] * 40,
    }
    return {title: [first_row.get(title, column[0]), *column[1:]] for title, column in table.items()}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"Start": "1900-01-01", "End": "1900-01-01"}, "row 1, column Start.*stands in for a date"),
        ({"Tag": "NULL"}, "names no asset"),
        ({"Tag": "1.00E+11"}, "lost its last digits"),
        ({"End": "9999-12-31"}, "longer than the whole log"),
    ],
)
def test_a_placeholder_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        optim.fit(log(**change), **BY_DATE)


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (log(Start="2012-01-05", End="2012-01-05"), {}, "Check the date in row 1"),
        (log(), {"as_of": "2042-12-31"}, "All that time counts as running"),
        (log(Type="S") | {"Class": ["", *["a"] * 39]}, {"where": "Class=a"}, "leaves out some rows of 1 asset"),
        ({title: [*column, column[3]] for title, column in log().items()}, {}, "repeats 1 row"),
    ],
)
def test_a_likely_slip_is_warned_of(table, options, words):
    assert words in " ".join(optim.fit(table, **BY_DATE, **options).warnings)
    assert len(optim.fit(log(), **BY_DATE).warnings) == 1


def test_padded_tags_and_an_end_without_its_time_of_day():
    assert lives_in(log(Tag="000101"), **BY_DATE).lower.tolist() == [73] * 38
    assert lives_in(log(Start="2019-01-05 18:00", End="2019-01-05"), **BY_DATE).lower[0] == 73.25


def test_an_open_order_stops_at_the_export():
    table = log()
    table["End"][-1] = "9999-12-31"
    assert record_in(table, **BY_DATE, as_of=str(DAYS[-1] + 3)).jobs.downtime.max() == 3


@pytest.mark.parametrize("spelling", ["%y-%m-%d", "%d-%b-%y %I.%M.%S.%f %p", "%Y-%m-%d-%H.%M.%S.%f", "%Y%m%d%H%M%S"])
def test_dates_as_databases_write_them(spelling):
    moments = DAYS + np.arange(40).astype("timedelta64[h]")
    table = {"Start": [each.strftime(spelling) for each in moments.tolist()]}
    if spelling == "%y-%m-%d":
        with pytest.raises(InputError, match="year-first"):
            lives_in(table, date="Start")
        assert lives_in(table, date="Start", dates="year-first").lower[0] == 37
    else:
        assert lives_in(table, date="Start").lower == pytest.approx(37 + 1 / 24)


def test_dates_that_a_spreadsheet_has_half_converted():
    cells = [day.strftime("%d/%m/%Y" if day.day > 12 else "%Y-%d-%m") for day in DAYS.tolist()]
    with pytest.raises(InputError, match="swapped their day and month"):
        lives_in({"Start": cells}, date="Start")


def test_a_meter_that_falls():
    hours = [100, 900, 2100, 400, 1600, 2000, 2500, 3000, 3900]
    with pytest.raises(InputError, match=r"row 4, column Hours.*at an earlier 'Date'"):
        optim.fit({"Hours": hours, "Date": DAYS[:9].astype(str)}, age="Hours")
    assert "row 4 is not" in " ".join(optim.fit({"Hours": hours}, age="Hours", family="exponential").warnings)


def test_the_last_reading_ends_the_observation():
    table = {"Unit": list("aaaabc"), "Hours": [500, 1000, 2100, 5000, 1200, 7000], "Type": list("IFFIFI")}
    asked = {"asset": "Unit", "age": "Hours", "event": "Type", "failure": "F"}
    with pytest.raises(InputError, match=r"2 assets ran on.*reading="):
        lives_in(table, **asked, ignore="I")
    record = record_in(table, **asked, reading="I")
    assert (record.lives.lower.tolist(), len(record.jobs.row)) == ([1000, 1100, 2900, 1200, 7000], 3)
