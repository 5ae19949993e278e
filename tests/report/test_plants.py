"""The report of a plant, and the library's plants, against renewal formulas and quadrature."""

import csv
import math

import pytest
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

import optim
from optim.analysis.optimize.assumed import assumed_options

YEAR = 8760
UNITS = {"fan": (1000, 20), "_mill": (700, 60)}  # the scale of a life, and the mean repair time
SERVICE_TIME = 4
TODAY = 900


def unit(scale, repair):
    life = f"weibull(shape=3, scale={scale})"
    service = f"deterministic({SERVICE_TIME})"
    return {"life": life, "repair": f"exponential(mean={repair})", "service": service, "service_age": TODAY}


def availability(age, scale, repair):
    def survival(t):
        return math.exp(-((t / scale) ** 3))

    running = quad(survival, 0, age)[0]
    return running / (running + repair + (SERVICE_TIME - repair) * survival(age))


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    out = tmp_path_factory.mktemp("plant")
    components = {name: unit(*numbers) for name, numbers in UNITS.items()}
    components["fan"]["about"] = "<b>$5 or $6</b>"
    return out, optim.run({"time_unit": "h", "components": components, "labels": {"up": "fan and _mill"}}, out)


def test_the_plan_has_each_units_best_age(written):
    out, content = written
    assert list(content["optimize"]["compare"]) == ["today", "no PM"]
    for row, numbers in zip(rows_of(out / "tables/schedule.csv"), UNITS.values(), strict=True):
        best = minimize_scalar(lambda age, *own: -availability(age, *own), bounds=(50, 2000), args=numbers).x
        assert (row["setting"], float(row["today"])) == ("age at service (h)", TODAY)
        assert float(row["best"]) == pytest.approx(best, rel=2e-3)


def test_the_bad_actors_are_ranked(written):
    fan, mill = (availability(TODAY, *numbers) for numbers in UNITS.values())
    gains = [
        (row["component"], float(row["gain in availability"])) for row in rows_of(written[0] / "tables/importance.csv")
    ]
    assert gains == [("_mill", pytest.approx(fan * (1 - mill))), ("fan", pytest.approx(mill * (1 - fan)))]


def test_the_page_opens_with_the_plan_and_the_bad_actors(written):
    out, content = written
    page = (out / "report.html").read_text()
    assert page.index("The plan") < page.index("</header>") < page.index("Bad actors") < page.index("The best policy")
    assert "&lt;b&gt;$5 or $6" in page and "fan.state" not in page
    assert "_mill" in (out / "figures/structure.svg").read_text()
    assert {"fan.life.scale", "_mill.repair.mean"} <= content["sensitivity"]["vary"].keys()


def test_the_terminal_has_a_plants_own_words(cli):
    shown = cli("show", "pumps-crews-spares").out
    assert "Components" in shown and "Crews" in shown and "pump.state" not in shown and "Clocks" not in shown
    ranking = cli("solve", "process-line", "--detail").out.partition("Birnbaum\n")[2]
    assert ranking.split()[0] == "mill"


def test_of_many_inputs_those_that_matter_are_kept():
    means = [1000 * 2**place for place in range(10)]
    components = {f"u{mean}": {"life": f"exponential(mean={mean})", "repair": "exponential(mean=9)"} for mean in means}
    plant = {"components": components, "labels": {"up": " and ".join(components)}}
    with pytest.warns(UserWarning, match="the 12 of 20 that matter most"):
        result = optim.sensitivity(plant, method="tornado")
    assert set(result.vary) == {f"u{mean}.{job}.mean" for mean in means[:6] for job in ("life", "repair")}


def test_components_that_name_one_interval_keep_sharing_it():
    shared = unit(1000, 20) | {"service_age": "T"}
    components = {"a": shared, "b": shared, "c": unit(700, 60), "d": shared | {"service_age": "inf"}}
    model = optim.load({"parameters": {"T": 500}, "components": components, "labels": {"up": "a and b and c and d"}})
    assert assumed_options(model._system, is_choosing=False)[0]["vary"] == {
        "T": (50, 5000),
        "c.service_age": (90, 9000),
    }


def failure_on_demand(interval):
    """Of the library's safety function. Stems are as new after each of four strokes."""
    beta = 0.05
    stroke = interval / 4

    def unavailability(t):
        transmitter = math.exp(-(1 - beta) * 6e-7 * t)
        valve_hazard = 2.5e-6 * (0.6 * (t % stroke) + 0.4 * t)
        valves = 1 - math.expm1(-(1 - beta) * valve_hazard) ** 2
        in_series = math.exp(-beta * (6e-7 * t + valve_hazard) - 2e-8 * t)
        return 1 - (3 * transmitter**2 - 2 * transmitter**3) * valves * in_series

    return sum(quad(unavailability, place * stroke, (place + 1) * stroke)[0] for place in range(4)) / interval


def test_the_longest_interval_for_a_sil_band():
    longest = brentq(lambda interval: failure_on_demand(interval) - 1e-3, YEAR, 5 * YEAR)
    assert optim.optimize("sil-interval").best["T"] == pytest.approx(longest, rel=2e-5)
