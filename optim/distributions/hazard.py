"""A life that is given by its hazard h: S(x) = exp(-H(x)), where H is the integral of h from 0."""

from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from optim.arrays import TINY, Bools, Floats, Ints, ranks_within
from optim.caching import Cache
from optim.distributions.family import Args, Family
from optim.distributions.frozen import TIE
from optim.distributions.hazard_expression import HazardExpression
from optim.distributions.hazard_integral import LAST_HAZARD, OLDEST, YOUNGEST, Integral, integrate, log_width
from optim.distributions.tabulated import sort_keys, with_rows

_LEAST_HAZARD = 1e-18  # before which quadrature need not follow the pieces
_MOST_KINKS = 64  # that are named as such; `landmarks` has them all
_PANELS_TO_INTEGRATE = 60  # tuned: making the table is as much work as this many panels of quadrature
_NEWTON_STEPS = 60  # at most; those that would leave their bracket bisect it
_NEWTON_TOLERANCE = 1e-12  # of the last step, on a piece's scale from -1 to 1


def _pieces_in(integral: Integral) -> int:
    return len(integral.high)


_integrals: Cache[Integral] = Cache(most=64, weigh=_pieces_in, heaviest=100_000)  # of an expression, by its inputs


class Hazard(Family):
    """Where its table ends before OLDEST, whatever is left of the life ends too."""

    name = "hazard"
    has_smooth_quantiles = False

    def __init__(self, expression: HazardExpression, inputs: list[Floats]) -> None:
        """`inputs` are those of the expression, with the rows on their last axis."""
        self._rate = partial(expression.rate, inputs)
        rows = inputs[0].shape[-1] if inputs else 1
        switches = partial(expression.counts, expression.switches, inputs)
        centres = [partial(expression.counts, [centre], inputs) for centre in expression.centres]
        key = tuple((table.shape, table.tobytes()) for table in inputs)
        self._integral = integral = _integrals.get(
            expression, lambda: integrate(self._rate, switches, centres, rows), key
        )

        pieces = integral.pieces
        self._after = integral.before + np.maximum(pieces.series.sum(axis=1), 0)
        self._width = log_width(pieces.low, integral.high)
        self._by_age = sort_keys(pieces.row, pieces.low)
        self._by_hazard = sort_keys(pieces.row, self._after)
        self._first = np.searchsorted(pieces.row, np.arange(rows))
        self._last = np.append(self._first[1:], len(pieces.row)) - 1
        self._end = integral.high[self._last]
        self._at_end = self._after[self._last]
        self._landmarks = self._ages_by_row(self._after > _LEAST_HAZARD)
        self._kinks = self._ages_by_row(pieces.is_switch)[:, :_MOST_KINKS]

    def log_sf(self, x: Floats, args: Args) -> Floats:
        x, row = with_rows(x, args[0])
        integral = self._integral
        piece = self._in_row(np.searchsorted(self._by_age, sort_keys(row, x), side="right") - 1, row)
        position = np.clip(2 * log_width(integral.pieces.low[piece], x) / self._width[piece] - 1, -1, 1)
        gathered = chebyshev.chebval(position, integral.pieces.series.T[:, piece], tensor=False)
        hazard = integral.before[piece] + np.maximum(gathered, 0)
        if (x < YOUNGEST).any():
            slope, power = (part[row] for part in integral.early)
            hazard = np.where(x < YOUNGEST, slope / power * (x / YOUNGEST) ** power, hazard)
        if (is_late := x >= self._end[row] * (1 - TIE)).any():
            hazard = np.where(is_late, self._late_hazard(x, row), hazard)
        return -hazard

    def log_pdf(self, x: Floats, args: Args) -> Floats:
        x, row = with_rows(x, args[0])
        inside = np.fmin(np.fmax(x, YOUNGEST), self._end[row] * (1 - TIE))
        power = np.where(x < YOUNGEST, self._integral.early.power[row], self._integral.late.power[row])
        log_rate = np.log(np.fmax(self._rate(inside, row), 0)) + (power - 1) * np.log(x / inside)
        return log_rate + self.log_sf(x, args)

    def time_at(self, hazard: Floats, args: Args) -> Floats:
        hazard, row = with_rows(hazard, args[0])
        integral = self._integral
        piece = self._in_row(np.searchsorted(self._by_hazard, sort_keys(row, hazard)), row)
        position = _solved(integral.pieces.series.T[:, piece], hazard - integral.before[piece])
        within = integral.pieces.low[piece] * np.exp(self._width[piece] * (position + 1) / 2)

        slope, power = (part[row] for part in integral.early)
        early = YOUNGEST * (hazard * power / slope) ** (1 / power)
        time = np.where(hazard < slope / power, early, within)

        slope, power = (part[row] for part in integral.late)
        growth = np.maximum((hazard - self._at_end[row]) * power / slope, -1)
        late = np.where(self._end[row] < OLDEST, self._end[row], OLDEST * np.exp(np.log1p(growth) / power))
        return np.where(hazard > self._at_end[row], late, time)

    def kinks(self, args: Args) -> Args:
        return tuple(np.moveaxis(self._kinks[np.asarray(args[0], np.intp)], -1, 0))

    def landmarks(self, args: Args) -> Floats:
        return self._landmarks[np.asarray(args[0], np.intp)]

    def never_rings(self, args: Args) -> Bools:
        return self.total_hazard(args) == 0

    def total_hazard(self, args: Args) -> Floats:
        return self._late_hazard(*with_rows(np.array(np.inf), args[0]))

    def known_until(self, args: Args) -> Floats:
        is_cut_short = (self._end < OLDEST) & (self._at_end < LAST_HAZARD)
        return np.where(is_cut_short, self._end, np.inf)[np.asarray(args[0], np.intp)]

    @property
    def extra_panels(self) -> int:
        return _PANELS_TO_INTEGRATE + self._landmarks.shape[1]

    def _in_row(self, piece: Ints, row: Ints) -> Ints:
        return np.clip(piece, self._first[row], self._last[row])

    @np.errstate(all="ignore")
    def _late_hazard(self, x: Floats, row: Ints) -> Floats:
        slope, power = (part[row] for part in self._integral.late)
        more = np.where(slope > 0, slope * np.expm1(power * np.log(x / OLDEST)) / power, 0)
        return np.where(self._end[row] < OLDEST, np.inf, self._at_end[row] + more)

    def _ages_by_row(self, is_taken: Bools) -> Floats:
        """(rows, most): where these pieces begin. A shorter row is filled up with the end of its table."""
        pieces = self._integral.pieces.take(is_taken)
        position = ranks_within(pieces.row)
        ages = np.tile(self._end[:, None], position.max(initial=-1) + 1)
        ages[pieces.row, position] = pieces.low
        return ages


def _solved(series: Floats, value: Floats) -> Floats:
    """Where rising Chebyshev series, along the first axis, take these values: by Newton's method within a bracket."""
    slopes = chebyshev.chebder(series)
    value = np.clip(value, 0, series.sum(axis=0))
    low = np.full(value.shape, -1.0)
    high = -low
    position = np.clip(2 * value / np.maximum(series.sum(axis=0), TINY) - 1, -1, 1)
    for _ in range(_NEWTON_STEPS):
        excess = chebyshev.chebval(position, series, tensor=False) - value
        low = np.where(excess < 0, position, low)
        high = np.where(excess < 0, high, position)
        onward = position - excess / chebyshev.chebval(position, slopes, tensor=False)
        onward = np.where((onward >= low) & (onward <= high), onward, (low + high) / 2)
        step = np.abs(onward - position)
        position = onward
        if not (step > _NEWTON_TOLERANCE).any():
            break
    return position
