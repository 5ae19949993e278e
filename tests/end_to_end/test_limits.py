"""What is too large is refused before the work begins."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import optim
from optim import limits
from tests.end_to_end.mutations import STORED

UNIT = {"life": "exponential(mean=900)", "repair": "exponential(mean=9)"}


def plant(components, up="count(c0) >= 1", **more):
    return {
        "time_unit": "h",
        "components": {f"c{i}": each for i, each in enumerate(components)},
        "labels": {"up": up},
    } | more


def nested(levels, count):
    return plant([{"model": nested(levels - 1, count), "count": count}]) if levels else "pump"


def with_a_list(size):
    return {"parameters": {"x": {"value": 1, "size": size}, "T": 1}, "measures": {"y": "T * sum(x)"}}


def with_thresholds(count):
    return {
        "variables": {"x": {"start": 0, "grows": "gamma_process(shape=1, rate=1)"}},
        "measures": {"y": f"average(sum({', '.join(f'x > {each}' for each in range(count))}))"},
    }


def log_with_modes(count):
    return {"age": range(1, count + 1), "event": ["failed"] * count, "mode": [f"m{i}" for i in range(count)]}


LISTS = {"parameters": {f"x{i}": {"value": 1, "size": 100_000} for i in range(101)}, "measures": {"y": "sum(x0)"}}
MEASURES = {"model": "pump", "measures": {f"m{i}": "cost" for i in range(30)}}
CASES = {f"case {i}": {"scale": 900} for i in range(1001)}
TOO_LARGE = {
    "5,000 components": lambda: optim.solve(nested(3, 100)),
    "5,000 copies": lambda: optim.solve(plant([UNIT | {"count": 10**9}])),
    "20,000": lambda: optim.solve(plant([UNIT | {"count": 1000, "active": 1}] * 21)),
    "1,000, less the count": lambda: optim.solve(plant([UNIT | {"spares": 1000, "lead_time": "deterministic(5)"}])),
    "500": lambda: optim.solve(with_thresholds(501)),
    "10,000,000 elements": lambda: optim.solve(LISTS),
    "3,500": lambda: optim.optimize(with_a_list(3501), minimize="y", vary={"T": "1:2"}, uncertain={"x": "9%"}),
    "10,000": lambda: optim.optimize(with_a_list(10_001), minimize="y", vary={"x": (1, 2)}),
    "100 for pairs": lambda: optim.sensitivity(with_a_list(101), vary={"x": "9%"}, pairs=True),
    "1,000": lambda: optim.optimize("pump", vary={"T": [500]}, what_if=CASES),
    "500,000,000 numbers": lambda: optim.forecast(MEASURES, horizon=9, histories=limits.HISTORIES),
    "1,000. Take fewer": lambda: optim.forecast("pump", horizon=9, chance=[f"cost > {i}" for i in range(1001)]),
    "100. Take fewer": lambda: optim.forecast("pump", horizon=9, quantiles=[50] * 101),
    "1e": lambda: optim.plan(log_with_modes(9), age="age", cost_failure=1e300, cost_service=1),
    "1,000. Choose a coarser": lambda: optim.plan(log_with_modes(1001), age="age", mode="mode", cost_failure=9, cost_service=1),
}  # fmt: skip


@pytest.mark.parametrize("limit", TOO_LARGE)
def test_a_request_past_a_limit(limit):
    with pytest.raises(optim.InputError, match=f"limit of {limit}"):
        TOO_LARGE[limit]()


def test_models_within_models_up_to_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "COMPONENTS", 9)
    optim.load(nested(2, 3))
    with pytest.raises(optim.InputError, match="limit of 9 components"):
        optim.load(plant([{"model": nested(2, 3)}, UNIT]))


def test_a_diagram_that_is_too_deep_gives_way(monkeypatch):
    monkeypatch.setattr(limits, "DIAGRAM_LEVELS", 2)
    found = optim.solve(plant([UNIT] * 3, up="c0 and c1 and c2"))
    assert "2 levels" in " ".join(found.warnings)
    assert found.measures["availability"] == pytest.approx((900 / 909) ** 3)


@pytest.mark.parametrize("repair", ["erlang(k=3000, mean=3)", "uniform(low=1e-30, high=3000000)"])
def test_a_large_power_is_not_multiplied_out(repair):
    study = {"model": str(STORED / "paper.toml"), "clocks": {"repair": repair}}
    assert "3000" in optim.formula(study).transforms["reliability"]


@pytest.mark.parametrize(
    ("limit", "text"),
    [("LINE_LENGTH", "time\n1\n" + "2" * 101 + "\n3\n"), ("TABLE_CELLS", "time" + ",a" * 20 + "\n1" * 10)],
    ids=["a long line", "short rows under a wide header"],
)
def test_a_table_past_a_limit(monkeypatch, limit, text):
    monkeypatch.setattr(limits, limit, 100)
    Path("t.csv").write_text(text)
    with pytest.raises(optim.InputError, match="past the limit"):
        optim.fit("t.csv")


@pytest.mark.parametrize(
    ("after", "added", "times", "words"),
    [
        (b"<sheets>", b'<sheet name="s"/>', limits.SHEETS, "limit of 1,000 sheets"),
        (b"</cellXfs>", b"<xf/>", limits.STYLE_TAGS, "styles are past the limit"),
        (b"<sheetData>", b"<c/>", limits.TABLE_CELLS, "sheet Orders: the table is past the limit"),
        (b"</sheetData>", b'<mergeCell ref="A1:XFD9"/>', 2, "merged cells overlap"),
    ],
)
def test_a_workbook_past_a_limit(after, added, times, words):
    with zipfile.ZipFile(STORED / "orders.xlsx") as stored, zipfile.ZipFile("b.xlsx", "w") as grown:
        for name in stored.namelist():
            grown.writestr(name, stored.read(name).replace(after, after + added * times))
    with pytest.raises(optim.InputError, match=words):
        optim.fit("b.xlsx")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells a process's size this way")
def test_a_plant_reserves_little_memory():
    """Or a cap on it, as clusters set, ends the process without a message."""
    program = (
        "from optim.solver.decomposition.symbolic import Algebra; status = lambda: print(open('/proc/self/status').read());"
        "status(); kept = Algebra(3, 1024, {}); status()"
    )
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    before, after = map(int, re.findall(r"VmSize:\s+(\d+) kB", printed))
    assert after - before < 500_000


def test_copies_too_many_to_join_are_refused_with_the_reason_for_joining(monkeypatch):
    monkeypatch.setattr(limits, "DIAGRAM_LEVELS", 2)
    with pytest.raises(optim.InputError, match=r"2 levels.*count of c0 is past the limit of 1,000"):
        optim.solve(plant([UNIT | {"count": 1001}], up="count(c0) > 990"))
