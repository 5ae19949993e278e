"""The cumulative hazard  H(t) = integral of h(s) ds from 0 to t,  as piecewise polynomials in log t.

On each piece, t h(t) is interpolated at Chebyshev points and integrated term by term (Clenshaw and Curtis 1960). A
piece is cut where the hazard switches, and halved until its last coefficients are rounding. Before the first piece and
after the last, the hazard is taken for a power of t, which covers a singular start and an integral that stays finite.

All rows, one for each parameter set, are worked on together.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from optim import limits
from optim.arrays import EPSILON, TINY, Bools, Floats, Ints, ranks_within
from optim.errors import InputError

Rate = Callable[[Floats, Ints], Floats]  # at some ages, each in its row
Counters = Callable[[Floats, Ints], Floats]  # likewise, with an axis in front: whole numbers that change at a switch

YOUNGEST, OLDEST = 1e-50, 1e50  # their sixth powers are still floats
LAST_HAZARD = 2.0**31  # past the reach of any method, even under minimal repair
_FIRST_EDGES = 10.0 ** np.array([-50, -30, -20, -14, *range(-10, 11, 2), 14, 20, 30])
_UNREACHED = 45.0  # derived: the chance of surviving this cumulative hazard is below rounding
_ENOUGH_PIECES = 1_000  # with so many, a table may end there

_POINTS = 17
_NODES = -np.cos(np.pi * np.arange(_POINTS) / (_POINTS - 1))  # both ends are among them, so no layer can hide there
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _POINTS - 1))
_INTEGRATION = chebyshev.chebint(np.eye(_POINTS), lbnd=-1)
_INSET = 8 * EPSILON  # of the end points, which must stay on their side of a switch
_NARROWEST = 8 * _INSET
_BISECTIONS = 60

# When a piece is accepted. Tuned against closed forms.
_TOLERANCE = 1e-14  # of the cumulative hazard
_NEGLIGIBLE = 1e-32
_NOISE = 1e-15  # that cancellation within the expression may leave
_WIDEST_NOISY = 0.5  # in log time
_SLOW_DECAY = 0.01  # of the last coefficients over the middle ones, from which they count as noise
_SINGULAR = 1e-12  # an error that even the narrowest piece leaves
_FAULT_WIDTH = 1e-3  # to which a fault is narrowed down
_LEAST_POWER = 1e-3  # of t in H(t) near 0
_FEWEST_AT_ONCE = 32  # open pieces of a row; the later ones may prove to be out of reach


class PowerLaw(NamedTuple):
    """t h(t) = slope * (t / age) ** power, by row."""

    slope: Floats
    power: Floats


class Pieces(NamedTuple):
    """Sorted by row, and then by age."""

    row: Ints
    low: Floats
    is_switch: Bools  # at its low end
    is_open: Bools  # not yet accepted
    series: Floats  # (pieces, coefficients): the hazard gathered within it, on its scale from -1 to 1

    def take(self, pick: Ints | Bools) -> "Pieces":
        return Pieces._make(part[pick] for part in self)


@dataclass(frozen=True)
class Integral:
    pieces: Pieces
    high: Floats
    before: Floats  # the cumulative hazard at the low end of each piece
    early: PowerLaw  # from YOUNGEST down
    late: PowerLaw  # from OLDEST up, where the pieces go so far


@np.errstate(all="ignore")
def integrate(rate: Rate, switches: Counters, centres: Sequence[Counters], rows: int) -> Integral:
    """`switches` change wherever the hazard may not be smooth, and `centres` where it may have a narrow peak."""
    return _Integration(rate, switches, rows).run(centres)


def log_width(low: Floats, high: Floats) -> Floats:
    return np.log1p((high - low) / low)


class _Integration:
    def __init__(self, rate: Rate, switches: Counters, rows: int) -> None:
        self._rate = rate
        self._switches = switches
        self._rows = rows
        self._end = np.full(rows, OLDEST)
        self._early = self._power_law(YOUNGEST, 10 * YOUNGEST, np.arange(rows))
        if (self._early.power < _LEAST_POWER).any():
            raise InputError("the hazard has no finite integral from 0, as with 1 / t. Let it rise more slowly there.")
        row = np.repeat(np.arange(rows), len(_FIRST_EDGES))
        self._pieces = _open_pieces(row, np.tile(_FIRST_EDGES, rows), is_switch=False)

    def run(self, centres: Sequence[Counters]) -> Integral:
        for counters in centres:
            everywhere = np.arange(len(self._pieces.row))
            self._cut(*self._changes(counters, everywhere, self._nodes(everywhere)), is_switch=False)
        while self._pieces.is_open.any():
            self._refine()
            self._drop_the_unreached()
        self._mark_switches_on_edges()
        late = PowerLaw(np.zeros(self._rows), np.ones(self._rows))
        if len(whole := np.flatnonzero(self._end == OLDEST)):
            late.slope[whole], late.power[whole] = self._power_law(OLDEST, OLDEST / 10, whole)
        return Integral(self._pieces, self._high(), self._before(), self._early, late)

    def _mark_switches_on_edges(self) -> None:
        """No piece holds one that falls where pieces end anyway, as at t = 100 or in max(0, t - 500)."""
        pieces = self._pieces
        before = self._switches(pieces.low * (1 - _INSET), pieces.row)
        after = self._switches(pieces.low * (1 + _INSET), pieces.row)
        self._pieces = pieces._replace(is_switch=pieces.is_switch | (before != after).any(axis=0))

    def _power_law(self, age: float, other_age: float, row: Ints) -> PowerLaw:
        slope, other = (each * self._rate(np.full(len(row), each), row) for each in (age, other_age))
        is_positive = (slope > 0) & (other > 0) & (slope < np.inf)
        power = np.log(slope / other) / np.log(age / other_age)
        return PowerLaw(np.where(is_positive, slope, 0), np.where(is_positive, power + TINY, 1))

    def _high(self) -> Floats:
        row, low = self._pieces[:2]
        has_next = np.append(row[1:] == row[:-1], False)
        return np.where(has_next, np.roll(low, -1), self._end[row])

    def _sum_before(self, values: Floats | Bools) -> Floats:
        """By piece, over the earlier ones of its row."""
        row = self._pieces.row
        position = ranks_within(row)
        table = np.zeros((self._rows, position.max() + 2))
        table[row, position + 1] = values
        return np.cumsum(table, axis=1)[row, position]

    def _before(self) -> Floats:
        """Open pieces count as nothing, so until all are accepted it is a lower bound."""
        at_first = self._early.slope / self._early.power
        return at_first[self._pieces.row] + self._sum_before(np.maximum(self._pieces.series.sum(axis=1), 0))

    def _nodes(self, which: Ints) -> Floats:
        low = self._pieces.low[which, None]
        high = self._high()[which, None]
        ages = low * np.exp(log_width(low, high) * (_NODES + 1) / 2)
        return np.clip(ages, low * (1 + _INSET), high * (1 - _INSET))

    def _refine(self) -> None:
        """Accept, cut or halve the first open pieces of each row."""
        pieces = self._pieces
        open_before = self._sum_before(pieces.is_open)
        accepted = np.bincount(pieces.row, ~pieces.is_open)[pieces.row]
        which = np.flatnonzero(pieces.is_open & (open_before < np.maximum(_FEWEST_AT_ONCE, accepted / 4)))
        row = pieces.row[which]
        low = pieces.low[which]
        width = log_width(low, self._high()[which])
        before = self._before()[which]
        ages = self._nodes(which)
        slopes = ages * self._rate(ages, np.broadcast_to(row[:, None], ages.shape))
        is_valid = (slopes >= -_NOISE) & (slopes < np.inf)
        series = np.maximum(slopes, 0) @ _TO_SERIES.T * width[:, None] / 2

        is_sound = is_valid.all(axis=1)
        can_divide = width > np.where(is_sound, _NARROWEST, _FAULT_WIDTH)
        switching, switch_ages = self._changes(self._switches, which[can_divide], ages[can_divide])
        is_whole = ~np.isin(which, switching)
        is_done = is_sound & is_whole & _is_resolved(series, before, width)
        is_done |= is_sound & ~can_divide & (_error_of(series) <= _SINGULAR)
        is_stuck = ~is_done & ~can_divide & (open_before[which] == 0)
        for index in np.flatnonzero(is_stuck):
            node = is_valid[index].argmin()
            _check_unreached(ages[index, node], slopes[index, node], before[index])
            self._end[row[index]] = low[index]

        pieces.is_open[which[is_done]] = False
        pieces.series[which[is_done]] = series[is_done] @ _INTEGRATION.T
        is_halved = is_whole & ~is_done & can_divide
        middles = (low * np.exp(width / 2))[is_halved]
        is_switch = np.arange(len(switching) + len(middles)) < len(switching)
        self._cut(np.append(switching, which[is_halved]), np.append(switch_ages, middles), is_switch)

    def _changes(self, counters: Counters, which: Ints, ages: Floats) -> tuple[Ints, Floats]:
        """Pieces and ages at which a counter changes: one between any two nodes whose counters differ."""
        if not len(which):
            return which, np.empty(0)
        row = self._pieces.row[which]
        counts = counters(ages, np.broadcast_to(row[:, None], ages.shape))
        piece, node = np.nonzero((counts[..., 1:] != counts[..., :-1]).any(axis=0))
        low = ages[piece, node]
        high = ages[piece, node + 1]
        at_low = counts[:, piece, node]
        for _ in range(_BISECTIONS):
            if (high - low <= EPSILON * high).all():
                break
            middle = (low + high) / 2
            is_before = (counters(middle, row[piece]) == at_low).all(axis=0)
            low = np.where(is_before, middle, low)
            high = np.where(is_before, high, middle)
        return which[piece], high

    def _cut(self, which: Ints, ages: Floats, is_switch: Bools | bool) -> None:
        new = _open_pieces(self._pieces.row[which], ages, is_switch)
        joined = Pieces._make(map(np.concatenate, zip(self._pieces, new)))
        self._pieces = joined.take(np.lexsort((joined.low, joined.row)))

    def _drop_the_unreached(self) -> None:
        pieces = self._pieces
        before = self._before()
        position = ranks_within(pieces.row)
        is_unreached = (before > LAST_HAZARD) | ((before > _UNREACHED) & (position >= _ENOUGH_PIECES))
        is_unreached &= position > 0
        np.minimum.at(self._end, pieces.row[is_unreached], pieces.low[is_unreached])
        self._pieces = pieces = pieces.take(pieces.low < self._end[pieces.row])
        if (is_too_long := self._sum_before(~pieces.is_open) > limits.HAZARD_PIECES).any():
            raise InputError(
                f"by t = {pieces.low[is_too_long][0]:g} the hazard has turned too sharply or too often for the limit "
                f"of {limits.HAZARD_PIECES:,} pieces. Write the mean of a quick cycle, and shift= for a singular start."
            )


def _open_pieces(row: Ints, low: Floats, is_switch: Bools | bool) -> Pieces:
    series = np.zeros((len(row), _POINTS + 1))
    return Pieces(row, low, np.broadcast_to(is_switch, len(row)), np.ones(len(row), bool), series)


def _error_of(series: Floats) -> Floats:
    return np.abs(series[:, -2:]).sum(axis=1)


def _is_resolved(series: Floats, before: Floats, width: Floats) -> Bools:
    error = _error_of(series)
    after = before + series @ _INTEGRATION.sum(axis=0)
    has_levelled_off = error > _SLOW_DECAY * _error_of(series[:, : _POINTS // 2 + 1])
    is_noise = has_levelled_off & (error <= _NOISE) & (width <= _WIDEST_NOISY)
    return (error <= _TOLERANCE * after + _NEGLIGIBLE) | is_noise


def _check_unreached(age: float, slope: float, before: float) -> None:
    """A hazard may overflow, or be singular, only at an age that nothing survives to."""
    if slope < -_NOISE:
        raise InputError(f"the hazard is negative at t = {age:.3g}, but must be zero or more. Write max(0, ...).")
    if before > _UNREACHED:
        return
    if np.isnan(slope):
        raise InputError(f"the hazard has no value at t = {age:.3g}, as with 0 / 0 or sqrt(-1). Mend it for all t > 0.")
    fix = "Use shift= for a singular start, and a deterministic clock for a sure end."
    raise InputError(f"the hazard is infinite near t = {age:.3g}. {fix}")
