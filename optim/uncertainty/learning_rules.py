"""What one input is worth, from the losses L of a menu of policies at each draw of a sample.

E[L | X_i] is a regression on X_i, which holds for dependent inputs too (Strong, Oakley and Brennan 2014, Medical
Decision Making 34, 311-326). It gives a rule: the best policy for each X_i. Each half of the sample gives its own rule.
On that half the rule seems too good, since it fits the noise; on the other it does worse than the true rule, by about
as much. The value is the mean of the two, and its interval spans both.

A smooth regression blurs a step or a kink of the loss. So rules from the means in ever narrower bins are tried too.
One that clearly does better on the draws that it has not seen is taken instead.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np

from optim.arrays import Floats, Ints
from optim.uncertainty.menu import Menu
from optim.uncertainty.replicates import jackknifed
from optim.uncertainty.sampling import normal_scores

# All are tuned.
_SCORE_STEP = 0.05  # the smooth rule tells an input's normal score to this
_KNOT_REACH = 2.0  # the normal score of the outermost knots, but for those at the ends
_DRAWS_PER_SQUARED_KNOT = 32
_BINS = (32, 128, 512, 2048)
_FEWEST_IN_A_BIN = 8  # draws
_CLEARLY = 1.5  # half-widths

# From the levels of some draws and their centred losses: the expected centred losses (levels, policies).
_Regression = Callable[[Ints, Floats], Floats]


class Worth(TypedDict):
    """Of learning one input, in the unit of the goal, with a 95% interval."""

    value: float
    value_ci: list[float]


class _Gains(NamedTuple):
    """At each draw: by the rule from its own half, and by that from the other."""

    seen: Floats
    unseen: Floats


def worth_of(menu: Menu, losses: Floats, learnt: Floats, slack: float) -> Worth:
    """`losses` are (draws, policies), and may be off by `slack`."""
    scores, level_of = _levels(learnt)
    smooth = _gains(menu, losses, level_of, partial(_by_hats, _hat_functions(scores, level_of)))
    ladder = [smooth]
    for bins in (each for each in _BINS if each * _FEWEST_IN_A_BIN <= len(learnt)):
        bin_of = _bins(learnt, bins)
        ladder.append(_gains(menu, losses, bin_of, partial(_by_bins, bin_of.max() + 1)))
    rung = int(np.argmax([each.unseen.mean() for each in ladder]))
    lead, doubt = jackknifed(lambda mean: mean, ladder[rung].unseen - smooth.unseen)
    is_rough = lead > _CLEARLY * doubt + slack

    gains = ladder[rung] if is_rough else smooth
    means, half_widths = jackknifed(lambda mean: mean, np.array(gains))
    still_blurred = (gains.unseen - ladder[rung - 1].unseen).mean() if is_rough else 0  # at most the last step again
    low = (means - half_widths).min() - slack
    high = (means + half_widths).max() + slack + still_blurred
    value = gains.unseen.mean() if is_rough else means.mean()  # narrow bins flatter their own half far more
    low, value, high = np.maximum([low, value, high], 0).tolist()  # knowledge can be ignored, so it does no harm
    return Worth(value=value, value_ci=[low, high])


def _gains(menu: Menu, losses: Floats, level_of: Ints, regression: _Regression) -> _Gains:
    found = _Gains(np.empty(len(losses)), np.empty(len(losses)))
    halves = np.split(np.arange(len(losses)), 2)
    for own, other in (halves, halves[::-1]):
        mean = losses[own].mean(axis=0)
        choices = menu.best(np.vstack([mean, mean + regression(level_of[own], losses[own] - mean)]))
        gains = ((choices[0] - choices[1:])[level_of] * losses).sum(axis=1)
        found.seen[own] = gains[own]
        found.unseen[other] = gains[other]
    return found


def _by_hats(hats: Floats, level_of: Ints, losses: Floats) -> Floats:
    basis = hats[level_of]
    return hats @ np.linalg.pinv(basis.T @ basis) @ (basis.T @ losses)


def _by_bins(count: int, bin_of: Ints, losses: Floats) -> Floats:
    sums = np.column_stack([np.bincount(bin_of, column, count) for column in losses.T])
    return sums / np.maximum(np.bincount(bin_of, minlength=count), 1)[:, None]


def _bins(values: Floats, most: int) -> Ints:
    """About equally full. Equal values share one."""
    ordered = np.sort(values)
    return np.unique(np.searchsorted(ordered, values) * most // len(values), return_inverse=True)[1]


def _levels(values: Floats) -> tuple[Floats, Ints]:
    """The rounded normal scores that occur, and which each value has. Equal values share one."""
    steps, level_of = np.unique(np.round(normal_scores(values) / _SCORE_STEP), return_inverse=True)
    return _SCORE_STEP * steps, level_of


def _hat_functions(scores: Floats, level_of: Ints) -> Floats:
    """(levels, knots): the basis of a regression that is linear between knots. Few levels each get their own."""
    count = max(int(np.sqrt(len(level_of) / _DRAWS_PER_SQUARED_KNOT)), 3)
    knots = scores
    if len(scores) > 2 * count:
        inner = np.linspace(-_KNOT_REACH, _KNOT_REACH, count).clip(scores[0], scores[-1])
        knots = np.unique([scores[0], *inner, scores[-1]])
    return np.column_stack([np.interp(scores, knots, peak) for peak in np.eye(len(knots))])
