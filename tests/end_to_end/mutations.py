"""Seeded damage to the stored files. `damaged(seed)` writes one into the working folder, and gives a command that reads it."""

import csv
import datetime
import json
import random
import re
import shutil
import tomllib
from pathlib import Path

import openpyxl

STORED = Path(__file__).parent / "format-1"
LOG = "--asset Tag --date Start --back Back --as-of 2025-01-01 --event Type --failure CM"
COMMANDS = {
    "plant.toml": ["solve", "solve --detail", "optimize", "sensitivity", "show", "curve --times 0,50", "solve --age pump=9"],
    "choices.toml": ["solve", "optimize", "show", "solve --policy policy.csv", "optimize --discount 0.1"],
    "wear.toml": ["solve --tolerance 0.01", "show", "curve --times 0,5 --tolerance 0.01"],
    "today.toml": ["forecast", "solve --horizon 100", "show"],
    "inputs.toml": ["optimize", "sensitivity", "sweep", "curve", "solve"],
    "paper.toml": ["formula", "formula --latex", "show"],
    "fitted-plant.toml": ["show", "solve --tolerance 0.01"],
    "plant-results.json": ["solve", "optimize"],
    "choices-results.json": ["optimize"],
    "today-results.json": ["forecast"],
}  # fmt: skip
READERS = {
    "orders.csv": [
        f"fit {{}} {LOG} --family weibull --by Class",
        f"fit {{}} {LOG} --family weibull --covariate Cost --covariate Site",
        f"fit {{}} {LOG} --family weibull --repairs minimal",
        f"plan {{}} {LOG} --cost Cost --mode Damage --down-cost 5",
    ],
    "readings.csv": ["fit {} --asset unit --age hours --wear crack"],
    "policy.csv": ["solve choices.toml --policy {}"],
    "Pump.csv": ["fit {} --failure failure_seal --family weibull"],
}
# A part of one flag is replaced.
FLAGGED = [
    "solve plant.toml --set=fan.spares=2 --state=fan[0]=repair --state=fan.stock=0 --age=pump=380",
    "solve plant.toml --set=pump.service_age=900 --set=trip.test_every=70 --set=fitters=2 --clock=fan.life=erlang(k=2,mean=90)",
    "solve wear.toml --tolerance=0.01 --state=crack=3 --set=L=8 --encoding=cp1251",
    "forecast model.toml --horizon=90 --histories=100 --quantiles=10,90 --chance=cost>1 --uncertain=revenue=5:9 --age=life=3",
    "optimize model.toml --maximize=profit --vary=T=100,900 --what-if=dear:cost_repair=2000 --age=pm_due=300",
    "optimize choices.toml --subject-to=availability>=0.7 --discount=0.1 --state=wear=1",
    "sensitivity model.toml --of=cost --method=shapley --samples=64 --vary=cost_repair=20% --vary=cost_service=1:9 --correlate=cost_repair,cost_service=0.5",
    "sensitivity inputs.toml --samples=64 --vary=revenue=normal(mean=9,sd=2,low=1,high=20) --decide=T=300,600",
    "formula paper.toml --arbitrary=life --set=lam=0.5 --clock=repair=uniform(low=1,high=2)",
    f"fit orders.csv {LOG} --family=weibull --fix=shape=2 --covariate=Cost --at=Cost=200 --where=Class=Pump --time-unit=h",
    f"plan orders.csv {LOG} --where=Class=Pump --cost-failure=900 --cost-service=90 --down-cost=5 --fix=shape=3 --seed=1",
]
NUMBERS = [0, -1, 1, 2, 3, 0.5, -0.0, 1e-300, 1e-9, 1e9, 1e308, 2**63, 10**400, float("inf"), -float("inf"), float("nan")]  # fmt: skip
TEXTS = [
    "", " ", "x", "i", "t", "up", "not up", "pump", "pump[0]", "pump.life", "fitters", "crack", "wear", "job", "'none'", "T",
    "horizon", "instant", "1:2", "0..1", "20%", "1,1", "a,b", "[1, 2]", "[]", "1/0", "0/0", "inf", "-inf", "²", "٣", "\0", "a\nb",
    "$x^$", "=1+1", "泵", ".", "x" * 300, "deterministic(0)", "deterministic(inf)", "exponential(rate=0)", "rate(life)",
    "wiener_process(drift=-1, sd=1)", "hazard(t)", "empirical(times=[0])", "model.toml", "orders.csv",
]  # fmt: skip
SHAPES = [True, False, [], [1], [1, 2], ["x"], [[]], [{}], {}, {"a": 1}, {"": ""}, {"fit": "lives.csv"}, {"value": []}, datetime.date(2020, 1, 1)]  # fmt: skip
KEYS = ["count", "active", "crew", "spares", "lead_time", "idle_when", "service", "service_age", "service_every", "test_every", "test_first", "cost_test", "model", "parameters", "choose", "when", "then", "restart", "keep", "each", "size", "start", "grows", "state", "variables", "ages", "policy", "now", "horizon", "discount", "tolerance", "uncertain", "correlate", "risk", "what_if", "decide", "pairs", "method", "quantiles", "chance", "unit", "symbol", "about", "table", "encoding", "by", "shift"]  # fmt: skip
CELLS = [*map(str, NUMBERS), *TEXTS, "1e999", "1,5", "#N/A", '"', "0001-01-01", "9999-12-31", "2020-02-30", "2021-01-01T00:00+25:00", "12:00"]  # fmt: skip
_TOKEN = re.compile(r"[\w.]+|[^\w\s]+")


def damaged(seed):
    rng = random.Random(seed)
    if rng.random() < 0.2:
        words = rng.choice(FLAGGED).split()
        place = rng.choice([place for place, word in enumerate(words) if "=" in word])
        flag, _, value = words[place].partition("=")
        words[place] = f"{flag}={_with_an_odd_token(rng, value)}".replace("\0", "")  # no shell passes that
        return words
    name = rng.choice([*COMMANDS, *READERS, "orders.csv"])
    if name in READERS:
        path = _damaged_table(rng, name)
        return rng.choice(READERS[name]).format(path).split()
    path = Path(f"damaged-{name}")
    if path.suffix == ".json":
        content = json.loads((STORED / name).read_text())
        _damage(rng, rng.choice([content["study"], content["study"], content]), deep=rng.random() < 0.9)
        path.write_text(json.dumps(content, default=str))
    else:
        tables = tomllib.loads((STORED / name).read_text())
        for _ in range(rng.choice([1, 1, 2])):
            _damage(rng, tables)
        path.write_text("\n".join(_pairs(tables)), encoding="utf-8")
    verb, *flags = rng.choice(COMMANDS[name]).split()
    return [verb, str(path), *flags]


def copy_stored_files():
    shutil.copytree(STORED, ".", dirs_exist_ok=True)


def places(node):
    for key, item in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield node, key
        yield from places(item)


def _damage(rng, tables, deep=True):
    everywhere = list(places(tables)) if deep else [(tables, key) for key in tables]
    owner, key = rng.choice(everywhere)
    other_owner, other_key = rng.choice(everywhere)
    value = owner[key]
    odd = json.loads(json.dumps(other_owner[other_key], default=str))
    if rng.random() < 0.8:
        odd = rng.choice(rng.choice([NUMBERS, TEXTS, SHAPES]))
    way = rng.choice(["drop", "replace", "replace", "alike", "alike", "alike", "rename", "add", "add"])
    if way == "drop":
        del owner[key]
    elif way == "rename" and isinstance(owner, dict):
        owner[rng.choice([*TEXTS, str(other_key)])] = owner.pop(key)
    elif way == "add" and isinstance(owner, dict):
        owner[rng.choice(KEYS)] = odd
    elif way == "alike" and isinstance(value, int | float):
        owner[key] = rng.choice(NUMBERS)
    elif way == "alike" and isinstance(value, str) and _TOKEN.search(value):
        owner[key] = _with_an_odd_token(rng, value)
    else:
        owner[key] = odd.copy() if isinstance(odd, dict | list) else odd


def _with_an_odd_token(rng, text):
    tokens = list(_TOKEN.finditer(text))
    numbers = [token for token in tokens if token[0][0].isdigit()]
    token = rng.choice(rng.choice([tokens, numbers or tokens]))  # an odd number gets further than an odd word
    word = rng.choice(NUMBERS if token in numbers else TEXTS)
    return f"{text[: token.start()]}{word}{text[token.end() :]}"


def _pairs(table):
    return [f"{_toml(key)} = {_toml(value)}" for key, value in table.items()]


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(_pairs(value)) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def _damaged_table(rng, name):
    rows = list(csv.reader((STORED / name).read_text().splitlines()))
    row = rng.randrange(len(rows))
    column = rng.randrange(len(rows[0]))
    odd = rng.choice(CELLS)
    way = rng.choice(["cell", "cell", "cell", "column", "cut", "repeat", "narrow", "scale", "bytes"])
    if way == "cell":
        rows[row][column] = odd
    elif way == "column":
        for each in rows[1:]:
            each[column] = odd
    elif way == "cut":
        del rows[row + 1 :]
    elif way == "repeat":
        rows += [rows[row]] * 3
    elif way == "narrow":
        rows = [each[:column] + each[column + 1 :] for each in rows]
    elif way == "scale":
        exponent = rng.choice(["e300", "e-300", "e-320", "e150", "e15"])
        for each in rows[1:]:
            each[column] += exponent * each[column].replace(".", "").isdigit()
    path = _saved(rows, rng.choice(["csv", "csv", "xlsx"]))
    if way == "bytes":
        data = bytearray(path.read_bytes())
        data[rng.randrange(len(data))] = rng.randrange(256)
        path.write_bytes(data[: rng.choice([None, None, len(data) // 2])])
    return path


def _saved(rows, kind):
    path = Path(f"damaged.{kind}")
    if kind == "csv":
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)
        return path
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([float(cell) if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?(e-?[0-9]+)?", cell) else cell.replace("\0", "") for cell in row])  # fmt: skip
    book.save(path)
    return path
