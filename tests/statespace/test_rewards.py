import pytest

import optim


def test_a_reward_is_kept_only_while_nothing_can_change_it():
    """Each of n units is down for the share 1 / (1 + fix) of the time."""
    model = optim.load(
        {
            "parameters": {"n": 2, "fix": 3, "allowed": 0, "price": 1, "twice": "2 * price"},
            "variables": {"down": 0},
            "clocks": {"life": "exponential(rate=n - down)", "repair": "exponential(rate=fix * down)"},
            "rules": [
                {"on": "life", "when": "down < n", "then": "down += 1"},
                {"on": "repair", "when": "down > 0", "then": "down -= 1"},
            ],
            "labels": {"up": "down <= allowed"},
            "measures": {"fixed": "average(down)", "priced": "average(twice * down)"},
        }
    )
    for n, fix, allowed, price in [(2, 3, 0, 1), (2, 4, 1, 5), (3, 4, 0, 7), (2, 3, 0, 1)]:
        found = optim.solve(model, {"n": n, "fix": fix, "allowed": allowed, "price": price}).measures
        share = 1 / (1 + fix)
        assert found["fixed"] == pytest.approx(n * share)
        assert found["priced"] == pytest.approx(2 * price * n * share)
        assert found["availability"] == pytest.approx((1 - share) ** n + allowed * n * share * (1 - share) ** (n - 1))
