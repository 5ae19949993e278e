"""Plants: many intervals together, availability over time, a fault tree, and a shared crew."""

from collections.abc import Iterator
from functools import cache, reduce
from typing import Any

import numpy as np
from harness import Row, best_in_turns, best_of, require

import optim
from optim.expressions.syntax import parse

REPAIR = (3.0, 0.5)  # of the logarithm
SERVICE = (8.0, 3.0)  # a Weibull's scale and shape
COSTS = {"cost_repair": 5000, "cost_service": 1000}
LOSS = 500
CREWED_REPAIR = (60, 30)  # mean and standard deviation, like the next
LEAD_TIME = (300, 80)
WITH_A_SPARE = ("a0", "v0")
PARABOLA_STEP = 1.5  # a factor on an interval: wide, so that the curvature stands out of the noise


def lives(stages: int) -> dict[str, tuple[float, float]]:
    """The scale and the shape of three pumps and a valve in each stage."""
    rng = np.random.default_rng(0)
    scales = {"a": 1500, "b": 1500, "c": 1500, "v": 6000 * max(1, stages / 3)}
    return {
        f"{unit}{stage}": (scale * rng.uniform(0.7, 1.4), rng.uniform(2.2, 3.2))
        for stage in range(stages)
        for unit, scale in scales.items()
    }


def line(stages: int) -> dict[str, Any]:
    times = {
        "repair": "lognormal(mu={}, sigma={})".format(*REPAIR),
        "service": "weibull(scale={}, shape={})".format(*SERVICE),
    }
    units = {
        name: {"life": f"weibull(scale={scale}, shape={shape})", "service_age": 1000, **times, **COSTS}
        for name, (scale, shape) in lives(stages).items()
    }
    return {
        "components": units,
        "labels": {"up": " and ".join(f"a{s} + b{s} + c{s} >= 2 and v{s}" for s in range(stages))},
        "measures": {"cost": f"maintenance_cost + {LOSS} * unavailability"},
        "optimize": {
            "minimize": "cost",
            "vary": {f"{name}.service_age": (100, 3 * scale) for name, (scale, _) in lives(stages).items()},
        },
    }


def peers_line(stages: int) -> Any:
    import surpyval
    from repyability import RepairableRBD

    preventive = {"interval": 1000.0, "duration": surpyval.Weibull.from_params(SERVICE), "cost": COSTS["cost_service"]}
    units = {
        name: {
            "reliability": surpyval.Weibull.from_params(life),
            "repairability": surpyval.LogNormal.from_params(REPAIR),
            "replace_cost": COSTS["cost_repair"],
            "preventive": dict(preventive),
        }
        for name, life in lives(stages).items()
    }
    valves = ["s", *(f"v{stage}" for stage in range(stages))]
    edges = [(valves[-1], "t")]
    for stage in range(stages):
        edges += [
            edge
            for pump in "abc"
            for edge in ((valves[stage], f"{pump}{stage}"), (f"{pump}{stage}", valves[stage + 1]))
        ]
    return RepairableRBD(edges, units, k=dict.fromkeys(valves[1:], 2), downtime_cost_rate=LOSS)


def intervals() -> Iterator[Row]:
    optim.optimize(line(1))
    ours, found = best_of(lambda: optim.optimize(line(3)), 5)
    theirs, plan = best_of(lambda: peers_line(3).optimal_replacement_intervals(), 2)
    require(abs(found.measures["cost"] / plan.cost_rate - 1) < 1e-5, "the least cost of 12 intervals")
    yield Row("12 intervals of three stages", ours, "RePyability", theirs, 5)
    many, found = best_of(lambda: optim.optimize(line(50)), 2)
    moved = {name: value * np.array([0.99, 1.01]) for name, value in list(found.best.items())[:8]}
    for name, values in moved.items():
        beside = optim.solve(line(50), found.best | {name: values}, of="cost").measures["cost"]
        require(found.position[name] != "interior" or beside.min() > found.measures["cost"], "one of 200 intervals")
    yield Row("200 intervals", many, "our own 12", ours, 1 / 40)


def stage_over_time() -> Iterator[Row]:
    times = np.linspace(0, 5000, 101)
    optim.curve(line(1), times=times[:3], of="availability")
    ours, found = best_of(lambda: optim.curve(line(1), times=times, of="availability", tolerance=1e-5))
    theirs, expected = best_of(lambda: peers_line(1).point_availability(times))
    gap = np.abs(found.at["availability"] - expected)
    require(np.median(gap) < 1e-5 and gap[times % 1000 > 0].max() < 1e-3, "availability over time")
    yield Row("availability of a stage at 101 times", ours, "RePyability", theirs, 1)


def random_tree(events: int, reach: int) -> dict[str, tuple[str, list[str]]]:
    """Each gate after its inputs, and the top last. Each also reads an event within `reach` of its own."""
    rng = np.random.default_rng(0)
    gates = {}
    level = [f"e{event}" for event in range(events)]
    while len(level) > 1:
        above = []
        kind = "and" if len(gates) and gates[next(reversed(gates))][0] == "or" else "or"
        for first in range(0, len(level), 3):
            centre = int(events * first / len(level))
            shared = f"e{np.clip(centre + rng.integers(-reach, reach), 0, events - 1)}"
            above.append(f"g{len(gates)}")
            gates[above[-1]] = (kind, list(dict.fromkeys([*level[first : first + 3], shared])))
        level = above
    return gates


def fault_tree() -> Iterator[Row]:
    """The farther events are shared, the larger the diagram."""
    yield _fault_tree(reach=40, repeats=30)
    yield _fault_tree(reach=80, repeats=3)


def _fault_tree(reach: int, repeats: int) -> Row:
    from oxidd.bdd import BDDManager

    gates = random_tree(500, reach)
    top = next(reversed(gates))
    mean_life = {f"e{event}": 20 + event % 50 for event in range(500)}

    def ours() -> float:
        units = {
            name: {"life": f"weibull(shape=2, mean={mean})", "repair": "deterministic(1)"}
            for name, mean in mean_life.items()
        }
        labels = {
            gate: f" {kind} ".join(f"not {x}" if x in units else x for x in inputs)
            for gate, (kind, inputs) in gates.items()
        }
        return optim.solve(
            {"components": units, "labels": labels | {"up": f"not {top}"}}, of="unavailability"
        ).measures["unavailability"]

    def theirs() -> float:
        manager = BDDManager(2**23, 2**21, 1)
        chance = []

        @cache
        def built(name: str) -> Any:
            if name in mean_life:
                chance.append(1 / (1 + mean_life[name]))
                return manager.var(manager.add_vars(1)[0])
            kind, inputs = gates[name]
            return reduce(lambda a, b: a & b if kind == "and" else a | b, reversed([built(each) for each in inputs]))

        known = {manager.true(): 1.0, manager.false(): 0.0}

        def weighed(node: Any) -> float:
            if node not in known:
                high, low = node.cofactors()
                p = chance[node.node_var()]
                known[node] = p * weighed(high) + (1 - p) * weighed(low)
            return known[node]

        return weighed(built(top))

    (our_time, found), (their_time, expected) = best_in_turns([ours, theirs], repeats, parse.cache_clear)
    require(abs(found / expected - 1) < 1e-9, "the top event of a fault tree")
    return Row(f"a fault tree of 500 events, reach {reach}", our_time, "OxiDD alone", their_time, 1 / 3)


def crewed() -> dict[str, Any]:
    plant = line(2)
    del plant["components"]["v1"], plant["optimize"]["vary"]["v1.service_age"]
    for name, unit in plant["components"].items():
        unit |= {"crew": "fitters", "repair": "lognormal(mean={}, sd={})".format(*CREWED_REPAIR)}
        if name in WITH_A_SPARE:
            unit |= {"spares": 1, "lead_time": "lognormal(mean={}, sd={})".format(*LEAD_TIME)}
    return plant | {"crews": {"fitters": 1}, "labels": {"up": plant["labels"]["up"].removesuffix(" and v1")}}


def crewed_cost(ages: dict[str, float], hours: float = 1e9, seed: int = 7) -> float:
    """By a simulator that is not pm-optim's. Over the default `hours`, its standard error is about 0.05%."""
    from one_crew import Plant, history

    def of_the_logarithm(mean: float, sd: float) -> tuple[float, float]:
        variance = np.log1p((sd / mean) ** 2)
        return np.log(mean) - variance / 2, np.sqrt(variance)

    names = list(crewed()["components"])
    a0, b0, c0, v0, a1, b1, c1 = (np.arange(2 ** len(names)) >> bit & 1 for bit in range(len(names)))
    plant = Plant(
        lives=np.array([lives(2)[name] for name in names]),
        has_a_spare=np.isin(names, WITH_A_SPARE),
        is_up=(a0 + b0 + c0 >= 2) & (v0 == 1) & (a1 + b1 + c1 >= 2),
        repair=of_the_logarithm(*CREWED_REPAIR),
        service=SERVICE,
        lead_time=of_the_logarithm(*LEAD_TIME),
    )
    in_order = np.array([ages[f"{name}.service_age"] for name in names])
    repairs, services, downtime = history(plant, in_order, hours, np.random.default_rng(seed))
    return (COSTS["cost_repair"] * repairs + COSTS["cost_service"] * services + LOSS * downtime) / hours


def left_to_gain(ages: dict[str, float]) -> float:
    """As a share of the cost, from a parabola along each interval. Infinite where one has no lowest point."""
    here = crewed_cost(ages)
    shorter = np.array([crewed_cost(ages | {name: age / PARABOLA_STEP}) for name, age in ages.items()])
    longer = np.array([crewed_cost(ages | {name: age * PARABOLA_STEP}) for name, age in ages.items()])
    curvature = shorter - 2 * here + longer
    if (curvature <= 0).any():
        return np.inf
    return ((longer - shorter) ** 2 / (8 * curvature)).sum() / here


def shared_crew() -> Iterator[Row]:
    plant = optim.load(crewed())
    optim.simulate(plant, of="availability", tolerance=0.1)
    once, _ = best_of(lambda: optim.solve(plant), 1)
    ours, found = best_of(lambda: optim.optimize(plant), 1)
    gap = abs(found.measures["cost"] - crewed_cost(found.best))
    require(gap < 2 * found.errors["cost"], "the cost with a shared crew")
    left = left_to_gain(found.best)
    print(f"  left to gain with a shared crew: {left:.2%}")
    require(left < 0.01, "seven intervals with a shared crew")
    yield Row("7 intervals with a shared crew and spares", ours, "one solve of that plant", once, 1 / 5)
