"""The numbers behind the pictures of a policy."""

import math
from typing import TYPE_CHECKING

import numpy as np

from optim.analysis.policy.chosen import Chosen, ChosenPolicy
from optim.errors import NoAnswer
from optim.plots import policies
from optim.statespace.policy import Choices

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CELLS = 4_000_000  # of a map
_MOST_NAMES = 40  # along an axis
_SHOWN_PER_TELLING = 2.5  # times the stretch in which choices differ
_FEWEST_SHOWN = 20  # values


def can_be_drawn(policy: ChosenPolicy, chosen: Chosen) -> bool:
    """Its states must differ in one or two variables."""
    counts = [len(np.unique(chosen.choices.states[slot])) for slot in chosen.varying]
    are_few = all(count <= _MOST_NAMES or not policy.columns[slot].words for slot, count in zip(chosen.varying, counts))
    return len(counts) in (1, 2) and are_few and math.prod(counts) <= _MOST_CELLS


def has_regrets(chosen: Chosen) -> bool:
    return bool(np.isfinite(chosen.next_best_regret).any())


def draw_choices(policy: ChosenPolicy, chosen: Chosen, ax: "Axes | None") -> "Axes":
    if not can_be_drawn(policy, chosen):
        raise NoAnswer("a policy is drawn where its states differ in one or two variables. Read its table.")
    chosen = _without_a_dull_end(policy, chosen)
    mixed = len(chosen.choices.options)
    names = [*chosen.choices.options, "by chance"]
    return policies.choice_map(ax, _axes(policy, chosen), np.where(chosen.mixes, mixed, chosen.option), names)


def draw_regrets(policy: ChosenPolicy, chosen: Chosen, goal: str, ax: "Axes | None") -> "Axes":
    chosen = _without_a_dull_end(policy, chosen)
    assert chosen.regret is not None
    label = f"{goal} lost in all, by one wrong choice"
    axes = _axes(policy, chosen)
    if len(axes) == 1:
        return policies.regret_curves(ax, axes[0], dict(zip(chosen.choices.options, chosen.regret.T)), label)
    return policies.regret_map(ax, axes, chosen.next_best_regret, label)


def _axes(policy: ChosenPolicy, chosen: Chosen) -> list[policies.StateAxis]:
    axes = []
    for slot in chosen.varying:
        column = policy.columns[slot]
        values, cell = np.unique(chosen.choices.states[slot], return_inverse=True)
        names = list(map(str, column.cells(values))) if column.words else None
        axes.append(policies.StateAxis(column.title, values, cell, names, column.is_wear))
    return axes


def _without_a_dull_end(policy: ChosenPolicy, chosen: Chosen) -> Chosen:
    """Far values of a count at which the choice is always the same would squeeze all that matters into a corner."""
    states, options, chances = chosen.choices
    is_shown = np.ones(len(chances), bool)
    for slot in (slot for slot in chosen.varying if not policy.columns[slot].words):
        values = states[slot]
        telling = values[chosen.option != chosen.option[values.argmax()]]
        if len(telling):
            end = values.min() + _SHOWN_PER_TELLING * (telling.max() - values.min())
            is_shown &= values <= max(end, np.unique(values)[:_FEWEST_SHOWN][-1])
    regret = None if chosen.regret is None else chosen.regret[is_shown]
    choices = Choices(states[:, is_shown], options, chances[is_shown])
    shown = Chosen(chosen.occasion, choices, chosen.applies[is_shown], regret, chosen.is_reached[is_shown])
    return shown if shown.varying == chosen.varying else chosen
