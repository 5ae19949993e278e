"""The age at which each life begins, when a repair keeps a share q of the age that the failure came at:

    v[n + 1] = q (v[n] + x[n]),  and v = 0 after a renewal,

where x[n] is the n-th time to failure. q = 0 is a renewal and q = 1 a minimal repair. A life then counts as one that
entered late, at v. Kijima 1989, Journal of Applied Probability 26, 89-102, model II.
"""

import numpy as np

from optim.arrays import Bools, Floats
from optim.fitting.lifetime_data import Lives


def virtual_ages(durations: Floats, follows_repair: Bools, kept: float) -> Floats:
    """Each pass doubles how many earlier lives are summed, so that a long history needs few."""
    carried = kept * follows_repair
    ages = carried * np.roll(durations, 1)
    reach = 1
    while carried.any():
        ages[reach:] += carried[reach:] * ages[:-reach]
        carried[reach:] *= carried[:-reach].copy()
        reach *= 2
    return ages


def repaired(lives: Lives, follows_repair: Bools, kept: float) -> Lives:
    return lives.aged(virtual_ages(lives.lower, follows_repair, kept))
