import numpy as np
import pytest

from optim.errors import InputError
from tests.fitting.samples import lives_in, record_in


@pytest.mark.parametrize(
    ("columns", "options", "lower", "upper"),
    [
        ({"Hours run": [5, 7], "Status": ["Failed", "running"]}, {}, [5, 7], [5, np.inf]),
        ({"time": [5, 7], "censored": [1, 0]}, {}, [5, 7], [np.inf, 7]),
        ({"time": [5, 7], "why": ["Seal", "planned"]}, {"event": "why", "failure": "seal"}, [5, 7], [5, np.inf]),
        ({"time": [5, 7], "qty": [0, 2]}, {}, [7], [7]),
        ({"lower": ["", "3"], "upper": ["2", ""], "entry": [1, 0]}, {}, [1, 3], [2, np.inf]),
        ({"start": ["2024-01-01"] * 2, "end": ["2024-01-15", ""]}, {"as_of": "2024-01-22", "time_unit": "week"}, [2, 3], [2, np.inf]),
    ],
)  # fmt: skip
def test_each_way_to_write_lives(columns, options, lower, upper):
    lives = lives_in(columns, **options)
    assert lives.lower.tolist() == lower
    assert lives.upper.tolist() == upper


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"x": [1]}, {}, "Name it with time=, or start= and end=, or lower= and upper="),
        ({"time": [1], "age": [1]}, {}, "Choose one with time="),
        ({"time": [1, 2], "note": ["failed", "running"]}, {}, 'say event="none"'),
        ({"time": [1], "event": ["seal"]}, {}, "mean failure with failure="),
        ({"time": [1]}, {"failure": "seal"}, "failure= needs the column"),
        ({"start": ["2024-01-01"], "end": [""]}, {}, "export with as_of="),
        ({"time": [3, -1]}, {}, "row 2, column time: '-1' is a negative life"),
        ({"time": [3], "entry": [4]}, {}, "is not an age between 0 and the end"),
        ({"time": [3], "count": [1.5]}, {}, "is not a count"),
    ],
)
def test_a_refusal_names_the_fix_in_pythons_words(columns, options, words):
    with pytest.raises(InputError) as refusal:
        lives_in(columns, **options)
    assert words in str(refusal.value)
    assert "--" not in str(refusal.value)


@pytest.mark.parametrize("failure", [None, "Left", ["Failed", "left-censored", "Interval"]])
def test_left_right_and_interval_mean_what_they_do_in_life_data_analysis(failure):
    rows = [
        (4, 4, "Left"),
        ("", 5, "left-censored"),
        (6, "", "LEFT"),
        (4, 8, "Interval"),
        (9, 9, "Right"),
        ("", 7, "right censored"),
    ]
    lives = lives_in(dict(zip(("lower", "upper", "event"), zip(*rows))), failure=failure)
    assert list(zip(lives.lower, lives.upper)) == [(0, 4), (0, 5), (0, 6), (4, 8), (9, np.inf), (7, np.inf)]
    lives = lives_in({"time": [4, 9], "event": ["Left", "Right"]}, failure=failure)
    assert list(zip(lives.lower, lives.upper)) == [(0, 4), (9, np.inf)]


@pytest.mark.parametrize(
    ("columns", "options", "lives"),
    [
        ({"Start (h)": [5, 40000], "End (h)": [20, 40900]}, {}, [15, 900]),
        ({"Start (h)": [40000], "End": [40900]}, {"time_unit": "h"}, [900]),
        ({"Start (km)": [40000], "End (km)": [40900]}, {}, [900]),
        ({"Start (days)": [1], "End (h)": [72]}, {}, [2]),
        ({"Start day": ["2024-01-01"], "End day": ["2024-01-04"]}, {"start": "Start day", "end": "End day"}, [3]),
        ({"Life (1000 h)": [2.5]}, {"time_unit": "h"}, [2500]),
        ({"lower (days)": [1], "upper (h)": [48]}, {"time_unit": "h"}, [24]),
        ({"start": ["15-Mar-68"], "end": ["15-Mar-1969"]}, {}, [365]),
        ({"start": ["2024-01-01 12:00 UTC+02:00"], "end": ["2024-01-01 12:00 UTC"]}, {"time_unit": "h"}, [2]),
        ({"start": ["1 Jul 2024 12:00 CEST"], "end": ["1 Jul 2024 12:00 GMT-3"]}, {"time_unit": "h"}, [5]),
    ],
)
def test_units_and_dates(columns, options, lives):
    assert lives_in(columns, **options).lower.tolist() == pytest.approx(lives)


def test_an_entry_age_has_its_own_unit():
    assert lives_in({"Life (days)": [30], "Entry (weeks)": [2]}).entry.tolist() == [14]


def test_units_dead_on_arrival_are_counted_and_left_out():
    record = record_in({"time": [0, 0, 5], "event": [1, 0, 1], "count": [3, 1, 1]})
    assert (record.dead_on_arrival, record.lives.failures) == (3, 1)


def test_an_empty_cause_is_no_failure_once_the_failures_are_named():
    assert lives_in({"time": [1, 2], "cause": ["Seal", ""]}, event="cause", failure="seal").has_failed.tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("columns", "options", "words"),
    [
        ({"L": [1], "U": [2], "T": [80]}, {}, "may have ended between 'L' and 'U'"),
        ({"time": [1], "event": ["interval"]}, {"failure": "interval"}, "needs two different ages"),
        ({"time": [1], "event": ["right"]}, {"failure": "right"}, "still running at this age"),
        ({"time": [1, 2], "event": ["L", "R"]}, {"failure": "L"}, "may stand for 'left'"),
        ({"lower": [1], "upper": [2], "event": ["left"]}, {}, "takes one age"),
        ({"lower": [4, 9], "upper": [4, 9], "Kind": ["Left", "Right"]}, {}, "'Kind' may tell how"),
        ({"time": [1, 2], "Censoring": [1, 0]}, {}, 'as in failure="1" or failure="0"'),
        ({"start": ["0", "400"], "end": ["400", ""]}, {}, "a number, not a date.*lower= and upper="),
        ({"Start (h)": ["5"], "End (h)": [""]}, {}, "the meter's present reading"),
        ({"start": ["2024-01-01"], "end": ["#N/A"]}, {"as_of": "2025-01-01"}, "a spreadsheet's error"),
        ({"Life (km)": [5], "Entry (h)": [1]}, {}, "Give both in one unit"),
    ],
)
def test_a_guess_that_would_change_the_answer_is_not_made(columns, options, words):
    with pytest.raises(InputError, match=words):
        lives_in(columns, **options)
