"""The only place that knows SALib's names. It sees the unit cube; our own quantile functions map that to the inputs."""

from typing import NamedTuple

import numpy as np

from optim.arrays import Floats

_MORRIS_LEVELS = 4
_RESAMPLES = (16, 100)  # of the bootstrap: the fewest and the most
_RESAMPLED_VALUES = 2**23  # samples times resamples, which are all held at once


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
    resamples = int(np.clip(_RESAMPLED_VALUES * (inputs + 2) / len(outputs), *_RESAMPLES))
    rng = np.random.default_rng(seed)  # SALib would read a plain 0 as "no seed"
    raw = analyze(_unit_cube(inputs), scaled, calc_second_order=with_pairs, num_resamples=resamples, seed=rng)
    pairs = np.triu_indices(inputs, 1)
    second = Bootstrapped(raw["S2"][pairs], raw["S2_conf"][pairs]) if with_pairs else None
    return SobolEstimates(Bootstrapped(raw["S1"], raw["S1_conf"]), Bootstrapped(raw["ST"], raw["ST_conf"]), second)


def morris_design(inputs: int, trajectories: int, seed: int) -> Floats:
    """(trajectories * (inputs + 1), inputs). Along a trajectory, each input moves once."""
    from SALib.sample.morris import sample

    return sample(_unit_cube(inputs), trajectories, num_levels=_MORRIS_LEVELS, seed=_never_zero(seed))


def _never_zero(seed: int) -> int:
    return seed + 1


def _unit_cube(inputs: int) -> dict[str, object]:
    return {"num_vars": inputs, "names": [f"x{index}" for index in range(inputs)], "bounds": [[0, 1]] * inputs}
