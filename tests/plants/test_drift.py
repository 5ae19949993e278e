"""A search must not end on calendars that are only nearly in step."""

import numpy as np
import pytest

import optim

RATE = 5e-6
YEAR = 8760
CHANNEL = {"life": f"exponential(rate={RATE})", "repair": "instant", "test_every": YEAR, "cost_test": 1000}
PAIR = {"components": {"a": CHANNEL, "b": CHANNEL}, "labels": {"up": "a or b"}}
FLOOR = 5e-4


def down(every):
    """The mean chance of one channel."""
    return 1 + np.expm1(-RATE * every) / (RATE * every)


def drifts(found):
    return any("nearly in step" in message for message in found.warnings)


def test_two_intervals_end_well_apart():
    """Independent channels would be best at 9080 each. In step they are down a third more, so they part."""
    vary = {"a.test_every": (1000, 30_000), "b.test_every": (1000, 30_000)}
    found = optim.optimize(PAIR, minimize="maintenance_cost", vary=vary, subject_to=[f"unavailability <= {FLOOR}"])
    for policy in (found.best, found.advised):
        shorter, longer = sorted(policy.values())
        assert shorter / (longer - shorter) < 15
        assert down(shorter) * down(longer) <= FLOOR
    assert found.measures["maintenance_cost"] == pytest.approx(2000 / 9080, rel=3e-3)
    assert not drifts(found)


def test_a_narrow_range_leaves_only_the_exact_ratio():
    plant = PAIR | {"measures": {"cost": "maintenance_cost + 240 * unavailability"}}
    found = optim.optimize(plant, minimize="cost", vary={"b.test_every": (8600, 8900)})
    assert found.best == found.advised == {"b.test_every": YEAR}
    assert found.measures["unavailability"] == pytest.approx((RATE * YEAR) ** 2 / 3, rel=0.04)
    assert not drifts(found)


def test_a_drift_that_changes_nothing_is_left_alone():
    plant = PAIR | {"labels": {"up": "a and b"}, "measures": {"cost": "maintenance_cost + 5.4 * unavailability"}}
    found = optim.optimize(plant, minimize="cost", vary={"b.test_every": (4000, 20_000)})
    every = np.linspace(4000, 20_000, 16_001)
    best = every[np.argmin(1000 / every + 5.4 * (1 - down(YEAR)) * down(every))]
    assert abs(best / YEAR - 1) < 1 / 30
    assert found.measures["cost"] <= 1000 / YEAR + 1000 / best + 5.4 * (1 - (1 - down(YEAR)) * (1 - down(best))) + 1e-9


def test_a_drift_that_cannot_be_avoided_is_warned_of():
    with pytest.warns(match="nearly in step"):
        found = optim.optimize(PAIR, minimize="unavailability", vary={"b.test_every": (8770, 8800)})
    assert found.best == {"b.test_every": 8770}
