"""The choices that an instance offers. With wear, they are those on one grid of its levels."""

import numpy as np

from optim.arrays import Floats, Ints, to_digits
from optim.expressions.tree import Term
from optim.solver.instance import Instance
from optim.solver.levels import Ladder
from optim.statespace.choices import Offer, offers_in
from optim.statespace.policy import Choices, Policy
from optim.statespace.wear_grids import Grid

_MOST_COMBINATIONS = 1_300  # tuned: of levels, in the grid on which a policy is sought
_MOST_LEVELS = 450  # likewise, of one variable alone
_MOST_WHILE_EXPLORING = 200
_ROUGHNESS_OF_A_GRID = 1e-2  # relative
_ROUNDING_PER_WIDTH = 0.1  # by which the edge of a level may be moved, so that it has few digits
_MOST_DIGITS = 15


class Menu:
    def __init__(self, instance: Instance) -> None:
        self.listed = instance  # one whose states can be listed
        self._terms: dict[Term, Term] = {}
        self._edges: dict[int, Floats] = {}  # by slot of wear, for each level
        self.lowest_marks: dict[int, float] = {}  # likewise: its least threshold or set value
        if instance.system.wear:
            ladder = Ladder(instance)
            self.listed, self._terms, grids = ladder.rung(_halvings(ladder, instance.settings.is_exploring))
            self._edges = {slot: _short_edges(grids[name]) for slot, name in ladder.slots.items()}
            self.lowest_marks = {slot: _lowest_mark(grids[name]) for slot, name in ladder.slots.items()}
        self.offers = offers_in(self.listed.system, self.listed.open_space)

    def terms(self, terms: list[Term]) -> list[Term]:
        """As the `listed` instance has them."""
        return [self._terms.get(term, term) for term in terms]

    def roughness(self, otherwise: float) -> float:
        """How far, relatively, the `listed` instance may be from the model."""
        return _ROUGHNESS_OF_A_GRID if self._edges else otherwise

    def rows(self, offer: Offer) -> tuple[Ints, Floats]:
        """Those that a policy lists, in order, and their states. Of levels with one edge, the last stands for all."""
        columns = self.listed.open_space.columns[:, offer.states]
        states = columns.astype(float)
        for slot, edges in self._edges.items():
            states[slot] = edges[columns[slot]]
        order = np.lexsort([*columns[::-1], *states[::-1]])
        is_last = np.append((np.diff(states[:, order], axis=1) != 0).any(axis=0), True)
        return order[is_last], states[:, order[is_last]]

    def policy(self, chances: list[Floats]) -> Policy:
        """From (rows, options) for each offer."""
        by_occasion = {}
        for offer, own in zip(self.offers, chances):
            rows, states = self.rows(offer)
            by_occasion[offer.occasion] = Choices(states, offer.options, own[rows])
        return Policy(by_occasion)


def _halvings(ladder: Ladder, is_exploring: bool) -> int:
    most = _MOST_COMBINATIONS if len(ladder.slots) > 1 else _MOST_LEVELS
    if is_exploring:
        most = _MOST_WHILE_EXPLORING
    halvings = 0
    while ladder.combinations(halvings + 1) <= most:
        halvings += 1
    return halvings


def _lowest_mark(grid: Grid) -> float:
    levels = grid.levels
    thresholds = [levels.edge[level] for level in grid.first_reaching.values() if 0 < level < len(levels.edge)]
    return float(min([*thresholds, *levels.value[[*grid.level_of.values(), *grid.start]]]))


def _short_edges(grid: Grid) -> Floats:
    """A threshold of the model keeps its very value."""
    edges = grid.levels.edge
    distinct = np.unique(edges)
    gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    room = _ROUNDING_PER_WIDTH * np.minimum(gaps[:-1], gaps[1:])[np.searchsorted(distinct, edges)]
    marked = [*grid.first_reaching.values(), *grid.level_of.values(), *grid.start.tolist()]
    room[np.isin(edges, edges[[level for level in marked if level < len(edges)]])] = 0
    short = edges.copy()
    for digits in range(_MOST_DIGITS, 0, -1):
        rounded = to_digits(edges, digits)
        short = np.where(np.abs(rounded - edges) <= room, rounded, short)
    return short
