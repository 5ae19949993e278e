"""Chahar and Singh's system: its general formulas and its curve, beside one solve of it."""

from collections.abc import Iterator

import numpy as np
from harness import Row, best_of, require
from sympy.core.cache import clear_cache

import optim

MODEL = "warm-standby-patience"
MOST_SOLVES = 100
TIMES = np.linspace(0, 6000, 200)


def papers() -> Iterator[Row]:
    one_solve, solved = best_of(lambda: optim.solve(MODEL))

    def derive() -> optim.Formulas:
        clear_cache()
        return optim.formula(MODEL, general=True)

    seconds, found = best_of(derive)
    require(found.general["measures"].keys() == solved.measures.keys(), "a formula failed its check against the solver")
    yield Row("general formulas of Chahar and Singh", seconds, "one solve", one_solve, must=1 / MOST_SOLVES)

    seconds, curve = best_of(lambda: optim.curve(MODEL, times=TIMES, tolerance=1e-6))
    for name, values in curve.at.items():
        require(curve.errors["at"][name].max() <= 1e-6 * values.max(), f"the error of {name}")
    late = curve.at["unavailability"][-1]
    require(abs(late / solved.measures["unavailability"] - 1) < 1e-3, "the curve does not approach the long run")
    yield Row("its curve at 200 times, to 1e-6", seconds, "one solve", one_solve, must=1 / MOST_SOLVES)
