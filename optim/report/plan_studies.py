"""A study file for one group of a plan. It has the group's lives beside it, so it needs nothing else."""

import json
import re

import numpy as np

from optim.analysis.plan.decision import Decision
from optim.analysis.plan.equipment import Equipment, Mode
from optim.digits import figure
from optim.report.exhibits import Cell, Table
from optim.report.table_files import table_bytes
from optim.report.text import printable

_SHORTEST = 0.1  # of the best interval, or of the oldest life: the range that a study searches
_LONGEST = 5.0
_RANGE_DIGITS = 2
_LONGEST_NAME = 30


def study_files(stem: str, title: str, equipment: Equipment, decision: Decision, unit: str) -> dict[str, bytes]:
    """By path. `stem` is that of both files."""
    lives_name = f"{stem.rpartition('/')[2]}.csv"
    clocks = _clock_names(equipment.modes)
    failure_costs = " + ".join(f"cost_{name} * rate({name})" for name in clocks)
    sections = [
        [f"title = {_quoted(title)}", *([f"time_unit = {_quoted(unit)}"] if unit else [])],
        ["[parameters]", *_parameters(equipment, decision, clocks)],
        ["[clocks]", *(_clock(name, mode, lives_name) for name, mode in clocks.items()), 'pm_due = "deterministic(T)"'],
        ["[states.running]", *_transitions(list(clocks), equipment.is_minimal)],
        ["[measures]", f'cost = "{failure_costs} + cost_service * rate(pm_due)"'],
        ["[optimize]", *_optimize(equipment, decision)],
    ]
    text = "\n\n".join(map("\n".join, sections)) + "\n"
    return {f"{stem}.toml": text.encode(), f"{stem}.csv": table_bytes(_lives(clocks), "csv")}


def _quoted(text: str) -> str:
    return json.dumps(printable(text), ensure_ascii=False)


def _clock_names(modes: list[Mode]) -> dict[str, Mode]:
    if len(modes) == 1:
        return {"failure": modes[0]}
    words = [re.sub(r"[^a-z0-9]+", "_", mode.name.lower())[:_LONGEST_NAME].strip("_") for mode in modes]
    are_distinct = all(words) and len(set(words)) == len(words)
    return {f"failure_{words[place] if are_distinct else place + 1}": mode for place, mode in enumerate(modes)}


def _typical_age(equipment: Equipment, decision: Decision) -> float:
    return decision.interval if np.isfinite(decision.interval) else equipment.oldest


def _parameters(equipment: Equipment, decision: Decision, clocks: dict[str, Mode]) -> list[str]:
    def entry(name: str, value: float, about: str) -> str:
        return f"{name} = {{ value = {value:.10g}, about = {_quoted(about)} }}"

    lines = [entry("T", float(f"{_typical_age(equipment, decision):.3g}"), "age at service")]
    if equipment.service.mean > 0:
        lines.append(entry("cost_service", equipment.service.mean, "cost of a service"))
    else:
        lines.append(entry("cost_service", equipment.modes[0].price.mean, "not in the log: set it"))
    for name, mode in clocks.items():
        lines.append(entry(f"cost_{name}", mode.price.mean, f"cost of a failure {mode.name}".strip()))
    return lines


def _covariates(mode: Mode) -> list[str]:
    design = mode.fit.form.design
    return [f"x{place + 1}" for place in range(len(design.names))] if design else []


def _clock(name: str, mode: Mode, lives_name: str) -> str:
    form = mode.fit.form
    keys = {"fit": _quoted(lives_name), "failure": _quoted(name), "family": _quoted(mode.fit.family.name)}
    if form.fixed:
        keys["fix"] = _inline({argument: repr(value) for argument, value in form.fixed.items()})
    if form.fits_shift:
        keys["shift"] = "true"
    if not form.design or form.at is None:
        return f"{name} = {_inline(keys)}"
    keys["covariate"] = json.dumps(_covariates(mode))
    keys["at"] = _inline(dict(zip(_covariates(mode), map(repr, form.at.tolist()))))
    return f"{name} = {_inline(keys)}  # they stand for {_quoted(', '.join(form.design.names))}"


def _inline(entries: dict[str, str]) -> str:
    return "{ " + ", ".join(f"{key} = {value}" for key, value in entries.items()) + " }"


def _transitions(clocks: list[str], is_minimal: bool) -> list[str]:
    def restarting_all_but(rung: str) -> str:
        others = [name for name in (*clocks, "pm_due") if name != rung]
        return f'{rung} = {{ to = "running", restart = {json.dumps(others)} }}'

    def keeping(rung: str) -> str:
        return f'{rung} = {{ to = "running", keep = ["{rung}"] }}'

    return [*map(keeping if is_minimal else restarting_all_but, clocks), restarting_all_but("pm_due")]


def _optimize(equipment: Equipment, decision: Decision) -> list[str]:
    typical = _typical_age(equipment, decision)
    low, high = (figure(factor * typical, most=_RANGE_DIGITS) for factor in (_SHORTEST, _LONGEST))
    lines = ['minimize = "cost"', f'vary = {{ T = "{low}:{high}" }}']
    return lines if equipment.is_minimal else [*lines, 'compare = { "no PM" = { T = inf } }']


def _lives(clocks: dict[str, Mode]) -> Table:
    """With the ages that minimal repairs have carried on, so that their order no longer matters."""
    by_clock = {name: mode.fit.form.as_aged(mode.fit.lives) for name, mode in clocks.items()}
    lives = next(iter(by_clock.values()))
    upper = np.min([each.upper for each in by_clock.values()], axis=0)
    event = np.select([each.has_failed for each in by_clock.values()], list(by_clock), "suspended")
    columns: dict[str, list[Cell]] = {
        "lower": lives.lower.tolist(),
        "upper": [age if np.isfinite(age) else None for age in upper.tolist()],
        "event": event.tolist(),
        "entry": lives.entry.tolist(),
        "count": lives.count.astype(int).tolist(),
    }
    for mode in clocks.values():
        if mode.fit.form.design:
            columns |= dict(zip(_covariates(mode), mode.fit.form.design.values.T.tolist()))
    return Table("", "", list(columns), list(zip(*columns.values())))
