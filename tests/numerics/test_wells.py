import numpy as np
import pytest

from optim.errors import NoAnswer
from optim.numerics import large_chain
from optim.numerics.gauss_seidel import SparseChain
from optim.numerics.large_chain import LargeChain, iterate
from optim.numerics.stationary import Chain

from .chains import Known, relative_error


def with_weights(decades, switches=0):
    """A birth-death chain whose weights are 10^decades, beside some independent switches that change nothing."""
    level = np.repeat(np.arange(len(decades)), 2**switches)
    node = np.arange(len(level))
    below = node[level < len(decades) - 1]
    above = below + 2**switches
    rise = np.diff(decades)[level[below]]
    src = [below, above, *[node] * switches]
    dst = [above, below, *(node ^ (1 << switch) for switch in range(switches))]
    weight = [10 ** np.minimum(rise, 0), 10 ** np.minimum(-rise, 0), np.ones(len(node) * switches)]
    stationary = 10 ** (decades - decades.max())[level]
    return Known(len(node), *map(np.concatenate, (src, dst, weight)), stationary / stationary.sum())


def two_wells(levels, depth):
    return -depth * np.sin(np.linspace(0, np.pi, levels)) + np.linspace(0, 0.5, levels)


def shares(known):
    return Chain(*known[:3], 0).visit_rates(known.weight[:, None], np.ones((known.size, 1)), 1e-9)[0][:, 0]


@pytest.mark.parametrize(("levels", "depth"), [(60, 400), (600, 2_000), (4_000, 400), (4_000, 2_000)])
def test_wells_behind_a_barrier_that_floats_cannot_hold_are_refused(levels, depth):
    with np.errstate(all="ignore"), pytest.raises(NoAnswer, match="too rarely for floats"):
        shares(with_weights(two_wells(levels, depth)))


@pytest.mark.parametrize("levels", [60, 4_000], ids=["sparse", "banded"])
@pytest.mark.parametrize("shape", ["falling", "rising", "peaked", "two wells"])
def test_one_well_may_have_any_tail_and_two_a_barrier_within_floats(levels, shape):
    slope = np.linspace(0, 900, levels)
    decades = {"falling": -slope, "rising": slope, "peaked": -np.abs(slope - 400), "two wells": two_wells(levels, 200)}
    known = with_weights(decades[shape])
    with np.errstate(all="ignore"):
        assert shares(known) == pytest.approx(known.stationary, rel=1e-9, abs=1e-250)


@pytest.mark.parametrize("depth", [16, 30, 120])
def test_the_iteration_weighs_wells_against_each_other(depth):
    known = with_weights(np.tile(two_wells(25, depth), 2), switches=6)
    found, error = iterate(SparseChain.of(*known[:4]), 1e-8, persist=True)
    assert relative_error(found, known) <= error + 1e-12 < 1e-8


def test_an_iteration_that_does_not_settle_is_refused(monkeypatch):
    monkeypatch.setattr(large_chain, "_MOST_BAND_WORK", 0)
    monkeypatch.setattr(large_chain, "_AGGREGATIONS", 0)
    known = with_weights(two_wells(25, 30), switches=3)
    with pytest.raises(NoAnswer, match="does not settle"):
        LargeChain(*known[:3], hub=0).stationary(known.weight, 1e-8)
