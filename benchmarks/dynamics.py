"""The simulator beside SimPy, and the time that the library's curves and runs take."""

import math
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from harness import Row, alone, best_of, require
from scipy import stats

import optim
from optim.bundled import library
from optim.solver.instance import Instance
from optim.solver.settings import Settings
from optim.solver.simulation.listed_tables import ListedSimulator
from optim.solver.simulation.tally import EVENTS

_HOURS_OF_A_THOUSAND = 16 * 32_768  # as many as our 16 runs have


def events(name: str, time: float) -> tuple[float, float]:
    """Seconds for a million rings, and the availability, from 256 runs of this length."""
    system = optim.load(name)._system
    instance = Instance(system, system.constants, Settings())
    rewards = [instance.reward(term) for term in system.terms_of(["availability"])]
    simulator = ListedSimulator(instance.space, instance.rates, rewards, None, {})
    seconds, tally = best_of(lambda: simulator.simulate(1, np.full((256, 1), time), 1, 0.0, 10**9))
    return seconds / tally.sum(EVENTS) * 1e6, tally.total.mean() / time


def _station_in_simpy(time: float, pumps: int = 3, needed: int = 2, crews: int = 1) -> tuple[int, float]:
    import simpy

    world, rng, sigma = simpy.Environment(), random.Random(1), math.sqrt(math.log1p((25 / 60) ** 2))
    crew, seen = simpy.Resource(world, crews), {"events": 0, "running": pumps, "up": 0.0, "since": 0.0}

    def change(step: int) -> None:
        seen["up"] += (world.now - seen["since"]) * (seen["running"] >= needed)
        seen["events"], seen["running"], seen["since"] = seen["events"] + 1, seen["running"] + step, world.now

    def pump() -> Iterator[Any]:
        while True:
            yield world.timeout(rng.weibullvariate(900, 2))
            change(-1)
            with crew.request() as turn:
                yield turn
                yield world.timeout(rng.lognormvariate(math.log(60) - sigma**2 / 2, sigma))
            change(1)

    for _ in range(pumps):
        world.process(pump())
    world.run(time)
    return int(seen["events"]), seen["up"] / time


def simulation() -> Iterator[Row]:
    os.environ["NUMBA_NUM_THREADS"] = "1"
    (pump, _), _ = alone(events, "pump", 2e7)
    (single, _), _ = alone(events, "pump-station", 1e7)
    del os.environ["NUMBA_NUM_THREADS"]
    ((ours, share), less), (_, more) = alone(events, "pump-station", 1e7), alone(events, "pump-station", 1e8)
    yield Row("a million events of pump, on one core", pump, "those of pump-station", single, 1)
    yield Row("  growth: peak memory", less, "ten times the events", more, unit="MB")
    seconds, (count, theirs) = best_of(lambda: _station_in_simpy(3e7), 2)
    require(abs(share - theirs) < 1e-3, "the station's availability")
    yield Row("a million events of pump-station, one core", single, "SimPy", seconds / count * 1e6)
    yield Row("a million events of pump-station", ours, "SimPy", seconds / count * 1e6, 30)


def thousand_pumps() -> Iterator[Row]:
    """With crews they are simulated from the rules. SimPy runs for as many hours."""
    optim.solve("pump-station", {"n": 20, "k": 18}, of="availability", tolerance=0.1)
    pumps, needed, crews = 1000, 930, 80
    sizes = {"n": pumps, "k": needed, "crews": crews}
    ours, found = best_of(lambda: optim.solve("pump-station", sizes, of="availability"), 1)
    theirs, (_, share) = best_of(lambda: _station_in_simpy(_HOURS_OF_A_THOUSAND, pumps, needed, crews), 1)
    require(abs(found.measures["availability"] - share) < 2 * found.errors["availability"], "1,000 pumps")
    yield Row(f"1,000 pumps with crews, to {found.errors['availability']:.2f}", ours, "SimPy, one long run", theirs)

    life, repair = 800, 60  # means
    pump = {"count": pumps, "life": f"weibull(shape=2, mean={life})", "repair": f"lognormal(mean={repair}, sd=25)"}
    plant = {"components": {"pump": pump}, "labels": {"up": f"count(pump) >= {needed}"}}
    alone_time, found = best_of(lambda: optim.solve(plant, of="availability"), 1)
    exact = stats.binom.sf(needed - 1, pumps, life / (life + repair))
    require(abs(found.measures["availability"] / exact - 1) < 1e-9, "a vote of 1,000")
    yield Row("1,000 pumps that share nothing", alone_time, "our own with crews", ours)


def forecast() -> Iterator[Row]:
    """A whole forecast, with its quantiles, beside the bare loop of the simulator."""
    bare, _ = events("pump", 2e7)
    model = optim.load({"model": "pump", "measures": {"rings": "horizon * rate(life, pm_due, repair, service)"}})
    seconds, found = best_of(lambda: optim.forecast(model, horizon=8760, of=["rings", "cost"], histories=10**6))
    exact = optim.solve(model, horizon=8760, of="cost", tolerance=1e-6).measures["cost"]
    require(abs(found.mean["cost"] - exact) < 2 * found.errors["cost"], "the mean cost")
    yield Row("a million events in a million histories", seconds / found.mean["rings"], "the simulator", bare, 0.5)


def curves() -> Iterator[Row]:
    """Of the models that have an interval or a time to failure, which sets the span."""
    for name in library("models"):
        model = optim.load(name)
        if "mtsf" not in model._system.listed_measures and "T" not in model.parameters:
            continue
        one_solve, solved = best_of(lambda: optim.solve(model, tolerance=1e-6), 2)
        span = 5 * model.parameters.get("T", 0) or 3 * solved.measures["mtsf"]
        seconds, found = best_of(lambda: optim.curve(model, times=np.linspace(0, span, 200), tolerance=1e-6), 2)
        yield Row(f"200-point curve of {name}", seconds, f"one solve (curve: {found.method})", one_solve)


def runs() -> Iterator[Row]:
    def whole_process(*arguments: str) -> float:
        return best_of(lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True), 3)[0]

    def run(name: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return whole_process("-m", "optim", "run", name, "--out", folder)

    imports = whole_process("-c", "import numpy, scipy.stats, matplotlib.pyplot, SALib.analyze.sobol")
    pump = run("pump")
    yield Row("run pump", pump, "importing its libraries", imports, 1 / 1.6)
    for name in ("warm-standby-patience", *library("studies")):
        yield Row(f"run {name}", run(name), "run pump", pump, 1 / 3)
