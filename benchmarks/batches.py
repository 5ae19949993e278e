"""Many parameter sets at once, Sobol, and the start of the command."""

import json
import re
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from harness import Row, alone, best_of, require

import optim
from optim.cli.main import main

RATES = ("lambda", "lambda1", "alpha", "alpha0", "beta", "theta")
EDGES = [(0, 1, "alpha0"), (0, 2, "lambda"), (1, 4, "beta"), (1, 5, "lambda1"), (2, 4, "theta"), (2, 7, "lambda1")]
EDGES += [(3, 0, "alpha"), (3, 8, "alpha0"), (3, 6, "lambda"), (4, 3, "lambda1"), (5, 3, "beta"), (6, 2, "alpha")]
EDGES += [(7, 3, "theta"), (8, 1, "alpha")]
SWEPT = {"T": "100:2000:1000", "scale": "500:1500:1000"}


def _standby_sets(count: int) -> tuple[optim.Model, dict[str, np.ndarray]]:
    model, rng = optim.load("cold-standby-duplicate"), np.random.default_rng(0)
    return model, {
        name: rng.uniform(0.5 * model.parameters[name], 1.5 * model.parameters[name], count) for name in RATES
    }


def standby_alone(count: int) -> float:
    model, sets = _standby_sets(count)
    return min(best_of(lambda: optim.solve(model, sets, of=["availability", "profit"]), 1)[0] for _ in range(2))


def standby_at_first(count: int) -> float:
    """With the tracing, the loading of LLVM and the compiling, but without the imports that any solve needs."""
    model, sets = _standby_sets(count)
    optim.solve(model)
    return best_of(lambda: optim.solve(model, sets, of=["availability", "profit"]), 1)[0]


def standby() -> Iterator[Row]:
    for count, must in ((100_000, 1), (1_000_000, 10)):
        model, sets = _standby_sets(count)
        ours, found = best_of(lambda: optim.solve(model, sets, of=["availability", "profit"]), 5)
        balance = np.zeros((count, 9, 9))
        for src, dst, rate in EDGES:
            balance[:, dst, src] += sets[rate]
            balance[:, src, src] -= sets[rate]
        balance[:, 0] = 1
        theirs, shares = best_of(lambda: np.linalg.solve(balance, np.eye(9)[0]))
        require(np.allclose(found.measures["availability"], shares[:, :5].sum(axis=1), rtol=1e-10), "availability")
        yield Row(f"{count:,} sets of cold-standby-duplicate", ours, "numpy.linalg.solve", theirs, must)
    yield Row("  the first batch of a process", alone(standby_at_first, 10**6)[0], "numpy.linalg.solve", theirs)
    (small, less), (large, more) = alone(standby_alone, 10**6), alone(standby_alone, 10**7)
    yield Row("  growth: time", small, "10,000,000 sets", large)
    yield Row("  growth: peak memory", less, "10,000,000 sets (arrays: 1,221 MB)", more, unit="MB")
    import stormpy
    import stormpy.pars
    from storm import program_from

    commands = "".join(f"[] s={src} -> r{RATES.index(rate)} : (s'={dst});\n" for src, dst, rate in EDGES)
    constants = "".join(f"const double r{index};\n" for index in range(len(RATES)))
    program = program_from(f"ctmc\n{constants}module m\ns : [0..8] init 0;\n{commands}endmodule")
    query = stormpy.parse_properties("LRA=? [s<5]", program)
    chain = stormpy.build_model[stormpy.RationalFunction](program, query)
    maker, symbols = stormpy.pars.ModelInstantiator(chain), {each.name: each for each in chain.collect_all_parameters()}

    settings = stormpy.Environment()

    def one(row: int) -> float:
        point = {
            symbols[f"r{index}"]: stormpy.RationalFunctionCoefficient(float(sets[name][row]))
            for index, name in enumerate(RATES)
        }
        return stormpy.model_checking(maker.instantiate(point), query[0], environment=settings)[0].value

    theirs, values = best_of(lambda: [one(row) for row in range(2000)], 1)
    require(np.allclose(values, found.measures["availability"][:2000], rtol=1e-4), "Storm's availability")
    yield Row("1,000,000 sets of cold-standby-duplicate", ours, "Storm, from 2,000 sets", theirs * 500)


def pump_alone(count: int) -> float:
    sets = _pump_sets(count)
    return best_of(lambda: optim.solve("pump", sets))[0]


def pump_at_first(count: int) -> float:
    model, sets = optim.load("pump"), _pump_sets(count)
    optim.solve(model)
    return best_of(lambda: optim.solve(model, sets, of="profit"), 1)[0]


def _pump_sets(count: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    return {
        "T": rng.uniform(100, 2000, count),
        "shape": rng.uniform(1, 4, count),
        "scale": rng.uniform(500, 1500, count),
    }


def pump() -> Iterator[Row]:
    from math import exp

    from scipy.integrate import quad

    def one(T: float, shape: float, scale: float) -> float:
        running, fails = quad(lambda t: exp(-((t / scale) ** shape)), 0, T)[0], 1 - exp(-((T / scale) ** shape))
        return (10 * running - 1000 * fails - 200 * (1 - fails)) / (running + 24 * fails + 4 * (1 - fails))

    model, sets = optim.load("pump"), _pump_sets(100_000)
    ours, found = best_of(lambda: optim.solve(model, sets, of="profit"), 7)
    theirs, values = best_of(lambda: list(map(one, *(column.tolist() for column in sets.values()))), 2)
    require(np.allclose(found.measures["profit"], values, rtol=1e-7), "the pump's profit")
    yield Row("100,000 sets of pump", ours, "a loop over quad", theirs, 150)
    yield Row("  the first batch of a process", alone(pump_at_first, 10**5)[0], "a loop over quad", theirs)
    (small, less), (large, more) = alone(pump_alone, 10**5), alone(pump_alone, 10**6)
    yield Row("  growth: time, every measure", small, "1,000,000 sets", large)
    yield Row("  growth: peak memory", less, "1,000,000 sets", more, unit="MB")


def sweep_alone(is_by_dicts: bool) -> tuple[float, int]:
    """The time, and a checksum of the digits from 1 to 9 before each exponent: 1e-05 may also be written 0.00001."""
    with tempfile.TemporaryFile("w+") as file:
        began = time.perf_counter()
        with redirect_stdout(file):
            if is_by_dicts:
                print(json.dumps(optim.sweep("pump", vary=SWEPT).to_dict()))
            else:
                main(["sweep", "pump", *(f"--vary={name}={points}" for name, points in SWEPT.items()), "--json"])
        seconds = time.perf_counter() - began
        file.seek(0)
        checksum = 0
        unread = ""
        while piece := file.read(2**20):
            whole, _, unread = (unread + piece).rpartition(",")
            checksum = zlib.crc32(re.sub(r"e[-+]?\d+|[^1-9]", "", whole).encode(), checksum)
    return seconds, checksum


def sweep_json() -> Iterator[Row]:
    (ours, our_text), less = alone(sweep_alone, False)
    (theirs, their_text), more = alone(sweep_alone, True)
    require(our_text == their_text, "the sweep's JSON")
    yield Row("sweep --json of 1,000,000 points", ours, "json.dumps of our to_dict()", theirs, 5)
    yield Row("  peak memory", less, "json.dumps of our to_dict()", more, unit="MB")
    yield Row("  peak memory", less, "our solve of as many sets", alone(pump_alone, 10**6)[1], 1, "MB")


def sobol() -> Iterator[Row]:
    from SALib.analyze.sobol import analyze
    from SALib.sample.sobol import sample

    model = optim.load("single-unit-pm")
    names, values = list(model.parameters), np.array(list(model.parameters.values()))
    problem = {"num_vars": 10, "names": names, "bounds": np.outer(values, [0.8, 1.2]).tolist()}
    profit = optim.solve(model, dict(zip(names, sample(problem, 16384, calc_second_order=False, seed=2).T))).measures[
        "profit"
    ]

    def alone_with_a_free_model() -> np.ndarray:
        sample(problem, 16384, calc_second_order=False, seed=2)
        return analyze(problem, profit, calc_second_order=False, seed=2)["ST"]

    def whole(samples: int) -> dict:
        return optim.sensitivity(model, of="profit", vary=dict.fromkeys(names, "20%"), samples=samples).indices[
            "profit"
        ]

    (ours, found), (theirs, totals) = best_of(lambda: whole(16384)), best_of(alone_with_a_free_model)
    require(np.allclose([found[name]["total"] for name in names], totals, atol=0.005), "Sobol indices")
    yield Row("Sobol, 10 inputs, N = 16,384", ours, "SALib with a free model", theirs, 1 / 1.25)
    large, found = best_of(lambda: whole(131072), 2)
    require(np.allclose([found[name]["total"] for name in names], totals, atol=0.005), "Sobol indices of a large N")
    yield Row("Sobol, N = 131,072", large, "our N = 16,384", ours, 1 / 9)


def start() -> Iterator[Row]:
    command = [str(Path(sys.executable).with_name("pm-optim")), "solve", "single-unit-pm"]
    ours, output = best_of(lambda: subprocess.check_output(command, text=True), 9)
    require("4432.517" in output, "Kadyan's profit")
    theirs = best_of(lambda: subprocess.check_call([sys.executable, "-c", "import numpy, scipy.special"]), 9)[0]
    yield Row("pm-optim solve single-unit-pm", ours, "import numpy, scipy.special", theirs, 0.5)
