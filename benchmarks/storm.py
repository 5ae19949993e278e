"""A large Markov chain: units that all differ and share a crew's time, beside Storm."""

import math
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from harness import Row, alone, require


def _rates(units: int) -> np.ndarray:
    return np.random.default_rng(0).uniform([0.005, 0.03, 0.3], [0.02, 0.08, 0.9], (units, 3)).round(4).T


def _exact(units: int) -> float:
    """A shared crew gives a product form: k failed units weigh k! times their own odds."""
    wear, fail, fix = _rates(units)
    weights = np.poly(-(1 / fix) / (1 / wear + 1 / fail)) * [math.factorial(k) for k in range(units + 1)]
    return weights[3:].sum() / weights.sum()


def ours(units: int) -> tuple[float, float]:
    import optim

    def model(units: int) -> dict[str, Any]:
        rate = "wear[i] if unit[i] == 0 else fail[i] if unit[i] == 1 else fix[i] / count(unit == 2)"
        return {
            "parameters": dict(zip(("wear", "fail", "fix"), _rates(units).tolist())),
            "variables": {"unit": {"start": 0, "size": units}},
            "clocks": {"step": {"after": f"exponential(rate={rate})", "each": "unit"}},
            "rules": [{"on": "step", "then": "unit[i] = (unit[i] + 1) % 3"}],
            "measures": {"short": "average(count(unit == 2) >= 3)"},
        }

    optim.solve(model(8))  # loads the compiled loops, as importing Storm loads its own
    began = time.perf_counter()
    return optim.solve(model(units), tolerance=1e-9).measures["short"], time.perf_counter() - began


def program_from(text: str) -> Any:
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "model.prism").write_text(text)
        return stormpy.parse_prism_program(str(path), prism_compatibility=True)


def theirs(units: int) -> tuple[float, float]:
    import stormpy

    text = "ctmc\nformula failed = " + " + ".join(f"(u{i}=2 ? 1 : 0)" for i in range(units)) + ";\n"
    for i, (wear, fail, fix) in enumerate(_rates(units).T):
        steps = (
            f"[] u{i}=0 -> {wear} : (u{i}'=1); [] u{i}=1 -> {fail} : (u{i}'=2); [] u{i}=2 -> {fix}/failed : (u{i}'=0);"
        )
        text += f"module m{i} u{i} : [0..2] init 0; {steps} endmodule\n"
    settings = stormpy.Environment()  # its quick methods, not its slower sound ones
    settings.solver().native().precision = stormpy.Rational(1e-9)
    began = time.perf_counter()
    program = program_from(text + 'label "short" = failed >= 3;')
    query = stormpy.parse_properties('LRA=? ["short"]', program)
    chain = stormpy.build_model(program, query)
    value = stormpy.model_checking(chain, query[0], environment=settings)[chain.initial_states[0]].value
    return value, time.perf_counter() - began


def _quickest(solver: Callable[[int], tuple[float, float]], units: int) -> tuple[tuple[float, float], float]:
    """Of three processes: its value and its seconds, and its peak memory."""
    return min((alone(solver, units) for _ in range(3)), key=lambda measured: measured[0][1])


def chain() -> Iterator[Row]:
    measured = {}
    for units in (10, 12, 14):
        (value, seconds), memory = _quickest(ours, units)
        require(abs(value / _exact(units) - 1) < 1e-9, f"{units} units")
        measured[units] = seconds, memory
    for units, work, must in ((10, "59,049 states", None), (14, "4,782,969 states", 1 / 12)):
        yield Row(f"{work}: time", measured[units][0], "our 531,441", measured[12][0], must)
        yield Row(f"{work}: peak memory", measured[units][1], "our 531,441", measured[12][1], unit="MB")
    (value, seconds), memory = _quickest(theirs, 12)
    require(abs(value / _exact(12) - 1) < 1e-5, "Storm's share")
    peer = f"Storm (off by {abs(value / _exact(12) - 1):.0e})"
    yield Row("531,441 states, build and solve", measured[12][0], peer, seconds, 3)
    yield Row("531,441 states, peak memory", measured[12][1], peer, memory, 2, "MB")
