"""What the diagram tells of each group's part in a plant's outages, in the long run."""

from typing import NamedTuple

from optim.arrays import scalar
from optim.expressions.tree import Node, Term, named
from optim.numerics.estimate import Estimate
from optim.solver.decomposition.decomposer import Decomposer, Held
from optim.solver.decomposition.grouping import Group, MustJoin, grouping_of
from optim.solver.decomposition.recipes import Combination, Recipes
from optim.solver.decomposition.workshop import Workshop

DOWN = Node("not", (named("up"),))
_WORKS = 0  # the configurations of a copy that is solved by itself
_STOPPED = 1


class Effects(NamedTuple):
    """Of one component on the availability."""

    birnbaum: Estimate
    gain: Estimate


class Findings(NamedTuple):
    effects: dict[str, Effects]  # of the components whose copies are solved by themselves
    outages: dict[Group, Estimate]  # the rate of those that begin in each group


def read_off(workshop: Workshop) -> Findings | None:
    """None where the plant's outages cannot be had group by group."""
    grouping = grouping_of(workshop.plant.system)
    book = Recipes(workshop, grouping, wants_entries=True)
    decomposer = Decomposer(workshop)
    try:
        down, outages = (book.of(Term(kind, "", DOWN, measure="importance")) for kind in ("average", "entries"))
        if not isinstance(down, Combination) or not isinstance(outages, Combination):
            return None
        answers = decomposer.means([down, outages])
        traced = decomposer.in_the_long_run(outages, answers)
        copies: dict[Group, list[int]] = {group: [] for group in grouping.groups if group.is_split}
        for place, unit in enumerate(down.formula.units):
            copies.get(unit.group, []).append(place)
        held: list[Held] = [{}, *(each for own in copies.values() for each in _holdings(own))]
        levels = decomposer.in_the_long_run(down, answers, held).value
    except MustJoin:
        return None
    effects = {}
    first = 1
    for group, own in copies.items():
        end = first + len(_holdings(own))
        effects[group.component] = _effects(levels.take(0), levels.take(slice(first, end)))
        first = end
    rates = dict.fromkeys(grouping.groups, 0.0)
    for move, rate in zip(outages.formula.moves, traced.by_move.tolist()):
        rates[outages.formula.units[move.unit].group] += rate
    total = traced.value.take(0)
    relative = total.error / total.value if total.value else 0.0
    return Findings(effects, {group: Estimate(scalar(rate), scalar(rate) * relative) for group, rate in rates.items()})


def _holdings(copies: list[int]) -> list[Held]:
    """All held up; then each held down, and each held up. A component that `up` does not read has no copies here."""
    singly = [{copy: configuration} for configuration in (_STOPPED, _WORKS) for copy in copies]
    return [dict.fromkeys(copies, _WORKS), *(singly or [{}, {}])]


def _effects(as_it_is: Estimate, held: Estimate) -> Effects:
    """From unavailabilities, which keep their digits."""
    if_down, if_up = held.value[1:].reshape(2, -1).mean(axis=1)
    birnbaum = Estimate(if_down - if_up, 2 * held.error[1:].mean())
    return Effects(birnbaum, Estimate(as_it_is.value - held.value[0], as_it_is.error + held.error[0]))
