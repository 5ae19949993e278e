"""The sharpest corners of a renewal equation's solution, which are worked out apart from its grid.

A period begins at an exact instant s, and leads to the node j with the distribution F_j, whose density may jump. If
the reward rate in j steps by a at the age u, as it does at 0, then the solution holds the term

    a F_j(t - s - u),

which a grid follows only to the first power of its step. So does its total, where a is an impulse at that age, and
so does the next period, if the one in j ends at an instant.
"""

from typing import NamedTuple

import numpy as np

from optim.arrays import Floats
from optim.numerics.estimate import Estimate, discounted_time
from optim.numerics.quadrature import NODES
from optim.solver.transient.instants import Instants
from optim.solver.transient.period_profile import Piecewise, Profile, Sharp

_MOST_PAIRS = 2**18  # tuned: of a time and a corner. Past that, a finer grid is cheaper
_ROUNDING = 1e-12  # tuned: of each term. The two steps of a very short stay nearly cancel


class _Corners(NamedTuple):
    """That follow the periods of one node."""

    time: Floats
    steps: Floats  # (corners, next nodes, rewards)
    impulses: Floats


def exact_corners(
    profiles: dict[int, Profile], instants: dict[int, Instants], times: Floats, discount: float
) -> Estimate | None:
    """(2, rewards, times): those terms at each time, and up to it. None if they are too many."""
    leading = {node: starts for node, starts in instants.items() if profiles[node].ends_between_instants}
    following = {other for node in leading for other in profiles[node].next_nodes.tolist()}
    counts = {node: _count_of_ages(profiles, node) for node in following}
    count = sum(
        len(starts.time) * counts[other] for node, starts in leading.items() for other in profiles[node].next_nodes
    )
    if not 0 < count * len(times) <= _MOST_PAIRS:
        return None
    sharp = {node: _with_the_next_period(profiles, node) for node in following}
    earned = []
    for node, starts in leading.items():
        corners = _corners(starts, [sharp[other] for other in profiles[node].next_nodes])
        earned.append(_earned(profiles[node], corners, times, discount))
    return Estimate(*np.sum(earned, axis=0))


def _count_of_ages(profiles: dict[int, Profile], node: int) -> int:
    profile = profiles[node]
    _, places = np.nonzero(profile.at_instants[:, : len(profile.next_nodes)])
    return len(profile.sharp.ages) + sum(len(profiles[other].sharp.ages) for other in profile.next_nodes[places])


def _with_the_next_period(profiles: dict[int, Profile], node: int) -> Sharp:
    """Where that begins at an instant of this one."""
    profile = profiles[node]
    parts = [profile.sharp]
    for instant, place in zip(*np.nonzero(profile.at_instants[:, : len(profile.next_nodes)])):
        chance = profile.at_instants[instant, place]
        ages, steps, impulses = profiles[profile.next_nodes[place]].sharp
        parts.append(Sharp(profile.instants[instant] + ages, chance * steps, chance * impulses))
    return Sharp(*map(np.concatenate, zip(*parts)))


def _corners(starts: Instants, following: list[Sharp]) -> _Corners:
    """With what is sharp after a start in each next node."""
    ages, steps, impulses = map(np.concatenate, zip(*following))
    owner = np.repeat(np.arange(len(following)), [len(each.ages) for each in following])
    is_own = owner[:, None] == np.arange(len(following))
    distinct, which = np.unique(np.add.outer(starts.time, ages).ravel(), return_inverse=True)

    def at_each_time(heights: Floats) -> Floats:
        by_node = is_own[..., None] * heights[:, None]
        summed = np.zeros((len(distinct), *by_node.shape[1:]))
        np.add.at(summed, which, np.multiply.outer(starts.chance, by_node).reshape(-1, *by_node.shape[1:]))
        return summed

    return _Corners(distinct, at_each_time(steps), at_each_time(impulses))


def _earned(profile: Profile, corners: _Corners, times: Floats, discount: float) -> Floats:
    """The values, and then their errors."""
    ends = len(profile.next_nodes)
    ages = times - corners.time[:, None]
    integrals = _integrals(profile, discount)
    distinct, which = np.unique(ages.clip(0, integrals.edges[-1]), return_inverse=True)
    table = integrals(distinct).T * (distinct > 0)
    ended, discounted, until_the_end = table.take(which.reshape(ages.shape), axis=1).reshape(3, ends, *ages.shape)
    time_since = discounted_time(ages.clip(0), discount) * ended - until_the_end  # by parts
    worth = np.exp(-discount * corners.time)[:, None, None]

    def summed(by_node: Floats, heights: Floats) -> Floats:
        with_errors = np.array([heights, _ROUNDING * np.abs(heights)])
        return np.tensordot(with_errors, by_node, ([1, 2], [1, 0]))

    at = summed(ended, corners.steps)
    total = summed(time_since, worth * corners.steps) + summed(discounted, worth * corners.impulses)
    return np.stack([at, total], axis=1)


def _integrals(profile: Profile, discount: float) -> Piecewise:
    """Against each F in turn: of 1, then of the discount, and then of the discounted time so far."""
    time = profile.samples.time
    density = profile.density[..., : len(profile.next_nodes)]
    weights = np.stack([np.ones_like(time), np.exp(-discount * time), discounted_time(time, discount)], axis=-1)
    weighted = (weights[..., None] * density[:, :, None]).reshape(len(time), len(NODES), -1)
    return Piecewise(profile.samples.panels, weighted, integrate=True)
