"""A damaged file or flag gives an answer or a message. `PM_OPTIM_SEEDS=5000` tries more."""

import os
import re
from pathlib import Path

import pytest

import optim
from tests.end_to_end.mutations import LOG, copy_stored_files, damaged

SEEDS = int(os.environ.get("PM_OPTIM_SEEDS", 40))


@pytest.fixture(autouse=True)
def stored_files(in_a_scratch_folder):
    copy_stored_files()


def test_any_damage_gives_an_answer_or_a_message(cli):
    statuses = set()
    for seed in range(SEEDS):
        command = damaged(seed)
        try:
            done = cli(*command)
        except SystemExit:  # argparse has refused a flag
            continue
        assert done.status == 0 or re.search("^pm-optim: (error|no answer): ", done.err, re.MULTILINE), seed
        statuses.add(done.status)
    assert {0, 2} <= statuses


@pytest.mark.parametrize(
    ("name", "old", "new", "command"),
    [
        ("orders.csv", ",200\n", ",1e300\n", f"plan orders.csv {LOG} --cost Cost"),
        ("orders.csv", ",200\n", ",1e300\n", f"fit orders.csv {LOG} --covariate Cost"),
        ("readings.csv", "A,400,", "A,1e-320,", "fit readings.csv --asset unit --age hours --wear crack"),
        ("readings.csv", "0.9", "1e300", "fit readings.csv --asset unit --age hours --wear crack"),
        ("policy.csv", "1,none", "1e300,none", "solve choices.toml --policy policy.csv"),
    ],
)
def test_an_extreme_number_in_a_table_is_refused_with_its_row(cli, name, old, new, command):
    Path(name).write_text(Path(name).read_text().replace(old, new, 1))
    done = cli(*command.split())
    assert done.status == 2 and re.search(r"row \d+, column .*limit", done.err), done.err


@pytest.mark.parametrize(
    ("command", "status"),
    [("forecast model.toml --horizon 9 --quantiles 10,1e-300", 2), ("optimize choices.toml --subject-to 0/0>=1", 1)],
)
def test_an_odd_number_in_a_flag(cli, command, status):
    assert cli(*command.split()).status == status


def measure_of_a_plant(text):
    return optim.solve({"model": "plant.toml", "measures": {"y": text}}, of="y").measures["y"]


@pytest.mark.parametrize(("text", "value"), [("time_to(true)", 0), ("time_to(loss < 0)", float("inf")), ("average('a' == 'a')", 1)])  # fmt: skip
def test_a_term_that_reads_no_component(text, value):
    assert measure_of_a_plant(text) == pytest.approx(value)


@pytest.mark.parametrize(("text", "words"), [("average('a')", "word 'a'"), ("entries([1, 0])", "list")])
def test_a_term_that_gives_no_number(text, words):
    with pytest.raises(optim.InputError, match=words):
        measure_of_a_plant(text)
