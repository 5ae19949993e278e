import random
import re
import shlex
import tomllib
from pathlib import Path

import pytest

import optim
from optim.bundled import library

PUMP = library()["pump"].read_text()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('life = "failed"', 'life = "faild"', "states.running.life.*'faild'.*'failed'"),
        ("{ repair =", "{ repiar =", "'repiar'.*'repair'"),
        ("[measures]", "[mesures]", "'mesures'.*'measures'"),
        ("uniform(low=2, high=6)", "exponential(4)", "clocks.service.*rate=.*mean="),
        ("low=2", "low=-2", "clocks.service.*low is -2"),
        (
            'repair = "running"',
            'repair = [{ to = "running", p = 0.5 }, { to = "serviced", p = 0.4 }]',
            "failed.repair.*0.9",
        ),
        ("value = 10,", 'value = "2 * revenue",', "circular.*revenue"),
        ("value = 2.5", "value = 2,5", "line 6.*point"),
        ("value = 10,", "value = \"open('made', 'w')\",", "parameters.revenue"),
        ("value = 10,", f'value = "{"(" * 100}1{")" * 100}",', "limit"),
        ("value = 10,", f"value = {'[' * 5000},", "limit"),
        ('time_unit = "h"', "format = 2", "format 1, not 2"),
        ('time_unit = "h"', 'model = "m.toml"', "builds on itself"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_in_a_file(cli, old, new, words):
    assert old in PUMP
    Path("m.toml").write_text(PUMP.replace(old, new))
    done = cli("solve", "m.toml")
    assert done.status == 2 and re.search(f"m.toml.*{words}", done.err), done.err
    assert not Path("made").exists()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve pump --set scal=3", "'scal'.*'scale'"),
        ("solve pump --set scale", "P=VALUE"),
        ("solve pumps", "'pump'"),
        ("solve pump --horizon=-5", "horizon"),
        ("solve pump --discount=-1", "discount"),
        ("curve pump --times=-5,10", "times: -5"),
        ("optimize pump --vary T=3000:50", "Write 50:3000"),
        ("optimize pump --maximize proffit", "'profit'"),
        ("optimize pump --vary T=50:3000 --clock pm_due=exponential(rate=1)", "nothing uses the parameter T"),
        ("optimize pump --subject-to availability", "not a constraint"),
        ("sweep pump --vary T=1:2:10000 --vary scale=1:2:10000", "limit"),
        ("sensitivity pump --samples 100000000", "limit"),
        ("sensitivity pump --vary 'scale=normal(mean=10, sd=10)'", "scale is -.*narrow"),
    ],
)
def test_a_mistake_in_a_command(cli, command, words):
    done = cli(*shlex.split(command))
    assert done.status == 2 and re.search(words, done.err), done.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_model_as_windows_saves_it(encoding):
    Path("m.toml").write_bytes(("# révisé\n" + PUMP).replace("\n", "\r\n").encode(encoding))
    assert optim.solve("m.toml").measures == optim.solve("pump").measures


def test_new_copies_a_study_and_overwrites_nothing(cli):
    assert cli("new", "mine", "--from", "pump-field-data").status == 0
    assert optim.load("mine.toml").parameters == optim.load("pump-field-data").parameters
    assert cli("new", "mine").status == 2 and "pump-log" in Path("mine.toml").read_text()


ODD = [
    0,
    -1,
    1.5,
    1e308,
    float("inf"),
    float("nan"),
    True,
    "",
    "x",
    "T",
    "1:2",
    "up",
    [],
    [1],
    ["life"],
    [[]],
    [{}],
    {},
    {"a": 1},
    {"value": []},
]


def places(node):
    for key, item in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield node, key
        yield from places(item)


@pytest.mark.parametrize("name", ["pump", "condition-based", "proof-test", "imperfect-pm"])
def test_any_value_anywhere_gives_an_answer_or_a_message(name):
    rng, refused = random.Random(0), 0
    more = '[[sweep]]\nvary = { T = "100,200" }\nscenarios = { a = {} }\n[[breakeven]]\nvary = { T = "100:200" }\nlevel = 1\n[curve]\ntimes = "0,9"'
    verbs = {"optimize": optim.optimize, "sweep": optim.sweep, "breakeven": optim.breakeven, "curve": optim.curve}
    verbs["sensitivity"] = lambda model: optim.sensitivity(model, method="tornado")
    for _ in range(250):
        tables = tomllib.loads(library()[name].read_text() + more)
        section = rng.choice(list(tables))
        owner, key = rng.choice([(tables, section), *places(tables[section])])
        owner[key] = rng.choice(ODD)
        try:
            verbs.get(section, optim.solve)(tables)
        except (optim.InputError, optim.NoAnswer):
            refused += 1
    assert 100 < refused < 250
