import json
import pickle

import numpy as np
import pytest

import optim
from optim.analysis.sweep import json_rows
from optim.cli.main import main
from optim.float_text import BLANK, float_letters

RNG = np.random.default_rng(0)
POWERS = np.concatenate([10.0 ** np.arange(-323, 309), 2.0 ** np.arange(-1074, 1024)])
FLOATS = {
    "any bits": RNG.integers(2**64, size=20_000, dtype=np.uint64).view(float),
    "everyday": RNG.standard_normal(20_000) * 10 ** RNG.uniform(-7, 19, 20_000),
    "few digits": RNG.integers(1000, size=20_000) / 10.0 ** RNG.integers(-20, 20, 20_000),
    "ties": RNG.integers(2**53, size=20_000) * 2.0 ** RNG.integers(-6, 12, 20_000),
    "at powers": np.concatenate([POWERS, np.nextafter(POWERS, 0), np.nextafter(POWERS, np.inf)]),
    "odd ones": np.array([0.0, -0.0, np.inf, -np.inf, np.nan, 1e23, -np.finfo(float).max]),
}

MODEL = """
parameters = { x = 1, y = 2, z = 3 }
measures = { ratio = "x / y", small = "-z * x * 1e-7" }
[sweep]
title = 'A "sweep" of λ'
vary = { x = "-1:1:5", y = "0..2" }
scenarios = { "as it is" = {}, "é, {far}" = { z = inf } }
"""


@pytest.mark.parametrize("values", FLOATS.values(), ids=FLOATS)
def test_floats_are_written_as_repr_writes_them(values):
    texts = [letters.tobytes().replace(BLANK, b"").decode() for letters in float_letters(values).T]
    assert texts == list(map(repr, values.tolist()))


def test_the_command_prints_the_very_text_of_to_dict(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(json_rows, "_ROWS_AT_ONCE", 4)
    path = tmp_path / "model.toml"
    path.write_text(MODEL, "utf-8")
    assert main(["sweep", str(path), "--json"]) == 0
    content = optim.sweep(path).to_dict()
    assert capsys.readouterr().out == json.dumps(content, allow_nan=False) + "\n"
    assert list(content) == ["title", "rows", "errors", "method", "warnings"]
    assert content["rows"][15] == {"scenario": "é, {far}", "z": "inf", "x": -1, "y": 0, "ratio": "-inf", "small": "inf"}
    assert content["rows"][6]["ratio"] is None


def test_rows_are_plain_lists_that_are_made_when_asked_for():
    result = optim.sweep({"parameters": {"x": 1}, "measures": {"y": "2 * x"}}, vary={"x": [1, 3]})
    "".join(result._json_pieces())
    assert not {"rows", "errors"} & vars(result).keys()
    for each in (pickle.loads(pickle.dumps(result)), result):
        assert each.rows == [{"x": 1, "y": 2}, {"x": 3, "y": 6}]
        assert each.rows is each.rows
        assert type(each.rows) is type(each.errors) is list
        assert [list(row) for row in each.errors] == [["y"], ["y"]]
