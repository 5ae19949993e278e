import json
import pickle

import numpy as np

import optim
from optim.analysis.sweep import json_rows
from optim.cli.main import main

MODEL = """
parameters = { x = 1, y = 2, z = 3 }
measures = { ratio = "x / y", small = "-z * x * 1e-7" }
[sweep]
title = 'A "sweep" of λ'
vary = { x = "-1:1:5", y = "0..2" }
scenarios = { "as it is" = {}, "é, {far}" = { z = inf } }
"""


def test_every_float_is_read_back_as_it_was():
    values = np.random.default_rng(0).integers(2**64, size=20_000, dtype=np.uint64).view(float)
    values = values[np.isfinite(values)]
    rows = json.loads("".join(json_rows.json_list([json_rows.Rows(len(values), {}, {"x": values})])))
    assert [row["x"] for row in rows] == values.tolist()


def test_the_command_prints_the_content_of_to_dict(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(json_rows, "_ROWS_AT_ONCE", 4)
    path = tmp_path / "model.toml"
    path.write_text(MODEL, "utf-8")
    assert main(["sweep", str(path), "--json"]) == 0
    content = optim.sweep(path).to_dict()
    assert json.dumps(json.loads(capsys.readouterr().out)) == json.dumps(content, allow_nan=False)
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
