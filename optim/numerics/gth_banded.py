"""Elimination without subtraction within a band, with one hub that may be linked to every node."""

import numpy as np

from optim.numerics.jit import compiled

TINY = 1e-290


def solve_banded(place: np.ndarray, width: int, src: np.ndarray, dst: np.ndarray, weight: np.ndarray) -> np.ndarray:
    last = len(place) - 1
    band, to_hub, from_hub = np.zeros((last, 2 * width + 1)), np.zeros(last), np.zeros(last)
    src, dst = place[src], place[dst]
    for target, edges, index in (
        (band, (src < last) & (dst < last), (src, dst - src + width)),
        (to_hub, (src < last) & (dst == last), (src,)),
        (from_hub, (src == last) & (dst < last), (dst,)),
    ):
        np.add.at(target, tuple(part[edges] for part in index), weight[edges])
    result, scale = np.ones(last + 1), np.zeros(last + 1)
    _eliminate(band, to_hub, from_hub, width, result, scale)
    logs = np.log2(result) + scale
    return np.ldexp(result, np.maximum(scale - np.floor(logs.max()), -4000).astype(int))[place]


@compiled
def _eliminate(
    band: np.ndarray, to_hub: np.ndarray, from_hub: np.ndarray, width: int, result: np.ndarray, scale: np.ndarray
) -> None:
    """Node k's weight comes out as result[k] * 2 ** scale[k], for it may be beyond the range of floats."""
    last = len(to_hub)
    for k in range(last):
        reach = min(width, last - 1 - k)
        ahead = band[k, width + 1 : width + 1 + reach]
        band[k, width] = total = max(to_hub[k] + ahead.sum(), TINY)
        for step in range(1, reach + 1):
            share = band[k + step, width - step] / total
            if share > 0:
                row = band[k + step, width + 1 - step :]
                for j in range(reach):
                    row[j] += share * ahead[j]
                to_hub[k + step] += share * to_hub[k]
            from_hub[k + step] += from_hub[k] / total * ahead[step - 1]
    power = 0.0
    for k in range(last - 1, -1, -1):
        reach = min(width, last - 1 - k)
        inflow = from_hub[k] * 2.0 ** min(-power, 1000.0)
        for step in range(1, reach + 1):
            inflow += result[k + step] * band[k + step, width - step]
        result[k], scale[k] = inflow / band[k, width], power
        while result[k] > 2.0**40:
            power += 40
            for j in range(k, k + reach + 1):
                result[j] *= 2.0**-40
                scale[j] = power
            if np.isinf(result[k]):
                break
