"""The only place that knows SALib's names. It sees the unit cube; our own quantile functions map that to the inputs."""

import math
from typing import NamedTuple

import numpy as np

from optim.arrays import Floats, Ints

_MORRIS_LEVELS = 4
_RESAMPLES = (16, 100)  # of the bootstrap: the fewest and the most
_RESAMPLED_VALUES = 2**23  # samples times resamples
_VALUES_AT_ONCE = 2**21  # tuned: SALib holds those of one call together, and more would outgrow the cache
_FEWEST_AT_ONCE = 8  # resamples, since each call costs one more, and a degree of freedom


class Bootstrapped(NamedTuple):
    """An index of each input."""

    values: Floats
    half_widths: Floats  # of their 95% intervals


class SobolEstimates(NamedTuple):
    first: Bootstrapped
    total: Bootstrapped
    second: Bootstrapped | None  # of each pair, in the order of itertools.combinations


def sobol_design(inputs: int, samples: int, seed: int, with_pairs: bool) -> Floats:
    """(points, inputs). Each sample is a point A, then A with each input in turn from B, then B.

    `with_pairs`, B with each input in turn from A comes before the last.
    """
    from SALib.sample.sobol import sample

    return sample(_unit_cube(inputs), samples, calc_second_order=with_pairs, seed=seed)


def sobol_estimates(inputs: int, outputs: Floats, seed: int, with_pairs: bool) -> SobolEstimates:
    """From the `outputs` at the rows of `sobol_design`."""
    from SALib.analyze.sobol import analyze

    centred = outputs - np.median(outputs)
    scaled = centred / np.abs(centred).max()  # so that no square overflows or vanishes
    samples = len(outputs) / (inputs + 2)
    resamples = int(np.clip(_RESAMPLED_VALUES / samples, *_RESAMPLES))
    calls = math.ceil(resamples / max(_VALUES_AT_ONCE / samples, _FEWEST_AT_ONCE))
    at_once = math.ceil(resamples / calls)
    rng = np.random.default_rng(seed)  # SALib would read a plain 0 as "no seed"
    cube = _unit_cube(inputs)
    found = [analyze(cube, scaled, calc_second_order=with_pairs, num_resamples=at_once, seed=rng) for _ in range(calls)]

    def pooled(key: str, pick: slice | tuple[Ints, ...] = slice(None)) -> Bootstrapped:
        """All calls find the same indices. Their variances are averaged."""
        squares = [each[f"{key}_conf"][pick] ** 2 for each in found]
        return Bootstrapped(found[0][key][pick], np.sqrt(np.mean(squares, axis=0)))

    second = pooled("S2", np.triu_indices(inputs, 1)) if with_pairs else None
    return SobolEstimates(pooled("S1"), pooled("ST"), second)


def morris_design(inputs: int, trajectories: int, seed: int) -> Floats:
    """(trajectories * (inputs + 1), inputs). Along a trajectory, each input moves once."""
    from SALib.sample.morris import sample

    return sample(_unit_cube(inputs), trajectories, num_levels=_MORRIS_LEVELS, seed=_never_zero(seed))


def _never_zero(seed: int) -> int:
    return seed + 1


def _unit_cube(inputs: int) -> dict[str, object]:
    return {"num_vars": inputs, "names": [f"x{index}" for index in range(inputs)], "bounds": [[0, 1]] * inputs}
