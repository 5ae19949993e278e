"""A Markov chain over time: by repeated squaring while it is small, by sparse uniformisation when it is not.

Neither subtracts, so small chances keep their digits.
"""

import numpy as np

from optim.numerics.estimate import Estimate, Trace, weighted_time
from optim.numerics.graphs import add_up, sets_of
from optim.numerics.uniformization import normalised
from optim.solver.process.process import NotApplicable, Process
from optim.solver.steady.regenerative import flows

_DENSE, _STIFF_DENSE = 150, 2_500  # states up to which squaring is the first choice, and the second
_SPARSE_WORK = 2e10  # steps times transitions
_CELLS_AT_ONCE = 4_000_000
_ROUNDING = 2e-13


def trace(process: Process, times: np.ndarray, discount: float, tolerance: float, once: bool) -> Trace:
    graph = process.graph
    sets = max([process.sets, *(p.shape[1] for pay in process.pays for p in (pay.steady, pay.lumps) if p is not None)])
    step = max(1, _CELLS_AT_ONCE // ((graph.origin + 1) * (8 * graph.origin + len(times)) + 1))
    parts = []
    for low in range(0, sets, step if graph.origin <= _DENSE else 1):
        chain = _Chain(process, slice(low, min(low + step, sets) if graph.origin <= _DENSE else low + 1))
        steps = chain.speed.max() * times[-1]
        if graph.origin <= _DENSE or (graph.origin <= _STIFF_DENSE and steps > graph.origin**2 / 10):
            at, total, slack = chain.squared(times, discount)
        else:
            at, total, slack = chain.uniformised(times, discount, tolerance, once)
        parts.append((at, total + chain.first_pay[:, None], np.broadcast_to(slack, at.shape[:2])[..., None]))
    at, total, relative = (np.concatenate(part).transpose(2, 1, 0) for part in zip(*parts))
    count, up_to = len(process.pays), total / weighted_time(times, discount)[:, None]
    return Trace(*(Estimate(both[:count], both[count:] * relative) for both in (at, up_to)))


class _Chain:
    """Some parameter sets. The origin, left at once at the start, absorbs whatever returns to it."""

    def __init__(self, process: Process, sets: slice) -> None:
        self.process, self.sets, graph = process, sets, process.graph
        self.size, count = graph.origin + 1, sets.stop - sets.start
        weight = np.broadcast_to(sets_of(process.weight, sets), (len(graph.src), count))
        first = graph.src == graph.origin
        self.start = add_up(graph.dst[first], weight[first], self.size).T
        pays = np.zeros((2 * len(process.pays), self.size, count))  # each pay, then each without its signs
        for index, pay in enumerate([*process.pays, *(pay.gross() for pay in process.pays)]):
            if pay.steady is not None:
                pays[index, :-1] = sets_of(pay.steady, sets)
            elif pay.lumps is not None:
                pays[index] = add_up(graph.src[pay.edges], weight[pay.edges] * sets_of(pay.lumps, sets), self.size)
        self.first_pay = pays[:, -1].T.copy()
        pays[:, -1] = 0
        self.pays = pays.transpose(2, 1, 0)
        moving = ~first & (graph.src != graph.dst)
        self.src, self.dst, self.weight = graph.src[moving], graph.dst[moving], weight[moving]
        self.leaving = add_up(self.src, self.weight, self.size).T
        self.speed = self.leaving.max(axis=1)

    def squared(self, times: np.ndarray, discount: float) -> tuple[np.ndarray, np.ndarray, float]:
        """(sets, times, pays) twice, and their relative error. Time is counted in cells of one jump each."""
        from scipy.special import gammainc

        size, terms = self.size, 20 + min(self.size, 30)
        speed = np.maximum(1.02 * self.speed, max(discount, 1 / times[-1] if times[-1] else 1))
        jump = add_up(self.src.astype(np.int64) * size + self.dst, self.weight, size * size).T.reshape(-1, size, size)
        jump[:, np.arange(size), np.arange(size)] = speed[:, None] - self.leaving
        jump /= speed[:, None, None]
        cells = times * speed[:, None]
        whole = np.floor(cells)
        share = np.column_stack([cells - whole, np.ones(len(speed))])  # the parts of a cell, then a whole one
        ratio, chance = (speed / (speed + discount))[:, None], np.exp(-share)
        power, step = np.broadcast_to(np.eye(size), jump.shape), np.zeros_like(jump)
        where, gathered, step_pay = np.zeros((*cells.shape, size)), np.zeros(1), np.zeros(1)
        for k in range(terms):
            time_here = ratio ** (k + 1) / speed[:, None] * gammainc(k + 1, share / ratio)
            here, pay = self.start[:, None] @ power, power @ self.pays
            where, step = where + chance[:, :-1, None] * here, step + chance[:, -1:, None] * power
            gathered = gathered + time_here[:, :-1, None] * (self.start[:, None] @ pay)
            step_pay = step_pay + time_here[:, -1:, None] * pay
            power, chance = power @ jump, chance * share / (k + 1)
        worth, length = np.exp(-discount * share[:, :-1] / speed[:, None]), 1 / speed[:, None]
        while whole.any():
            odd, step, decay = whole % 2 == 1, normalised(step), np.exp(-discount * length)
            gathered = gathered + np.where(odd[..., None], worth[..., None] * (where @ step_pay), 0)
            where, worth = np.where(odd[..., None], where @ step, where), np.where(odd, worth * decay, worth)
            step_pay, step = step_pay + decay[..., None] * (step @ step_pay), step @ step
            whole, length = whole // 2, 2 * length
        return where @ self.pays, gathered, _ROUNDING + 1e-15 * size

    def uniformised(
        self, times: np.ndarray, discount: float, tolerance: float, once: bool
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Stops early once the chances are, state by state, those of the long run."""
        from scipy.sparse import csr_array
        from scipy.special import gammainc, gammaln, xlogy

        speed = max(1.05 * self.speed[0], 1e-300)
        jump = csr_array((self.weight[:, 0] / speed, (self.dst, self.src)), shape=(self.size, self.size))
        stays, pays = 1 - self.leaving[0] / speed, np.ascontiguousarray(self.pays[0].T)
        needed = speed * times[-1] + 12 * np.sqrt(speed * times[-1]) + 60
        limit, slack = None, 0.0
        if needed > 300 and not once:
            found, off = flows(self.process.of_sets(self.sets), tolerance / 10)
            limit, slack = found[0].use[:, 0, 0] * (np.arange(self.size) < self.size - 1), float(np.max(off))
        where, seen, last = self.start[0], list[np.ndarray](), np.zeros(len(pays))
        while len(seen) < needed:
            seen.append(pays @ where)
            if len(seen) % 50 == 0:
                if limit is not None:
                    last, count = pays @ limit, len(pays) // 2
                    gap = pays[count:] @ np.abs(where - limit)
                    if np.abs(where - limit).sum() < tolerance and (gap <= tolerance / 4 * last[count:]).all():
                        slack += tolerance / 2
                        break
                elif where[:-1].sum() < 1e-300:
                    break
                if len(seen) * (len(self.src) + 10_000) > _SPARSE_WORK:
                    raise NotApplicable("the chain is too large and too stiff to follow over this time")
            where = jump @ where + stays * where
        else:
            last = seen[-1]
        at, total = np.empty((2, 1, len(times), len(pays)))
        k, history, ratio = np.arange(len(seen)), np.array(seen), speed / (speed + discount)
        for index, time in enumerate(times):
            mean = speed * time
            chances = np.exp(xlogy(k, mean) - mean - gammaln(k + 1))
            spent = ratio ** (k + 1) / speed * gammainc(k + 1, mean / ratio)
            at[0, index] = chances @ history + gammainc(len(k), mean) * last
            rest = weighted_time(time, discount) - spent.sum() if len(seen) < mean + 12 * np.sqrt(mean) + 60 else 0
            total[0, index] = spent @ history + max(rest, 0) * last
        return at, total, slack + _ROUNDING + 3e-15 * len(seen)
