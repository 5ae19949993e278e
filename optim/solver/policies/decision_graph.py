"""A reachability graph in which each choice and each of its options is a state of its own, that takes no time.

A choice of an instant clock is made in its vanishing state. For another clock, the ring leads to a new state. Every
edge keeps its number, so rewards on edges stay as they are. An age that would pass through a choice is forgotten.
"""

from dataclasses import dataclass

import numpy as np

from optim.arrays import TINY, Bools, Ints
from optim.numerics.graphs import reachable
from optim.statespace.choices import Offer
from optim.statespace.graph import NO_TIMER, ReachabilityGraph
from optim.statespace.policy import NO_ROW
from optim.statespace.rates import NO_LAW, Rates
from optim.statespace.rewards import EntryReward, RateReward, Reward
from optim.statespace.space import Space


@dataclass(frozen=True, eq=False)
class DecisionGraph:
    """Its choices are the rows of all offers in turn, and its options are those that apply, row by row."""

    graph: ReachabilityGraph  # in which choices and options are not vanishing, so that they are kept
    choice_state: Ints  # (choices,)
    option_state: Ints  # (options,)
    choice_of: Ints  # (options,)
    made_in: Ints  # (choices,): the model's own state
    option_edges: Ints  # the model's own edges that now leave an option
    option_of_edge: Ints
    timed: Ints  # the choices that have a new state, and a new edge to it

    @property
    def is_timeless(self) -> Bools:
        """By state: whether it is a choice or an option."""
        states = np.concatenate([self.choice_state, self.option_state])
        return np.bincount(states, minlength=self.graph.size) > 0

    def rates(self, original: Rates) -> Rates:
        """For one parameter set. The ring takes the rate, and the option's edges keep their probabilities."""
        weight = original.weight[:, 0].copy()
        total = np.bincount(self.option_of_edge, weight[self.option_edges], len(self.option_state))
        weight[self.option_edges] = np.maximum(weight[self.option_edges], TINY * (total == 0)[self.option_of_edge])
        weight[self.option_edges] /= np.bincount(self.option_of_edge, weight[self.option_edges])[self.option_of_edge]
        ringing = total[np.searchsorted(self.choice_of, self.timed)]
        weight = np.concatenate([weight, ringing, np.ones(len(self.option_state))])
        law_of = _padded(original.law_of, self.graph.size, NO_LAW)
        shares = {timer: _padded(share, len(weight), 1) for timer, share in original.shares.items()}
        return Rates(weight[:, None], original.laws, law_of, shares)

    def reward(self, original: Reward) -> tuple[Reward, bool]:
        """Also whether it is the same under every policy."""
        if isinstance(original, RateReward):
            return RateReward(_padded(original.rate, self.graph.size, 0)), True
        if isinstance(original, EntryReward):
            return self._entries(_padded(original.inside, self.graph.size, False)[:, 0])
        return original, True

    def _entries(self, inside: Bools) -> tuple[EntryReward, bool]:
        """A choice counts as on the side of all the states before it, or else as on that of all those after it.

        If neither are on one side, whether an option makes an entry depends on where the run came from.
        """
        graph = self.graph
        is_timeless = self.is_timeless
        passing = graph.vanishing | is_timeless

        def met_from(side: Bools, src: Ints, dst: Ints) -> Bools:
            return reachable(graph.size, src[passing[dst]], dst[passing[dst]], np.flatnonzero(side & ~passing))

        at_the_start = passing[graph.src] & passing[graph.dst]  # to start inside is no entry
        is_start = reachable(graph.size, graph.src[at_the_start], graph.dst[at_the_start], [0])
        after_inside = met_from(inside, graph.src, graph.dst) | is_start
        after_both = after_inside & met_from(~inside, graph.src, graph.dst)
        before_inside = met_from(inside, graph.dst, graph.src)
        before_both = before_inside & met_from(~inside, graph.dst, graph.src)
        side = np.where(after_both & ~before_both, before_inside, after_inside)
        side = np.where(is_timeless, side, inside)[:, None]
        return EntryReward(side, ~side), not (after_both & before_both & is_timeless).any()


def decision_graph(space: Space, offers: list[Offer]) -> DecisionGraph:
    graph = space.graph
    made_in = np.concatenate([offer.states for offer in offers])
    choice_of = np.repeat(np.arange(len(made_in)), np.concatenate([offer.applies.sum(axis=1) for offer in offers]))
    timed = np.flatnonzero(~graph.vanishing[made_in])
    choice_state = made_in.copy()
    choice_state[timed] = graph.size + np.arange(len(timed))
    option_state = graph.size + len(timed) + np.arange(len(choice_of))
    size = graph.size + len(timed) + len(choice_of)
    edges, option_of_edge = _edges_of_options(space, offers)

    ringing_timer = np.full(len(made_in), NO_TIMER)
    ringing_timer[choice_of[option_of_edge]] = graph.timer[edges]
    src = np.concatenate([graph.src, made_in[timed], choice_state[choice_of]], dtype=np.int32)
    dst = np.concatenate([graph.dst, choice_state[timed], option_state], dtype=np.int32)
    timer = np.concatenate([graph.timer, ringing_timer[timed], np.full(len(choice_of), NO_TIMER)], dtype=np.int16)
    src[edges] = option_state[option_of_edge]
    timer[edges] = NO_TIMER
    vanishing = _padded(graph.vanishing, size, False)
    runs = _padded(graph.runs, size, False)
    vanishing[choice_state] = False
    runs[choice_state] = False
    carry = _padded(graph.carry, len(src), False)
    carry[edges] = False
    with_choices = ReachabilityGraph(src, dst, vanishing, timer, runs, carry)
    return DecisionGraph(with_choices, choice_state, option_state, choice_of, made_in, edges, option_of_edge, timed)


def timer_carried_through(decisions: DecisionGraph, graph: ReachabilityGraph, rates: Rates) -> int | None:
    """One of the model's own `graph` that can have an age at a choice, and go on from that age afterwards."""
    can_ring = np.array([*(not law.never_rings.all() for law in rates.laws), False])  # the last is for NO_LAW
    for timer, counts_down in enumerate(can_ring[rates.law_of].T):
        carries = graph.carry[:, timer]
        if timer in rates.shares:
            carries = carries & (rates.shares[timer][:, 0] > 0)
        through = decisions.option_edges[carries[decisions.option_edges]]
        if not len(through):
            continue
        src = graph.src[carries]
        dst = graph.dst[carries]
        running = np.flatnonzero(counts_down)
        has_age = reachable(graph.size, src, dst, running)
        goes_on = reachable(graph.size, dst, src, running)
        if (has_age[graph.src[through]] & goes_on[graph.dst[through]]).any():
            return timer
    return None


def _edges_of_options(space: Space, offers: list[Offer]) -> tuple[Ints, Ints]:
    """Each with the number of its option."""
    edges = []
    options = []
    first = 0
    for offer in offers:
        number = first + np.cumsum(offer.applies).reshape(offer.applies.shape) - 1
        first += int(offer.applies.sum())
        for ring in (space.rings[each] for each in offer.rings):
            for branch in ring.branches:
                rows = offer.rows_in(space.graph.src[branch.edges])
                offered = np.flatnonzero(rows != NO_ROW)
                edges.append(branch.edges.start + offered)
                options.append(number[rows[offered], offer.options.index(ring.rule.option)])
    return np.concatenate(edges), np.concatenate(options)


def _padded(array: np.ndarray, rows: int, value: float) -> np.ndarray:
    """A copy, with so many rows."""
    return np.concatenate([array, np.full((rows - len(array), *array.shape[1:]), value, array.dtype)])
