import networkx as nx
import numpy as np
import pytest

from optim.numerics.graphs import add_up, components, equal_columns, expand, matches, reachable

SIZES = [1, 12, 64, 200]  # small graphs and large ones go different ways


def random_graph(size):
    src, dst = np.random.default_rng(size).integers(size, size=(2, size + size // 3))
    graph = nx.DiGraph(zip(src.tolist(), dst.tolist()))
    graph.add_nodes_from(range(size))
    return src, dst, graph


@pytest.mark.parametrize("size", SIZES)
def test_reachable(size):
    src, dst, graph = random_graph(size)
    starts = [int(src[0]), size - 1]
    expected = set(starts).union(*(nx.descendants(graph, start) for start in starts))
    assert set(np.flatnonzero(reachable(size, src, dst, starts))) == expected


def test_the_longest_path_of_a_small_graph():
    assert reachable(64, np.arange(63), np.arange(1, 64), [0]).all()


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(
    ("connection", "oracle"), [("strong", nx.strongly_connected_components), ("weak", nx.weakly_connected_components)]
)
def test_components(size, connection, oracle):
    src, dst, graph = random_graph(size)
    label = components(size, src, dst, connection)
    assert {frozenset(np.flatnonzero(label == each)) for each in label} == set(map(frozenset, oracle(graph)))


@pytest.mark.parametrize("sets", [1, 3, 100])
@pytest.mark.parametrize("factor", [1, 1j])
def test_add_up(sets, factor):
    rng = np.random.default_rng(0)
    index = rng.integers(5, size=20)
    values = factor * rng.uniform(size=(20, sets))
    assert add_up(index, values, 7) == pytest.approx(np.eye(7)[index].T @ values)


def test_matches():
    owner, wanted = np.random.default_rng(0).integers(9, size=(2, 12))
    assert np.array_equal(matches(owner, wanted), np.nonzero(wanted[:, None] == owner))


def test_expand():
    assert list(zip(*expand(np.array([2, 0, 1])))) == [(0, 0), (0, 1), (2, 0)]


@pytest.mark.parametrize("values", [1, 2])
def test_equal_columns(values):
    table = np.random.default_rng(0).integers(values, size=(3, 30))
    expected = {frozenset(np.flatnonzero((column == table.T).all(axis=1))) for column in table.T}
    assert set(map(frozenset, equal_columns(table))) == expected
