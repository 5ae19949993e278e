"""The numbers behind the pictures of a policy."""

import math
from typing import TYPE_CHECKING

import numpy as np

from optim.analysis.policy.chosen import Chosen, ChosenPolicy
from optim.errors import NoAnswer
from optim.plots import policies

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CELLS = 4_000_000  # of a map
_MOST_NAMES = 40  # along an axis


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
    mixed = len(chosen.choices.options)
    names = [*chosen.choices.options, "by chance"]
    return policies.choice_map(ax, _axes(policy, chosen), np.where(chosen.mixes, mixed, chosen.option), names)


def draw_regrets(policy: ChosenPolicy, chosen: Chosen, goal: str, ax: "Axes | None") -> "Axes":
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
