"""The elimination of `gth` within a band, with one hub that may be linked to every node.

Removing the nodes in order keeps  w_ij += w_ik w_kj / sum_l w_kl  inside the band, so the work is nodes times width^2.
In a wide band a panel of nodes is removed at a time, so that most of that work is one product of matrices.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import solve_triangular

from optim.arrays import Floats, Ints
from optim.numerics.jit import compiled

LEAST_WEIGHT = 1e-290  # with room below it for a few more products
_WIDE = 200  # tuned, as is the next: the width from which panels pay
_LONGEST_PANEL = 192  # nodes
_PANELS_PER_WIDTH = 4  # at least, since each widens the band that is stored
_RESCALE_BITS = 40
_LOWEST_EXPONENT = -4000  # far past underflow
_HIGHEST_EXPONENT = 1000.0  # just short of overflow


def solve_banded(place: Ints, width: int, src: Ints, dst: Ints, weight: Floats) -> Floats:
    """Stationary weights for one parameter set. `place` is each node's position in the band; the hub's is the last."""
    hub = len(place) - 1
    src = place[src]
    dst = place[dst]
    panel_size = min(width // _PANELS_PER_WIDTH, _LONGEST_PANEL) if width > _WIDE else 0
    width += panel_size  # so that the band holds all that is linked to any node of a panel
    band = np.zeros((hub, 2 * width + 1))
    to_hub = np.zeros(hub)
    from_hub = np.zeros(hub)
    inner = (src < hub) & (dst < hub)
    np.add.at(band, (src[inner], dst[inner] - src[inner] + width), weight[inner])
    entering = (src < hub) & (dst == hub)
    np.add.at(to_hub, src[entering], weight[entering])
    leaving = (src == hub) & (dst < hub)
    np.add.at(from_hub, dst[leaving], weight[leaving])

    mantissa = np.ones(hub + 1)
    exponent = np.zeros(hub + 1)
    if panel_size:
        _eliminate_in_panels(band, to_hub, from_hub, _envelope(hub, src[inner], dst[inner]), panel_size)
    else:
        _eliminate(band, to_hub, from_hub, width)
    _substitute_back(band, from_hub, width, mantissa, exponent)
    largest = np.floor((np.log2(mantissa) + exponent).max())
    return np.ldexp(mantissa, np.maximum(exponent - largest, _LOWEST_EXPONENT).astype(int))[place]


def _envelope(size: int, src: Ints, dst: Ints) -> Ints:
    """For each node, the last that is linked to it or to an earlier one. Its removal changes nothing past that."""
    last = np.arange(size)
    np.maximum.at(last, np.minimum(src, dst), np.maximum(src, dst))
    return np.maximum.accumulate(last)


def _eliminate_in_panels(band: Floats, to_hub: Floats, from_hub: Floats, envelope: Ints, panel_size: int) -> None:
    """As `_eliminate`. The triangular systems subtract only negated weights, which is to add."""
    size = len(band)
    width = band.shape[1] // 2
    # The same cells by their two nodes. Outside the band, this view means nothing.
    matrix = as_strided(band[0, width:], (size, size), (2 * width * band.itemsize, band.itemsize))
    for first in range(0, size, panel_size):
        panel = slice(first, min(first + panel_size, size))
        rest = slice(panel.stop, envelope[panel.stop - 1] + 1)
        leaving = np.column_stack([matrix[panel, rest], to_hub[panel]])
        entering = np.vstack([matrix[rest, panel], from_hub[panel]])

        _eliminate(band[panel], leaving.sum(axis=1), np.zeros(len(leaving)), width)  # all else stands for the hub
        within = matrix[panel, panel]
        outflow = within.diagonal()
        backward = np.diag(outflow) - np.tril(within, -1)
        forward = -np.triu(within, 1) / outflow[:, None]
        chances = solve_triangular(backward, leaving, lower=True, check_finite=False)
        entering = solve_triangular(forward, entering.T, trans="T", unit_diagonal=True, check_finite=False).T
        matrix[rest, panel] = entering[:-1]
        from_hub[panel] = entering[-1]

        passed_on = entering @ chances
        matrix[rest, rest] += passed_on[:-1, :-1]
        to_hub[rest] += passed_on[:-1, -1]
        from_hub[rest] += passed_on[-1, :-1]


@compiled
def _eliminate(band: Floats, to_hub: Floats, from_hub: Floats, width: int) -> None:
    """Leaves each node's outflow on the diagonal."""
    size = len(to_hub)
    for node in range(size):
        reach = min(width, size - 1 - node)
        ahead = band[node, width + 1 : width + 1 + reach]
        outflow = max(to_hub[node] + ahead.sum(), LEAST_WEIGHT)
        band[node, width] = outflow
        for step in range(1, reach + 1):
            share = band[node + step, width - step] / outflow
            if share > 0:
                row = band[node + step, width + 1 - step :]
                for column in range(reach):
                    row[column] += share * ahead[column]
                to_hub[node + step] += share * to_hub[node]
            from_hub[node + step] += from_hub[node] / outflow * ahead[step - 1]


@compiled
def _substitute_back(band: Floats, from_hub: Floats, width: int, mantissa: Floats, exponent: Floats) -> None:
    """A node's weight comes out as mantissa * 2 ** exponent, for it may be beyond the range of floats."""
    size = len(from_hub)
    power = 0.0
    for node in range(size - 1, -1, -1):
        reach = min(width, size - 1 - node)
        inflow = from_hub[node] * 2.0 ** min(-power, _HIGHEST_EXPONENT)
        for step in range(1, reach + 1):
            inflow += mantissa[node + step] * band[node + step, width - step]
        mantissa[node] = inflow / band[node, width]
        exponent[node] = power
        while mantissa[node] > 2.0**_RESCALE_BITS:
            power += _RESCALE_BITS
            for other in range(node, node + reach + 1):
                mantissa[other] *= 2.0**-_RESCALE_BITS
                exponent[other] = power
            if np.isinf(mantissa[node]):
                break
