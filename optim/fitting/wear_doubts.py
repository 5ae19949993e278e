"""Tests of what both wear processes assume: gains that are independent, and alike at all ages and on all assets.

Each gain becomes its chance under the fit, and then the normal score of that chance's rank (van der Waerden). If the
process is right, the scores are in random order, however skewed the gains and however uneven the readings.
"""

import numpy as np
from scipy import special, stats

from optim.arrays import Bools, Floats, Ints
from optim.digits import figure
from optim.fitting.wear_processes import ProcessFit
from optim.fitting.wear_readings import Gains
from optim.spelling import mention

# All tuned.
_LEVEL = 0.005  # of each of the three tests
_FEWEST_GAINS = 6
_STRONGLY_NEGATIVE = -0.2  # a correlation; noise alone gives -0.5
_TIE_DECIMALS = 9  # gains that differ only by floating point share a rank


def doubts_on(fit: ProcessFit) -> list[str]:
    gains = fit.gains
    if fit.count < _FEWEST_GAINS:
        return []
    ranks = stats.rankdata(fit.shares_below().round(_TIE_DECIMALS))
    scores = special.ndtri(ranks / (fit.count + 1))
    scores -= scores.mean()
    asset = np.unique(gains.asset, return_inverse=True)[1]
    on_assets = _notes_on_assets(gains, asset, scores)
    # Where assets differ, the slow ones live longest and feign a slowing. So each is then compared with itself alone.
    peers = asset if on_assets else np.zeros_like(asset)
    return [*_notes_on_age(gains, peers, scores), *on_assets, *_notes_on_noise(gains, scores)]


def _means(values: Floats, group: Ints) -> Floats:
    """For each value, that of its group."""
    return (np.bincount(group, values) / np.bincount(group))[group]


def _chance_of(explained: float, terms: int, left: float, freedom: int) -> float:
    """Fisher's F test, from the sums of squares that so many `terms` explain and leave."""
    if not terms or freedom < 1 or not explained:
        return 1.0
    return float(special.betainc(freedom / 2, terms / 2, max(left, 0) / (max(left, 0) + explained)))


def _notes_on_assets(gains: Gains, asset: Ints, scores: Floats) -> list[str]:
    assets = int(asset.max()) + 1
    between = float((_means(scores, asset) ** 2).sum())
    chance = _chance_of(between, assets - 1, float(scores @ scores) - between, len(scores) - assets)
    if chance >= _LEVEL:
        return []
    rates = np.bincount(asset, gains.amount) / np.bincount(asset, gains.duration)
    return [
        f"the assets differ in their rate of wear by more than the process allows, from {figure(rates.min(), most=3)} "
        f"to {figure(rates.max(), most=3)} (p = {chance:.2g}). So it understates how widely their lives scatter. "
        f"Fit like assets apart, with {mention('where')}."
    ]


def _notes_on_age(gains: Gains, peers: Ints, scores: Floats) -> list[str]:
    age = gains.age - _means(gains.age, peers)
    scores = scores - _means(scores, peers)
    is_later = age > 0
    if is_later.all() or not is_later.any():
        return []
    explained = float((age @ scores) ** 2 / (age @ age))
    chance = _chance_of(explained, 1, float(scores @ scores) - explained, len(scores) - int(peers.max()) - 2)
    if chance >= _LEVEL:
        return []
    speeds_up = (age @ scores) * gains.amount.sum() > 0
    rates = f"{_rate(gains, ~is_later)} in the earlier gains, and {_rate(gains, is_later)} in the later"
    fix = "such as a crack's logarithm" if speeds_up else "or leave out the running-in"
    return [
        f"the wear {'speeds up' if speeds_up else 'slows down'} with age: its rate is {rates} (p = {chance:.2g}). "
        f"Both processes keep one rate, so they mislead. Fit a scale on which it grows evenly, {fix}."
    ]


def _rate(gains: Gains, among: Bools) -> str:
    return figure(gains.amount[among].sum() / gains.duration[among].sum(), most=3)


def _notes_on_noise(gains: Gains, scores: Floats) -> list[str]:
    """The error of a reading adds to one gain what it takes from the next."""
    follows = np.diff(gains.asset) == 0
    pairs = int(follows.sum())
    if not pairs or not scores.any():
        return []
    correlation = np.mean(scores[:-1][follows] * scores[1:][follows]) / np.mean(scores**2)
    by_chance = -1 / (len(scores) - 1)  # the mean over all orders of the scores
    chance = special.ndtr((correlation - by_chance) * np.sqrt(pairs))
    if chance >= _LEVEL or correlation > _STRONGLY_NEGATIVE:
        return []
    return [
        f"a large gain tends to be followed by a small one (correlation {correlation:.2f}, p = {chance:.2g}), as when "
        "readings have errors of measurement. The fit takes these for wear, and so overstates its scatter. "
        "Keep readings that are further apart."
    ]
