import pytest

import optim
from optim.inputs.title_units import unit_in_title

HOUR = 3600
DAY = 24 * HOUR


@pytest.mark.parametrize(
    ("title", "seconds", "is_per"),
    [
        ("Life (h)", HOUR, False),
        ("Life [Hrs]", HOUR, False),
        ("life_d", DAY, False),
        ("Life h", HOUR, False),
        ("Min life (days)", DAY, False),
        ("Standzeit (Tage)", DAY, False),
        ("Life (1,000 h)", 1000 * HOUR, False),
        ("Life (10³ h)", 1000 * HOUR, False),
        ("Hours (x100)", 100 * HOUR, False),
        ("Life (kh)", 1000 * HOUR, False),
        ("rate (1/d)", DAY, True),
        ("rate (h⁻¹)", HOUR, True),
        ("cost (EUR per day)", DAY, True),
        ("rate (per 1e6 h)", 1e6 * HOUR, True),
        ("RunHours", HOUR, False),
        ("OPHRS", HOUR, False),
        ("rate (FIT)", 1e9 * HOUR, True),
        ("Life (km)", None, False),
    ],
)
def test_units(title, seconds, is_per):
    unit = unit_in_title(title)
    assert (unit.seconds, unit.is_per) == (seconds, is_per)


@pytest.mark.parametrize("title", ["Life", "Min life", "Life (site A)", "Pump A", "Second failure", "Cost (EUR)", "h"])
def test_no_unit(title):
    assert unit_in_title(title) is None


def best(fleet, model="pump"):
    return optim.optimize(model, each=fleet).assets[0].best["T"]


def test_a_fleets_columns_are_converted_to_the_models_unit():
    assert best({"scale (days)": [40]}) == best({"scale": [960]}) == best({"scale [h]": [960]})
    assert best({"scale (days)": [40]}, "age-replacement") == best({"scale": [40]}, "age-replacement")
    with pytest.raises(optim.InputError, match="different units of time"):
        best({"scale (days)": [40], "cf (per h)": [5]}, "age-replacement")


def test_a_printed_table_is_checked_in_its_own_units(tmp_path):
    weeks = optim.solve("pump", {"T": 480}).measures["mtsf"] / 168
    (tmp_path / "printed.csv").write_text(f"T (days),mtsf (weeks)\n20,{weeks:.2f}\n20,{weeks + 0.03:.2f}\n")
    assert [each["row"] for each in optim.sweep("pump", against="printed.csv").mismatches] == [2]


def test_a_list_is_converted_or_refused():
    def total(title):
        parameters = {"x": {"table": {title: [1, 2]}, "column": title}}
        return optim.solve({"time_unit": "h", "parameters": parameters, "measures": {"total": "sum(x)"}}).measures[
            "total"
        ]

    assert (total("Wait (days)"), total("Hours"), total("Rate (1/day)")) == (72, 3, 3 / 24)
    with pytest.raises(optim.InputError, match="is in days, but the model in h"):
        total("Days")


def test_a_unit_that_the_model_cannot_know_is_refused_or_warned_of():
    for title in ("cost_service (k$)", "cost_service (1000 EUR)", "cost_service (%/year)", "cost_service (1000 EUR/h)"):
        with pytest.raises(optim.InputError, match="has a factor in its unit"):
            best({title: [2]})
    assert "is not converted" in optim.optimize("pump", each={"scale (shifts)": [900]}).warnings[0]
    assert not optim.optimize("pump", each={"cost_service (EUR)": [200]}).warnings
