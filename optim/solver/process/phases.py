"""Erlang timers split into exponential phases, which is exact."""

from dataclasses import dataclass

import numpy as np

from optim.distributions.parametric import Gamma
from optim.numerics.graphs import fan_out
from optim.solver.process.process import Cut, NotApplicable
from optim.statespace.rates import Numbers, Reward
from optim.statespace.space import Net

_MOST_PHASES = 200


@dataclass(frozen=True, eq=False)
class Phased:
    net: Net
    state: np.ndarray  # the state of the original net behind each state
    behind: np.ndarray  # likewise for edges; -1 for a step to the next phase
    split: np.ndarray  # the Erlang timer whose phase ends on each edge, or -1
    kept: np.ndarray  # the timers that remain

    def numbers(self, numbers: Numbers) -> Numbers:
        sets = max([numbers.weight.shape[1], *(np.size(a) for law in numbers.laws for a in law.arrays)])
        speed = np.ones((len(numbers.laws) + 1, sets))
        for index, law in enumerate(numbers.laws):
            if isinstance(law.family, Gamma):
                speed[index] = 1 / law.args[1]
        law_of = numbers.law_of[self.state]
        ending = np.where(self.split >= 0, law_of[self.net.src, self.split], -1)
        weight = np.concatenate([numbers.weight, np.ones((1, numbers.weight.shape[1]))])[self.behind] * speed[ending]
        return Numbers(weight, numbers.laws, law_of[:, self.kept])

    def reward(self, reward: Reward) -> Reward:
        if reward.edges is None or reward.lumps is None:
            parts = {key: getattr(reward, key) for key in ("steady", "inside", "outside")}
            return Reward(**{key: part[self.state] for key, part in parts.items() if part is not None})
        which, edges = fan_out(self.behind, reward.edges)
        return Reward(edges=edges, lumps=reward.lumps[which])

    def cut(self, cut: Cut) -> Cut:
        edges = None if cut.edges is None else fan_out(self.behind, cut.edges)[1]
        return Cut(None if cut.states is None else cut.states[self.state], edges, cut.discounted)


def phase_counts(numbers: Numbers, sets: int) -> np.ndarray:
    """(laws, sets): how many phases each law has, or 0 if it is not a plain Erlang."""
    counts = np.zeros((len(numbers.laws), sets), int)
    for index, law in enumerate(numbers.laws):
        if isinstance(law.family, Gamma):
            shape = law.args[0]
            counts[index] = np.where((shape % 1 == 0) & (shape <= _MOST_PHASES) & (law.shift + law.age == 0), shape, 0)
    return counts


def split(net: Net, law_of: np.ndarray, counts: np.ndarray, most: int) -> Phased:
    """`counts` has one entry for each law. Raises NotApplicable past `most` states."""
    phases = np.append(counts, 0)[law_of]  # (states, timers)
    erlang = ((phases > 0) == (law_of >= 0)).all(axis=0) & phases.any(axis=0)
    rung = np.flatnonzero(net.timer >= 0)
    erlang[net.timer[rung[net.carry[rung, net.timer[rung]]]]] = False  # minimal repair needs the age itself
    if not erlang.any():
        raise NotApplicable("no clock is Erlang")
    key = ("phases", (phases * erlang).tobytes())
    known = net.cache.get(key, 0)
    if isinstance(known, int) and known < most:
        known = net.cache[key] = _expand(net, phases * erlang, erlang, most) or most
    if isinstance(known, int) or known.net.size > most:
        raise NotApplicable(f"the Erlang phases make more than {most:,} states")
    return known


def _expand(net: Net, phases: np.ndarray, erlang: np.ndarray, most: int) -> Phased | None:
    """A state and its phases are the digits of one number."""
    radix = np.maximum(phases.max(axis=0), 1)
    if np.prod(radix, dtype=float) * net.size > 2**62:
        return None
    place = net.size * np.cumprod(radix) // radix
    seen = frontier = np.zeros(1, np.int64)
    pieces = []
    while len(frontier):
        state, digits = frontier % net.size, frontier[:, None] // place % radix
        advancing = digits < phases[state] - 1
        rows, timers = np.nonzero(advancing)
        pieces.append((frontier[rows], frontier[rows] + place[timers], np.full(len(rows), -1), timers))
        rows, edges = fan_out(net.src, state)
        timers = np.where(np.append(erlang, False)[net.timer[edges]], net.timer[edges], -1)
        ready = (timers < 0) | ~advancing[rows, timers]
        rows, edges = rows[ready], edges[ready]
        pieces.append(
            (frontier[rows], net.dst[edges] + (digits[rows] * net.carry[edges]) @ place, edges, timers[ready])
        )
        frontier = np.setdiff1d(np.concatenate([pieces[-2][1], pieces[-1][1]]), seen)
        seen = np.insert(seen, np.searchsorted(seen, frontier), frontier)
        if len(seen) > most:
            return None
    src, dst, behind, ending = map(np.concatenate, zip(*pieces))
    src, dst = np.searchsorted(seen, src).astype(np.int32), np.searchsorted(seen, dst).astype(np.int32)
    state, kept = seen % net.size, np.flatnonzero(~erlang)
    timer = np.append(np.cumsum(~erlang) - 1, -1)[np.where((behind < 0) | (ending >= 0), -1, net.timer[behind])]
    carry = net.carry[:, kept][behind] | (behind < 0)[:, None]
    phased = Net(src, dst, net.passing[state], timer.astype(np.int16), net.runs[:, kept][state], carry)
    return Phased(phased, state, behind, ending, kept)
