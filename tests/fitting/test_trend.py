import numpy as np
import pytest

import optim
from optim.fitting.trend import laplace_test, mean_cumulative

from .logs import AS_A_LOG, repaired_log
from .samples import record_in


def test_laplaces_statistic_leaves_out_a_failure_that_ends_the_watch():
    log = {"Asset": list("aaabb"), "Hours": [10, 70, 100, 30, 50], "Type": ["PM01", "PM01", "end", "PM01", "PM01"]}
    u = (10 - 50 + 70 - 50 + 30 - 25) / np.sqrt((2 * 100**2 + 50**2) / 12)
    assert optim.fit(log, **AS_A_LOG, family="exponential").trend == pytest.approx(
        {"u": u, "p_value": 0.72901}, abs=1e-4
    )


@pytest.mark.parametrize(("shape", "assets", "watched"), [(0.6, 4, 8000), (1, 4, 8000), (3, 4, 8000), (4, 60, 1100)])
def test_false_alarms_are_rare_whatever_the_lives(shape, assets, watched):
    records = [record_in(repaired_log(seed, assets, watched, shape), **AS_A_LOG) for seed in range(120)]
    trends = [laplace_test(each.lives, each.order) for each in records]
    assert np.mean([each.is_clear for each in trends]) < 0.09
    assert np.mean([each.is_surely_worse for each in trends]) < 0.03


def test_a_machine_that_fails_ever_faster_is_never_told_that_it_does_not_wear():
    log = repaired_log(0, assets=1, kept=1, shape=3, watched=2000)
    gaps = np.diff(log["Hours"], prepend=0)[:-1]
    start = np.datetime64("2020-01-01T00") + (3600 * np.append(0, log["Hours"][:-1])).astype("timedelta64[s]")
    for table, options in [
        (log, AS_A_LOG),
        ({"time": gaps}, {}),
        ({"Tag": np.full(len(gaps), "a"), "time": gaps}, {"asset": "Tag"}),
        ({"start": start[:-1], "end": start[1:]}, {}),
    ]:
        said = " ".join(optim.fit(table, family="weibull", **options).warnings)
        assert "trend" in said and "gains nothing" not in said


def test_the_mean_cumulative_number_and_its_band():
    log = {"Asset": list("aaabb"), "Hours": [10, 70, 100, 30, 50], "Type": ["PM01", "PM01", "end", "PM01", "end"]}
    record = record_in(log, **AS_A_LOG)
    curve = mean_cumulative(record.lives, record.order)
    assert (curve.times.tolist(), curve.failures.tolist()) == ([0, 10, 30, 70, 100], [0, 0.5, 1, 2, 2])
    covered = []
    for seed in range(150):
        record = record_in(repaired_log(seed, assets=12, shape=2, kept=1, watched=1000), **AS_A_LOG)
        low, high = mean_cumulative(record.lives, record.order).band[:, -1]
        covered.append(low < (1000 / 500) ** 2 < high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.045)
