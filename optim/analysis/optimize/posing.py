"""From an [optimize] section to a Problem."""

import hashlib
import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from optim.analysis.request import Request, Section
from optim.analysis.result import jsonable
from optim.errors import InputError, brief
from optim.expressions.syntax import Node
from optim.inputs.checks import as_text, as_texts, by_name
from optim.model.ranges import Range
from optim.model.system import split_element
from optim.search.problem import Goal, Problem, read_constraints
from optim.uncertainty.sampling import quasi_random

KEYS = (
    "maximize",
    "minimize",
    "vary",
    "subject_to",
    "compare",
    "uncertain",
    "risk",
    "optimizer",
    "storage",
    "each",
    "decimal",
)


def optimize_section(request: Request, given: dict[str, Any]) -> Section:
    section = Section(request, "optimize", KEYS, given)
    if section.given.keys() & {"maximize", "minimize"}:  # a goal that is given replaces the file's, of either kind
        section.table = {key: value for key, value in section.table.items() if key not in ("maximize", "minimize")}
    return section


def pose(request: Request, section: Section, space: dict[str, Range] | None = None) -> Problem:
    """`space`, if given, stands in place of the section's `vary`."""
    system = request.system
    with section.at("vary"):
        names = list(space or by_name(section.get("vary", {})))
    varied = {split_element(name)[0] for name in names}
    goals = [
        Goal(name, sign)
        for key, sign in (("minimize", 1), ("maximize", -1))
        for name in section.measures(key, others=[*system.parameters, *names])
    ]
    if not goals:
        raise InputError(
            f"{system.where('optimize')}: there is no goal. Give --maximize or --minimize, with a measure."
        )
    if len(dict(goals)) < len(goals):
        raise InputError(f"{section.where('maximize')}: a goal cannot be both maximised and minimised.")
    with section.at("subject_to"):
        constraints = [
            c for text in as_texts(section.get("subject_to")) for c in read_constraints(text, system, varied)
        ]
    also = read_by(goals, constraints)
    space = space or section.ranges("vary", also)
    with section.at("vary"):
        if not space:
            raise InputError("there is nothing to decide. Give a parameter and its range, such as --vary T=50:3000.")
        for name, span in space.items():
            if span.inverse:
                raise InputError(f"{name}: a decision needs a range, not a distribution. Is it meant for `uncertain`?")
    measures = [goal.name for goal in goals if goal.name in system.measures]
    measures = list(dict.fromkeys([*measures, *(name for c in constraints for name in sorted(c.measures))]))
    problem = Problem(request.evaluator(measures), goals, space, constraints)
    problem = replace(problem, evaluator=request.explorer(measures, _typical(problem)))
    return _with_uncertainty(_off_zero(request, problem), section, also)


def read_by(goals: list[Goal], constraints: list[Any]) -> list[Node]:
    names = [Node("name", split_element(goal.name)[0]) for goal in goals]
    return names + [side for constraint in constraints for side in (constraint.low, constraint.high)]


def _typical(problem: Problem) -> dict[str, float]:
    """A policy near the middle that the constraints on parameters allow; none if that is not found."""
    shares = np.full((len(problem.space), 1), 0.5)
    if any(not constraint.measures for constraint in problem.constraints):
        shares = np.hstack([shares, np.random.default_rng(0).random((len(shares), 500))])
    points = {name: span.quantile(share) for (name, span), share in zip(problem.space.items(), shares)}
    allowed = np.flatnonzero((problem.allowed(points) <= 0).all(axis=0))
    return {name: float(column[allowed[0]]) for name, column in points.items()} if len(allowed) else {}


def _off_zero(request: Request, problem: Problem) -> Problem:
    """People write 0:3000 for a time that cannot be quite 0."""
    space = dict(problem.space)
    for name in problem.continuous:
        if space[name].low == 0 and (typical := _typical(problem)):
            try:
                problem.score({key: np.array([value]) for key, value in (typical | {name: 0.0}).items()})
            except InputError:
                space[name] = replace(space[name], low=space[name].high * 1e-6)
                request.warn(f"the model has no value at {name} = 0, so the search starts at {space[name].low:g}.")
    return replace(problem, space=space)


def _with_uncertainty(problem: Problem, section: Section, also: list[Node]) -> Problem:
    uncertain = section.ranges("uncertain", also)
    with section.at("risk"):
        text = as_text(section.get("risk", "mean")).strip().lower()
        if not (match := re.fullmatch(r"mean|q(\d\d?(?:\.\d+)?)", text)) or float(match[1] or 1) == 0:
            raise InputError(f'{brief(text)} is not a risk. Write "mean", or a quantile such as "q95".')
        if "risk" in section.given and not uncertain:
            raise InputError("a risk needs uncertain inputs. Add some, such as --uncertain scale=800:1200.")
    if both := sorted(uncertain.keys() & problem.space.keys()):
        raise InputError(f"{section.where('uncertain')}: {both[0]} is also a decision. It can be only one of the two.")
    if not uncertain:
        return problem
    count = 2 ** int(np.clip(np.log2(0.02 / problem.seconds), 5 if match[1] else 4, 9))
    samples = quasi_random(uncertain, count, problem.evaluator.settings.seed)
    return replace(problem, samples=samples, risk=float(match[1]) / 100 if match[1] else None)


def fingerprint(request: Request, section: Section, problem: Problem) -> str:
    """Tells a stored search's problem from any other. It is part of the stored format, and must not change."""
    tables, settings = request.document.tables, request.settings
    uncertain = section.ranges("uncertain", read_by(problem.goals, problem.constraints))
    description = {
        "model": {
            key: tables[key] for key in ("start", "states", "variables", "rules", "labels", "measures") if key in tables
        },
        "clocks": [
            [c.name, c.distribution and c.distribution.text, c.resume, c.always, c.each]
            for c in request.system.clocks.values()
        ],
        "parameters": {
            name: [
                f"{value:.7g}" if "." in name else f"{value:.13g}" for value in np.ravel(values)
            ]  # a fit's last digits vary
            for name, values in request.model.parameters.items()
            if name not in problem.space
        },
        "derived": {
            name: entry["value"] if isinstance(entry, dict) else entry
            for name, entry in tables.get("parameters", {}).items()
            if request.system.reads([request.system.parameters[name]]) & {*problem.space, *uncertain}
        },
        "goals": problem.goals,
        "vary": {name: [span.low, span.high, span.values] for name, span in problem.space.items()},
        "subject_to": [constraint.text for constraint in problem.constraints],
        "uncertain": [
            {name: [span.text, f"{span.low:.9g}", f"{span.high:.9g}"] for name, span in uncertain.items()},
            problem.risk,
        ],
        "time": [settings.horizon, settings.discount, settings.seed if uncertain or problem.noisy else None],
    }
    return hashlib.sha256(json.dumps(jsonable(description), sort_keys=True).encode()).hexdigest()
