import numpy as np
import pytest

from optim.statespace import state_index, state_keys
from optim.statespace.state_index import StateIndex


def numbered(batches):
    """The states in the order of their numbers, and the kinds of store that were used."""
    known = [batches[0][:, :1]]
    index = StateIndex(len(known[0]))
    index.add(known[0], [])
    stores = []
    for columns in batches:
        numbers, new = index.add(columns, known)
        known.append(columns[:, new])
        stores.append(type(index._store).__name__)
        assert (np.hstack(known)[:, numbers] == columns).all()
        assert all(numbers.tolist().index(numbers[place]) == place for place in new)
    assert len(index) == np.unique(np.hstack(known), axis=1).shape[1] == np.hstack(known).shape[1]
    return np.hstack(known), stores


@pytest.mark.parametrize("slots", [3, 40], ids=["digits", "hashed"])
def test_a_state_keeps_its_number_while_keys_settle(slots, monkeypatch):
    monkeypatch.setattr(state_keys, "_MOST_RECENT", 20)
    rng = np.random.default_rng(0)
    states = rng.integers(0, 6, (slots, 150))
    numbered([states[:, rng.integers(150, size=12)] for _ in range(30)])


@pytest.mark.parametrize("fixed_slots", [0, 20], ids=["digits", "hashed on the way"])
@pytest.mark.parametrize("offset", [0, 999_000])
def test_a_grid_numbers_states_as_sorting_does(fixed_slots, offset, monkeypatch):
    rng = np.random.default_rng(0)
    reaches = [1, 1, 2, 3, 3, 12, *[12] * 20, 300]  # the box outgrows the states, which then catch up
    batches = [rng.integers(-reach, reach + 1, (3, 150)) for reach in reaches]
    batches = [np.vstack([columns, np.ones((fixed_slots, 150))]).astype(np.int32) + offset for columns in batches]
    by_sorting, stores = numbered(batches)
    assert set(stores) == {"SortedKeys"}
    monkeypatch.setattr(state_index, "_FEWEST_FOR_GRID", 0)
    monkeypatch.setattr(state_index, "_CELLS_PER_STATE", 30)
    with_grids, stores = numbered(batches)
    assert [stores[batch] for batch in (0, 5, -2, -1)] == ["StateGrid", "SortedKeys"] * 2
    assert np.array_equal(with_grids, by_sorting)
