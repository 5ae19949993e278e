"""The choices that a state space offers, and what is left of the space once a policy has made them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.caching import Cache
from optim.errors import InputError
from optim.model.system import System
from optim.numerics.graphs import reachable
from optim.statespace.graph import ReachabilityGraph
from optim.statespace.policy import NO_ROW, Occasion, Policy, rows_of
from optim.statespace.space import Branch, Ring, Space


class Offer(NamedTuple):
    """The states in which one occasion has several options. A row is one of them."""

    occasion: Occasion
    states: Ints  # rising
    options: tuple[str, ...]
    rank: Floats  # (rows, options): in the order in which they are written; infinite where one does not apply
    rings: list[int]  # of the space

    @property
    def applies(self) -> Bools:
        return np.isfinite(self.rank)

    @property
    def as_written(self) -> Ints:
        """By row: the first option that applies."""
        return self.rank.argmin(axis=1)

    def surely(self, chosen: Ints) -> Floats:
        """The chances of taking these options, one for each row."""
        return (chosen[:, None] == np.arange(len(self.options))).astype(float)

    def rows_in(self, states: Ints) -> Ints:
        """NO_ROW for those without a choice."""
        rows = np.minimum(np.searchsorted(self.states, states), len(self.states) - 1)
        return np.where(self.states[rows] == states, rows, NO_ROW)


class _Use(NamedTuple):
    """What a policy makes of a space."""

    is_reached: Bools  # by state
    is_taken: Bools  # by edge
    chance_of: dict[int, Floats]  # by ring of an option, in each of its states


_offers: Cache[list[Offer]] = Cache()  # of a space
_restricted: Cache[Space] = Cache(most=8)  # of a space, by the chances


def offers_in(system: System, space: Space) -> list[Offer]:
    """The space must have all options."""
    return _offers.get(space, lambda: _find_offers(system, space))


def reached_rows(space: Space, offers: list[Offer], chances: list[Floats]) -> list[Bools]:
    """For each offer, the rows that a run can come to. `chances` are (rows, options) for each."""
    is_reached = _use_of(space, offers, chances).is_reached
    return [is_reached[offer.states] for offer in offers]


def under_policy(system: System, space: Space, policy: Policy) -> Space:
    """What a run can still reach."""
    offers = offers_in(system, space)
    chances = [chances_on(offer, system, space, policy) for offer in offers]
    key = b"".join(each.tobytes() for each in chances)
    return _restricted.get(space, lambda: _restrict(space, offers, chances), key)


def chances_on(offer: Offer, system: System, space: Space, policy: Policy) -> Floats:
    """(rows, options). Where other parameters have ruled out the policy's option, the first that applies is taken."""
    own = policy.by_occasion.get(offer.occasion)
    rows = np.full(len(offer.states), NO_ROW) if own is None else rows_of(own.states, space.columns[:, offer.states])
    if own is None or (rows == NO_ROW).any():
        state = space.name(system, offer.states[(rows == NO_ROW).argmax()])
        raise InputError(f"it has no row for {offer.occasion} in the state {state}. Add one.", policy.origin)
    chances = np.zeros(offer.rank.shape)
    for position, option in enumerate(offer.options):
        if option in own.options:
            chances[:, position] = own.chances[rows, own.options.index(option)]
    ruled_out = (chances * ~offer.applies).sum(axis=1, keepdims=True)
    return chances * offer.applies + ruled_out * offer.surely(offer.as_written)


def _find_offers(system: System, space: Space) -> list[Offer]:
    # A space is shared by systems whose rules are equal but not the same objects, so places identify them.
    rank_of = {(rule.where, rule.clock): rank for rank, rule in enumerate(system.rules)}
    rings_on: dict[Occasion, list[int]] = {}
    for number, ring in enumerate(space.rings):
        if ring.rule.option:
            rings_on.setdefault(Occasion(ring.rule.clock, ring.copy), []).append(number)
    offers = []
    for occasion, numbers in rings_on.items():
        rings = [space.rings[number] for number in numbers]
        ranks = [rank_of[ring.rule.where, ring.rule.clock] for ring in rings]
        options = tuple(dict.fromkeys(rings[position].rule.option for position in np.argsort(ranks)))
        states = np.unique(np.concatenate([ring.states for ring in rings]))
        rank = np.full((len(states), len(options)), np.inf)
        for ring, own in zip(rings, ranks):
            rank[np.searchsorted(states, ring.states), options.index(ring.rule.option)] = own
        has_several = np.isfinite(rank).sum(axis=1) > 1
        if has_several.any():
            offers.append(Offer(occasion, states[has_several], options, rank[has_several], numbers))
    return offers


def _use_of(space: Space, offers: list[Offer], chances: list[Floats]) -> _Use:
    graph = space.graph
    chance_of = {}
    is_taken = np.ones(len(graph.src), bool)
    for offer, own in zip(offers, chances):
        for number in offer.rings:
            ring = space.rings[number]
            rows = offer.rows_in(ring.states)
            chance = chance_of[number] = np.where(rows == NO_ROW, 1, own[rows, offer.options.index(ring.rule.option)])
            for branch in ring.branches:
                is_taken[branch.edges] = (chance if branch.pick is None else chance[branch.pick]) > 0
    is_reached = reachable(graph.size, graph.src[is_taken], graph.dst[is_taken], [0])
    return _Use(is_reached, is_taken & is_reached[graph.src], chance_of)


def _restrict(space: Space, offers: list[Offer], chances: list[Floats]) -> Space:
    graph = space.graph
    is_reached, is_taken, chance_of = _use_of(space, offers, chances)
    new_state = np.cumsum(is_reached, dtype=np.int32) - 1
    edges_before = np.append(0, np.cumsum(is_taken))

    rings = []
    for number, ring in enumerate(space.rings):
        chance = chance_of.get(number, np.ones(len(ring.states)))
        stays = is_reached[ring.states] & (chance > 0)
        if stays.any():
            branches = [_restricted_branch(branch, stays, edges_before) for branch in ring.branches]
            mixed = chance[stays] if chance[stays].min() < 1 else None
            rings.append(Ring(ring.rule, ring.copy, new_state[ring.states[stays]], branches, chance=mixed))
    smaller = ReachabilityGraph(
        src=new_state[graph.src[is_taken]],
        dst=new_state[graph.dst[is_taken]],
        vanishing=graph.vanishing[is_reached],
        timer=graph.timer[is_taken],
        runs=graph.runs[is_reached],
        carry=graph.carry[is_taken],
    )
    return replace(space, columns=space.columns[:, is_reached], rings=rings, graph=smaller)


def _restricted_branch(branch: Branch, stays: Bools, edges_before: Ints) -> Branch:
    """`stays` is by state of its ring."""
    edges = slice(int(edges_before[branch.edges.start]), int(edges_before[branch.edges.stop]))
    if branch.pick is None:
        return Branch(branch.outcome, edges)
    return Branch(branch.outcome, edges, (np.cumsum(stays) - 1)[branch.pick[stays[branch.pick]]])
