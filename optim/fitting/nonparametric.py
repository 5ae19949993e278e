"""The share failed by each age, estimated without any distribution."""

import numpy as np

from optim.fitting.lifetime_data import Lives

_MOST_STEPS = 2_000


def share_failed(lives: Lives) -> tuple[np.ndarray, np.ndarray]:
    """Kaplan and Meier's estimate at the middle of each step, or Turnbull's where failures lie in intervals."""
    ended = np.isfinite(lives.upper)
    if (lives.lower[ended] < lives.upper[ended]).any():
        return _turnbull(lives)
    ages, step = np.unique(lives.upper[ended], return_inverse=True)

    def before(times: np.ndarray) -> np.ndarray:
        order = np.argsort(times)
        return np.append(0, np.cumsum(lives.count[order]))[np.searchsorted(times[order], ages)]

    failing = np.bincount(step, lives.count[ended])
    alive = np.cumprod(1 - failing / np.maximum(before(lives.entry) - before(lives.lower), failing))
    return ages, 1 - (alive + np.append(1, alive[:-1])) / 2


def _turnbull(lives: Lives) -> tuple[np.ndarray, np.ndarray]:
    """Self-consistency (Turnbull 1976, JRSS B 38, 290-295), with the chances placed at the intervals' upper ends."""
    ages = np.unique(lives.upper[np.isfinite(lives.upper)])
    ages = np.append(ages[:: -(1 + len(ages) // _MOST_STEPS)][::-1], np.inf)
    last = np.searchsorted(ages, lives.upper)
    first, entered = (
        np.minimum(np.searchsorted(ages, lives.lower, "right"), last),
        np.searchsorted(ages, lives.entry, "right"),
    )
    (first, last, entered), which = np.unique([first, last, np.minimum(entered, first)], axis=1, return_inverse=True)
    count, size = np.bincount(which.ravel(), lives.count), len(ages) + 1
    chance = np.full(len(ages), 1 / len(ages))
    for _ in range(500):
        below = np.append(0, np.cumsum(chance))
        seen, unseen = (
            count / np.maximum(part, 1e-12) for part in (below[last + 1] - below[first], 1 - below[entered])
        )
        steps = np.bincount(first, seen, size) - np.bincount(last + 1, seen, size) - np.bincount(entered, unseen, size)
        chance = chance * np.maximum(np.cumsum(steps)[:-1] + unseen.sum(), 0)
        chance /= chance.sum()
    return ages[:-1], np.cumsum(chance)[:-1]
