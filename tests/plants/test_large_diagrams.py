"""Diagrams that are large enough to be taken from OxiDD in a file."""

import math
import tempfile

import pytest

import optim
from optim import limits
from optim.solver.decomposition import symbolic

COPIES = 200
NEEDED = 170
DOWN = 0.1


def voted(**labels):
    pump = {"life": "exponential(mean=9)", "repair": "deterministic(1)", "count": COPIES}
    return {"components": {"pump": pump}, "labels": labels or {"up": f"count(pump) >= {NEEDED}"}}


def chance_of(working):
    return math.comb(COPIES, working) * (1 - DOWN) ** working * DOWN ** (COPIES - working)


UNAVAILABILITY = sum(map(chance_of, range(NEEDED)))


@pytest.fixture
def files_read(monkeypatch):
    texts = []
    read = symbolic.read_diagram
    monkeypatch.setattr(symbolic, "read_diagram", lambda text: texts.append(text) or read(text))
    return texts


def test_a_vote_among_many_is_binomial_and_leaves_no_file(files_read, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert optim.solve(voted(), of="unavailability").measures["unavailability"] == pytest.approx(UNAVAILABILITY)
    assert files_read
    assert not list(tmp_path.iterdir())


def test_it_is_solved_where_no_file_can_be_written(files_read, monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert optim.solve(voted(), of="unavailability").measures["unavailability"] == pytest.approx(UNAVAILABILITY)
    assert not files_read


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("max(count(pump), 180)", sum(max(each, 180) * chance_of(each) for each in range(COPIES + 1))),
        ("0 <= count(pump)", 1),
        ("0 > count(pump)", 0),
        ("(0 <= count(pump)) + 2 * pump[7]", 1 + 2 * (1 - DOWN)),
    ],
)
def test_several_roots_and_constant_ones(files_read, expression, expected):
    model = voted() | {"measures": {"x": f"average({expression})"}}
    assert optim.solve(model, of="x").measures["x"] == pytest.approx(expected)
    assert files_read


def test_the_limit_holds_for_all_roots_together(monkeypatch):
    algebra = symbolic.Algebra(COPIES, 2**20, {})
    roots = algebra.choices(range(COPIES))
    monkeypatch.setattr(limits, "DIAGRAM_NODES", 2 * COPIES)
    with pytest.raises(symbolic.OutOfNodes):
        algebra.diagram(roots)


def test_negations_through_labels_cancel():
    model = voted(enough=f"count(pump) >= {NEEDED}", short="not enough", up="not short")
    found = optim.solve(model, of=["unavailability", "outages"]).measures
    assert found == pytest.approx({"unavailability": UNAVAILABILITY, "outages": chance_of(NEEDED) * NEEDED / 9})
