"""A law as a table for the compiled loops: the age H^-1(h) at which its cumulative hazard reaches h, and back.

Each row is a parabola over a stretch of h. Most laws get the same stretches, so that the bits of h give the row. One
whose quantiles have steps or gaps gets more, which are found by bisection.
"""

import math

import numpy as np

from optim.arrays import TINY, Bools, Floats
from optim.distributions.frozen import TIE, Law
from optim.numerics.jit import compiled, inlined

# The columns: where a stretch starts, and the parabola in the share of it. A last row marks the end.
_HAZARD, _AGE, _SLOPE, _CURVE = range(4)
_NO_ROW = np.array([np.inf, np.inf, 0, 0])

# A usual stretch is numbered by the exponent of the hazard and the first bits of its mantissa.
_CELL_BITS = 5
_CELLS_PER_DOUBLING = 2**_CELL_BITS
_BITS_WITHIN_CELL = 52 - _CELL_BITS
_EXPONENT_BIAS = 1023
_LOWEST_EXPONENT = -40
_HIGHEST_EXPONENT = 6  # derived: one draw is at most -log(2 ** -53)
_HIGHEST_EXPONENT_IF_KEPT = 30  # minimal repair takes the hazard far beyond one draw
_OLDEST = 1e290

# Further stretches. All are relative, and far below what a simulation can resolve.
_BESIDE = 1e-14  # an age: the two sides of a step
_INSET = 1e-11  # of a stretch's ends, which must stay on their side of a step
_NARROWEST = 1e-9  # nor is a stretch halved whose chance is below this
_WORST_MISS = 2e-6  # of the age
_SHARES = np.array([0, 0.25, 0.5, 0.75, 1])  # the parabola is fitted at every other one, and tested between


def age_table(law: Law, is_kept: bool) -> Floats:
    """(rows, 4)."""
    highest = _HIGHEST_EXPONENT_IF_KEPT if is_kept else _HIGHEST_EXPONENT
    cells = 1 + np.arange(_CELLS_PER_DOUBLING) / _CELLS_PER_DOUBLING
    edges = np.append(np.outer(2.0 ** np.arange(_LOWEST_EXPONENT, highest), cells), 2.0**highest)
    if law.is_deterministic or law.never_rings:
        return _rows(edges, np.zeros((len(edges) - 1, 3)))
    if not law.family.has_smooth_quantiles:
        return _refined_table(law, _with_steps(law, edges))
    at_edges = law.time_at(edges)
    ages = np.column_stack([at_edges[:-1], law.time_at((edges[:-1] + edges[1:]) / 2), at_edges[1:]])
    return _rows(edges, np.clip(ages, 0, _OLDEST))


def stacked(tables: list[Floats]) -> Floats:
    """(laws, rows, 4). Each table is followed by at least one row that no search can reach."""
    whole = np.tile(_NO_ROW, (len(tables), max(map(len, tables), default=0) + 1, 1))
    for rows, table in zip(whole, tables):
        rows[: len(table)] = table
    return whole


def _rows(edges: Floats, ages: Floats) -> Floats:
    """From the ages (stretches, 3) at the start, in the middle and at the end of each."""
    low, middle, high = ages.T
    is_finite = high < np.inf
    slope = np.where(is_finite, 4 * middle - 3 * low - high, 0)
    curve = np.where(is_finite, 2 * (low + high) - 4 * middle, 0)
    return np.vstack([np.column_stack([edges[:-1], low, slope, curve]), [edges[-1], high[-1], 0, 0]])


def _with_steps(law: Law, edges: Floats) -> Floats:
    """With the hazards on both sides of each atom and each kink."""
    times = np.array(law.kinks())
    times = times[(times >= 0) & (times < np.inf)]
    step = _BESIDE * (times + law.age) + TINY
    hazards = np.append(law.hazard_within(np.concatenate([[0], times - step, times + step])), law.total_hazard)
    edges = np.union1d(edges, hazards[(hazards > edges[0]) & (hazards < edges[-1])])
    return edges[np.append(True, np.diff(edges) > _NARROWEST * edges[1:])]


def _refined_table(law: Law, edges: Floats) -> Floats:
    """Stretches are halved until their parabolas hold."""
    low = edges[:-1]
    high = edges[1:]
    starts = []
    accepted = []
    while len(low):
        hazards = low[:, None] + (high - low)[:, None] * _SHARES
        hazards[:, 0] *= 1 + _INSET
        hazards[:, -1] *= 1 - _INSET
        ages = np.maximum(law.time_at(hazards), 0)
        ages[ages > _OLDEST] = np.inf
        is_coarse = _misses(ages) & (high - low > _NARROWEST * np.maximum(high, 1))
        starts.append(low[~is_coarse])
        accepted.append(ages[~is_coarse, ::2])
        middle = (low + high)[is_coarse] / 2
        low, high = np.append(low[is_coarse], middle), np.append(middle, high[is_coarse])
    order = np.argsort(np.concatenate(starts))
    return _rows(np.append(np.concatenate(starts)[order], edges[-1]), np.concatenate(accepted)[order])


def _misses(ages: Floats) -> Bools:
    low, first_quarter, middle, last_quarter, high = ages.T
    early = (3 * low + 6 * middle - high) / 8 - first_quarter
    late = (3 * high + 6 * middle - low) / 8 - last_quarter
    holds = np.maximum(np.abs(early), np.abs(late)) <= _WORST_MISS * middle + TINY
    return np.where(high < np.inf, ~holds, low < np.inf)


@compiled
def _last_row_up_to(ages: Floats, law: int, column: int, value: float) -> int:
    """Or the first, if none is."""
    low = 0
    high = ages.shape[1] - 1
    while high - low > 1:
        middle = (low + high) // 2
        if ages[law, middle, column] <= value:
            low = middle
        else:
            high = middle
    return low


@inlined
def smooth_age_at(ages: Floats, law: int, hazard: float) -> float:
    """For a law with the usual stretches."""
    bits = np.float64(hazard).view(np.int64)
    row = int(bits >> _BITS_WITHIN_CELL) - (_EXPONENT_BIAS + _LOWEST_EXPONENT) * _CELLS_PER_DOUBLING
    row = min(max(row, 0), ages.shape[1] - 2)
    share = (bits & (2**_BITS_WITHIN_CELL - 1)) * 2.0**-_BITS_WITHIN_CELL
    return ages[law, row, _AGE] + share * (ages[law, row, _SLOPE] + share * ages[law, row, _CURVE])


@compiled
def age_at(ages: Floats, law: int, hazard: float) -> float:
    row = _last_row_up_to(ages, law, _HAZARD, hazard)
    start = ages[law, row, _HAZARD]
    share = max(hazard - start, 0.0) / (ages[law, row + 1, _HAZARD] - start)
    return ages[law, row, _AGE] + share * (ages[law, row, _SLOPE] + share * ages[law, row, _CURVE])


@compiled
def hazard_at(ages: Floats, law: int, age: float) -> float:
    """That of a clock which has survived this age, and any atom there."""
    just_after = age * (1 + TIE)
    if just_after < ages[law, 0, _AGE]:
        return 0.0
    row = _last_row_up_to(ages, law, _AGE, just_after)
    start = ages[law, row, _HAZARD]
    end = ages[law, row + 1, _HAZARD]
    slope = ages[law, row, _SLOPE]
    curve = ages[law, row, _CURVE]
    if end == np.inf:
        return start
    if just_after >= ages[law, row, _AGE] + slope + curve:
        return end
    rise = max(age - ages[law, row, _AGE], 0.0)
    share = 2 * rise / max(slope + math.sqrt(max(slope**2 + 4 * curve * rise, 0.0)), TINY)
    return start + min(share, 1.0) * (end - start)
