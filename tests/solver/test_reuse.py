import numpy as np
import pytest

import optim
from optim.solver import reuse
from optim.solver.reuse import reused, reusing


def test_a_piece_is_kept_until_the_outermost_context_ends():
    with reusing():
        with reusing():
            first = reused("subject", object, "key")
        assert reused("subject", object, "key") is first
        assert first not in (reused("subject", object, "other"), reused("other", object, "key"))
    assert reused("subject", object, "key") is not first


def test_the_piece_used_longest_ago_makes_room():
    def large():
        return [np.empty(reuse._MOST_BYTES * 2 // 5, np.uint8)]

    with reusing():
        used_again, used_once = (reused("subject", large, key) for key in "ab")
        reused("subject", large, "a")
        reused("subject", large, "c")
        assert reused("subject", large, "a") is used_again
        assert reused("subject", large, "b") is not used_once


@pytest.mark.parametrize(
    ("name", "settings"), [("warm-standby-patience", {}), ("minimal-repair", {}), ("pump", {"horizon": 2000})]
)
def test_no_digit_depends_on_what_was_solved_before(name, settings):
    """Each row moves one parameter, so a key that lacked it would give the piece of the row before."""
    model = optim.load(name)
    present = model.parameters
    factors = 1 + np.eye(len(present)) / 7
    columns = {key: value * factor for (key, value), factor in zip(present.items(), factors)}
    with reusing():
        rows = [dict(zip(columns, row)) for row in zip(*columns.values())]
        in_turn = [optim.solve(model, row, tolerance=1e-5, **settings).measures for row in rows]
    assert in_turn == [optim.solve(model, row, tolerance=1e-5, **settings).measures for row in rows]
