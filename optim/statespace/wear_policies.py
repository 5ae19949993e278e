"""Policies for a model with wear. A row holds from its value of the wear on, up to that of the next row."""

from collections.abc import Mapping

import numpy as np

from optim.arrays import Floats, Ints
from optim.model.system import System
from optim.numerics.graphs import equal_columns
from optim.statespace.choices import Offer
from optim.statespace.policy import NO_ROW, Choices, Policy, rows_of
from optim.statespace.scope import Layout
from optim.statespace.space import Space
from optim.statespace.wear_grids import Grid


def wear_slots(system: System, layout: Layout) -> dict[int, str]:
    """Each with its variable."""
    return {slot: name for name in system.wear for slot in range(layout.slots[name].start, layout.slots[name].stop)}


def switches_of(policy: Policy, slots: Mapping[int, str], variable: str) -> Floats:
    """The values of this wear at which the policy may change its choice."""
    found = [np.empty(0)]
    for choices in policy.by_occasion.values():
        for slot in (slot for slot, name in slots.items() if name == variable and slot < len(choices.states)):
            others = np.delete(choices.states, slot, axis=0)
            order = np.lexsort([choices.states[slot], *others])
            values = choices.states[slot, order]
            goes_on = (np.diff(others[:, order], axis=1) == 0).all(axis=0)
            changes = (np.diff(choices.chances[order], axis=0) != 0).any(axis=1)
            found.append(values[1:][goes_on & changes])
            if len(slots) > 1:  # the rows need not form a grid
                found.append(values[np.append(True, ~goes_on) & (values > values.min())])
    return np.unique(np.concatenate(found))


def on_levels(
    policy: Policy, space: Space, offers: list[Offer], slots: Mapping[int, str], grids: Mapping[str, Grid]
) -> Policy:
    """The same policy, for the states of a leveled system."""
    by_occasion = {}
    for offer in offers:
        choices = policy.by_occasion.get(offer.occasion)
        if choices is None:
            continue
        levels = space.columns[:, offer.states].astype(float)
        values = levels.copy()
        for slot, name in slots.items():
            values[slot] = grids[name].levels.value[levels[slot].astype(int)]
        rows = rows_in_force(choices.states, values, list(slots))
        is_found = rows != NO_ROW
        by_occasion[offer.occasion] = Choices(levels[:, is_found], choices.options, choices.chances[rows[is_found]])
    return Policy(by_occasion, policy.origin)


def rows_in_force(listed: Floats, wanted: Floats, slots: list[int]) -> Ints:
    """For each `wanted` state, or NO_ROW. Below the first row's wear, that row holds too."""
    if len(listed) != len(wanted):
        return np.full(wanted.shape[1], NO_ROW)
    whole = np.delete(np.vstack([listed, np.zeros(listed.shape[1])]), slots, axis=0)
    rows = rows_of(whole, np.delete(np.vstack([wanted, np.zeros(wanted.shape[1])]), slots, axis=0))
    if slots:
        group = rows_of(whole, whole)
        for these in equal_columns(rows[None]):
            if rows[these[0]] != NO_ROW:
                rows[these] = _steps(listed[slots], np.flatnonzero(group == rows[these[0]]), wanted[slots][:, these])
    return rows


def _steps(listed: Floats, rows: Ints, wanted: Floats) -> Ints:
    """By the first wear, then among those rows by the next."""
    if not len(wanted):
        return np.full(wanted.shape[1], rows[0])
    starts = np.unique(listed[0, rows])
    step = np.maximum(np.searchsorted(starts, wanted[0], "right") - 1, 0)
    found = np.empty(wanted.shape[1], int)
    for these in equal_columns(step[None]):
        found[these] = _steps(listed[1:], rows[listed[0, rows] == starts[step[these[0]]]], wanted[1:, these])
    return found
