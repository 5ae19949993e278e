import numpy as np
import pytest

from optim.numerics import gth_banded
from optim.numerics.gth_banded import solve_banded

from .chains import by_null_space, independent_queues, relative_error


@pytest.fixture(autouse=True, params=["by nodes", "by panels"])
def elimination(request, monkeypatch):
    if request.param == "by panels":
        monkeypatch.setattr(gth_banded, "_WIDE", 0)
        monkeypatch.setattr(gth_banded, "_PANELS_PER_WIDTH", 1)


def test_a_shuffled_band_with_a_hub_linked_to_all():
    rng = np.random.default_rng(0)
    size = 30
    width = 3
    src, dst = np.indices((size, size)).reshape(2, -1)
    is_edge = (src != dst) & ((np.abs(src - dst) <= width) | (np.maximum(src, dst) == size - 1))
    place = rng.permutation(size)
    node = np.argsort(place)
    known = by_null_space(size, node[src[is_edge]], node[dst[is_edge]], rng.uniform(0.1, 2, is_edge.sum()))
    assert relative_error(solve_banded(place, width, known.src, known.dst, known.weight), known) < 1e-12


def test_a_wide_band_that_narrows_at_both_ends():
    known = independent_queues(2, [(10.0**-unit, 3.0**-unit) for unit in range(10)])
    order = np.argsort(np.bitwise_count(np.arange(known.size)), kind="stable")
    place = np.argsort(order)
    width = np.abs(place[known.src] - place[known.dst]).max()
    assert width > 250
    assert relative_error(solve_banded(place, width, known.src, known.dst, known.weight), known) < 1e-12


def test_rare_states_keep_their_digits():
    known = independent_queues(12, [(1e-8, 1), (2e-3, 1e4)])
    assert relative_error(solve_banded(np.arange(known.size), 12, known.src, known.dst, known.weight), known) < 1e-12


@pytest.mark.filterwarnings("ignore:divide by zero")  # the solver runs its kernels under np.errstate
@pytest.mark.parametrize("direction", [1, -1])
def test_weights_beyond_the_range_of_floats(direction):
    size, src, dst, _, _ = independent_queues(500, [(1, 1)])
    weight = np.where(direction * (dst - src) > 0, 1e-3, 1.0)
    found = solve_banded(np.arange(size), 1, src, dst, weight)[::direction]
    assert found[:90] / found[0] == pytest.approx(1e-3 ** np.arange(90), rel=1e-12, abs=0)
    assert found[-1] == 0
