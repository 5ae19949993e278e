import numpy as np
import pytest

import optim
from optim.errors import InputError

from .logs import repaired_log
from .samples import lives_in


def running_ages(order):
    log = repaired_log(0, assets=6)
    table = {
        "Engine": log["Asset"],
        "Hours": log["Hours"],
        "Status": np.where(log["Type"] == "PM01", "failed", "running"),
    }
    return {title: column[order(log["Hours"])] for title, column in table.items()}


ORDERS = {
    "as logged": lambda hours: slice(None),
    "newest first": lambda hours: slice(None, None, -1),
    "by age": np.argsort,
    "shuffled": lambda hours: np.random.default_rng(0).permutation(len(hours)),
}


@pytest.mark.parametrize("order", ORDERS)
def test_running_ages_are_not_taken_for_lives(order):
    table = running_ages(ORDERS[order])
    for options in ({}, {"asset": "Engine"}, {"by": "Engine"}):
        with pytest.raises(InputError, match=r"running age of each 'Engine'.*asset= and age="):
            optim.fit(table, **options)
    assert lives_in(table, time="Hours").oldest == 3000


def test_nor_are_those_without_a_last_row_or_with_a_slip():
    table = running_ages(ORDERS["as logged"])
    table = {title: column[table["Status"] == "failed"] for title, column in table.items()}
    table["Hours"][3] /= 10
    with pytest.raises(InputError, match="asset="):
        lives_in(table)


def test_true_lives_whose_tags_repeat_are_read():
    refused = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        life = rng.weibull(2, 24).round(3) + 0.01
        is_running = np.arange(24) % 6 == 5
        table = {
            "Tag": np.repeat(list("abcd"), 6),
            "Life": np.where(is_running, life * rng.uniform(size=24), life),
            "Event": ~is_running,
        }
        for rows in (slice(None), np.argsort(table["Life"])):
            try:
                lives_in({title: column[rows] for title, column in table.items()})
            except InputError:
                refused += 1
    assert refused <= 2


def test_a_sorted_column_alone_is_read_with_a_warning():
    assert "running age of one machine" in optim.fit({"time": np.arange(1.0, 12) ** 2}, family="weibull").warnings[0]


def spans(length):
    start = np.datetime64("2020-01-01") + np.tile(np.arange(6) * 100, 2)
    return {
        "Tag": np.repeat(["a", "b"], 6),
        "Start": start.astype(str),
        "End": (start + length).astype(str),
        "Status": np.full(12, "F"),
    }


def test_jobs_are_not_taken_for_lives():
    for table in (spans(2), spans(2) | {"Hours": np.arange(12) % 5 + 1}):
        with pytest.raises(InputError, match=r"look like jobs.*asset="):
            lives_in(table)
    assert lives_in(spans(2), start="Start", end="End").oldest == 2
    assert lives_in(spans(98)).oldest == 98
