import numpy as np
import pytest

from optim.statespace import state_index
from optim.statespace.state_index import StateIndex


@pytest.mark.parametrize("slots", [3, 40], ids=["digits", "hashed"])
def test_a_state_keeps_its_number_while_keys_settle(slots, monkeypatch):
    monkeypatch.setattr(state_index, "_MOST_RECENT", 20)
    rng = np.random.default_rng(0)
    states = rng.integers(0, 6, (slots, 150))
    index, known = StateIndex(slots), [np.zeros((slots, 1), int)]
    index.add(known[0], [])
    for _ in range(30):
        columns = states[:, rng.integers(150, size=12)]
        numbers, new = index.add(columns, known)
        known.append(columns[:, new])
        assert (np.hstack(known)[:, numbers] == columns).all()
    assert len(index) == np.unique(np.hstack(known), axis=1).shape[1] == np.hstack(known).shape[1]
