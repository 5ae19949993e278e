"""Continuous wear as a Markov chain on levels, whose error falls with the square of their width.

A gamma process jumps by y at the rate  shape exp(-rate y) / y  (its Levy measure). A jump that ends between two levels
is shared between them so that its mean is kept. Thresholds lie halfway between two levels.

A Wiener process moves to the level above or below, with the exact chance and after the exact mean time of leaving the
interval between those (Karlin and Taylor 1981, chapter 15). A threshold is two levels at one place: a move from below
arrives just above it, and one from above just below. So a crossing is met where it lies.

Each value that wear is set to is a level too. An unbounded side has levels at  reach * u / (1 - u),  for evenly spaced
u, so that a finer grid also goes farther. A Wiener process that has drifted to the last level does not come back.
"""

from typing import NamedTuple

import numpy as np

from optim.arrays import TINY, Floats, Ints

NO_LEVEL = -1

_LONGEST_JUMP = 40  # in mean lengths 1 / rate. Derived: a longer one is rarer than rounding
_DISTINCT = 1e-9  # of the span: marks that are nearer share an edge
_FEW_MARKS = 6  # up to which each stretch between them has two cells at least
_FEWEST_IN_A_TAIL = 3
_LONGEST_TAIL = 1.5  # in cells, for each one across the span
_RETURNS_WITHIN = 2  # tuned: times sd^2 / |drift|, how far a Wiener process strays against its drift
_SMALL_EXPONENT = 1e-6  # below which a drift does not matter within a cell
_LARGEST_EXPONENT = 300


class Marks(NamedTuple):
    """What a grid must respect. All are finite."""

    thresholds: Floats
    set_values: Floats  # the start among them
    is_read_far_up: bool = False  # whether it matters how far it lies past the last threshold
    may_fall_below: bool = False  # all its set values


class Cells(NamedTuple):
    across: int  # the span of the marks, roughly, before any halving
    halvings: int


class Levels(NamedTuple):
    value: Floats  # rising
    edge: Floats  # the least value that each stands for
    receiving: Ints  # those over which a value between levels is shared
    rate: Floats  # of leaving each; for a gamma process, at a shape of 1
    target: Ints  # (levels, moves), or NO_LEVEL
    chance: Floats  # likewise
    left_at_once: Ints  # for the next, as soon as time passes

    def shared(self, values: Floats) -> tuple[Ints, Ints, Floats]:
        """The levels below and above each value, and the share of the upper that keeps the mean."""
        places = self.value[self.receiving]
        above = np.clip(np.searchsorted(places, values), 1, len(places) - 1)
        share = np.clip((values - places[above - 1]) / np.maximum(places[above] - places[above - 1], TINY), 0, 1)
        exact = np.minimum(np.searchsorted(self.value, values), len(self.value) - 1)
        is_exact = self.value[exact] == values
        lower = np.where(is_exact, exact, self.receiving[above - 1])
        upper = np.where(is_exact, exact, self.receiving[above])
        return lower, upper, share


def span_of(marks: Marks) -> float:
    return float(np.ptp(np.append(marks.thresholds, marks.set_values)))


def gamma_levels(rate: float, marks: Marks, cells: Cells) -> Levels:
    lowest = marks.set_values.min()
    thresholds = marks.thresholds if marks.may_fall_below else marks.thresholds[marks.thresholds >= lowest]
    ends = _distinct(np.append(thresholds, marks.set_values))
    span = float(np.ptp(ends)) or 1 / rate
    counts = _cell_counts(ends, span, cells)
    usual_width = span / cells.across / 2**cells.halvings
    widths = np.concatenate([[usual_width], np.diff(ends) / counts, [usual_width]])
    inset = np.minimum(widths[:-1], widths[1:]) / 2  # equal on both sides of an edge, or the error is of first order
    tail = _tail(span, span, cells.across, cells.halvings)
    centres = [ends[0] - inset[0] - tail[::-1]] if marks.may_fall_below else []
    for stretch, count in enumerate(counts):
        first = ends[stretch] + inset[stretch]
        last = ends[stretch + 1] - inset[stretch + 1]
        centres.append(np.linspace(first, last, count) if count > 1 else np.array([ends[stretch : stretch + 2].mean()]))
    centres.append(ends[-1] + inset[-1] + (tail if marks.is_read_far_up else tail[:1]))
    places = np.concatenate(centres)

    on_a_threshold = np.intersect1d(marks.set_values, thresholds)
    value = np.unique(np.concatenate([places, marks.set_values, np.nextafter(on_a_threshold, np.inf)]))
    level_of_place = np.searchsorted(value, places)
    place, rates = _gamma_jumps(rate, value, places)
    total = rates.sum(axis=1)
    return Levels(
        value=value,
        edge=_lower_edges(value, places, ends),
        receiving=np.union1d(level_of_place, np.flatnonzero(value < places[0])),
        rate=total,
        target=np.where(place == NO_LEVEL, NO_LEVEL, level_of_place[place]),
        chance=rates / np.maximum(total, TINY)[:, None],
        left_at_once=np.searchsorted(value, on_a_threshold),
    )


def wiener_levels(drift: float, sd: float, marks: Marks, cells: Cells) -> Levels:
    ends = _distinct(np.append(marks.thresholds, marks.set_values))
    straying = _RETURNS_WITHIN * sd**2 / abs(drift) if drift else np.inf
    span = float(np.ptp(ends)) or (straying if drift else sd)
    counts = _cell_counts(ends, span, cells)

    def tail(is_read: bool) -> Floats:
        reach = max(straying, span * is_read) if drift else span
        count = np.ceil(cells.across * min(reach / span, _LONGEST_TAIL))
        return _tail(min(reach, span), reach, int(count), cells.halvings)[1:]

    within = [np.linspace(low, high, count, endpoint=False) for low, high, count in zip(ends, ends[1:], counts)]
    below = ends[0] - tail(marks.may_fall_below)[::-1]
    places = np.concatenate([below, *within, ends[-1:], ends[-1] + tail(marks.is_read_far_up)])

    at_thresholds = _nearest(places, marks.thresholds)
    just_below = places.copy()
    just_above = places.copy()
    np.minimum.at(just_below, at_thresholds, np.nextafter(marks.thresholds, -np.inf))
    np.maximum.at(just_above, at_thresholds, np.nextafter(marks.thresholds, np.inf))
    value = np.unique(np.concatenate([just_below, just_above, marks.set_values]))
    place = _nearest(places, value)
    rates = _wiener_rates(drift, sd, places)[place]
    down = np.append(NO_LEVEL, np.searchsorted(value, just_below[:-1]))
    up = np.append(np.searchsorted(value, just_above[1:]), NO_LEVEL)
    total = rates.sum(axis=1)
    edge = np.append(places[0], (places[1:] + places[:-1]) / 2)[place]
    reached = np.append(-np.inf, np.sort(marks.thresholds))[np.searchsorted(np.sort(marks.thresholds), value, "right")]
    return Levels(
        value=value,
        edge=np.maximum(edge, reached),
        receiving=np.arange(len(value)),
        rate=total,
        target=np.where(total[:, None] > 0, np.column_stack([down, up])[place], NO_LEVEL),
        chance=rates / np.maximum(total, TINY)[:, None],
        left_at_once=np.empty(0, int),
    )


def _distinct(marks: Floats) -> Floats:
    marks = np.unique(marks)
    return marks[np.append(True, np.diff(marks) > _DISTINCT * np.ptp(marks))]


def _nearest(places: Floats, values: Floats) -> Ints:
    return np.searchsorted((places[1:] + places[:-1]) / 2, values)


def _cell_counts(ends: Floats, span: float, cells: Cells) -> Ints:
    """For each stretch between two ends."""
    fewest = 2 if len(ends) <= _FEW_MARKS else 1
    return np.maximum(np.rint(cells.across * np.diff(ends) / span).astype(int), fewest) * 2**cells.halvings


def _tail(near: float, far: float, count: int, halvings: int) -> Floats:
    """Distances from 0 on, whose reach grows from `near` to `far`."""
    evenly = np.linspace(0, 1, max(count, _FEWEST_IN_A_TAIL) * 2**halvings, endpoint=False)
    return near * (far / near) ** evenly * evenly / (1 - evenly)


def _lower_edges(value: Floats, places: Floats, ends: Floats) -> Floats:
    """Halfway down to the next place, or else the end that lies on the way there."""
    below = np.append(-np.inf, places)[np.searchsorted(places, value)]
    end = np.append(-np.inf, ends)[np.searchsorted(ends, value, "right")]
    return np.where(end > below, end, np.where(below == -np.inf, value, (below + value) / 2))


def _gamma_jumps(rate: float, starts: Floats, places: Floats) -> tuple[Ints, Floats]:
    """(starts, moves): the places above each start that it can jump to, and the rates of that."""
    from scipy.special import exp1

    first = np.searchsorted(places, starts, "right")
    needed = (np.searchsorted(places, starts + _LONGEST_JUMP / rate) - first).max() + 1
    moves = min(len(places), 2 ** int(np.ceil(np.log2(max(needed, 1)))))  # few sizes, so that structures are shared
    place = first[:, None] + np.arange(moves)
    exists = place < len(places)
    high = rate * np.maximum(places[np.minimum(place, len(places) - 1)] - starts[:, None], TINY)  # in mean lengths
    low = np.column_stack([np.zeros(len(starts)), high[:, :-1]])
    longer = exp1(high)
    between = np.column_stack([np.zeros(len(starts)), -np.diff(longer, axis=1)])  # the first stretch starts at home
    length = np.exp(-low) * -np.expm1(low - high)  # of all the jumps into a stretch, per unit of time
    to_upper = (length - low * between) / np.maximum(high - low, TINY)
    to_upper[:, 1:] = np.clip(to_upper[:, 1:], 0, between[:, 1:])
    rates = to_upper + np.column_stack([(between - to_upper)[:, 1:], np.zeros(len(starts))])
    rates[np.arange(len(starts)), np.maximum(exists.sum(axis=1) - 1, 0)] += longer[:, -1]
    return np.where(exists, place, NO_LEVEL), rates * exists


def _wiener_rates(drift: float, sd: float, places: Floats) -> Floats:
    """(places, 2): down, and up. Past the ends there is no move."""
    gaps = np.diff(places)
    down = np.append(gaps[0], gaps)
    up = np.append(gaps, gaps[-1])
    slope = 2 * abs(drift) / sd**2
    against, along = (down, up) if drift >= 0 else (up, down)
    with np.errstate(all="ignore"):
        whole = -np.expm1(-slope * (against + along))
        goes_along = -np.expm1(-slope * against) / whole
        goes_against = np.exp(-np.minimum(slope * against, _LARGEST_EXPONENT)) * -np.expm1(-slope * along) / whole
        time = (goes_along * along - goes_against * against) / abs(drift)
    is_fair = slope * np.maximum(against, along) < _SMALL_EXPONENT
    is_narrow = slope * np.minimum(against, along) < _SMALL_EXPONENT**2  # there the difference has lost its digits
    goes_along = np.where(is_fair, against / (against + along), goes_along)
    goes_against = np.where(is_fair, along / (against + along), goes_against)
    time = np.where(is_fair | is_narrow, against * along / sd**2, time)
    rates = np.column_stack([goes_against, goes_along] if drift >= 0 else [goes_along, goes_against]) / time[:, None]
    rates[0, 0] = rates[-1, 1] = 0
    if drift:
        rates[-1 if drift > 0 else 0] = 0
    return rates
