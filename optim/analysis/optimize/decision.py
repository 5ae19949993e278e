"""The best policy for each of some rows of parameters, judged against the compared ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from optim.analysis.optimize.advice import Adviser
from optim.analysis.request import Request
from optim.analysis.result import by_row
from optim.errors import InputError, NoAnswer, located
from optim.search.choose import find_best
from optim.search.flatness import verdict
from optim.search.optuna_adapter import Store
from optim.search.problem import QUICK, Problem, Score, feasible, pick_rows
from optim.solver.evaluate import Columns, Evaluation, Evaluator

_FINAL_EVENTS = 20_000_000  # the simulator's budget for each policy that is reported
_ACTIVE = -1e-6  # the excess above which a constraint counts as reached


class Decisions:
    def __init__(
        self,
        request: Request,
        problem: Problem,
        compare: dict[str, dict[str, float]],
        held: Columns,
        rows: int,
        optimizer: str = "auto",
        store: Store | None = None,
    ) -> None:
        self.request, self.problem, self.held, self.rows = request, problem, held, rows
        # A row may give today's value of a decision; a compared policy that leaves it open takes that.
        self.fixed = {name: column for name, column in held.items() if name not in problem.space}
        self.found = find_best(problem, self.fixed, rows, optimizer, store)
        self.verdict = verdict(problem, self.fixed, rows, self.found)
        self.final = self._final_evaluator()
        self.score, self.values = judged(problem, self.fixed | self.verdict.best, self.final)
        self.compared = {title: self._compared(title, policy) for title, policy in compare.items()}
        request.note_accuracy(self.final)

    def _final_evaluator(self) -> Evaluator:
        """Every measure; to the full tolerance, unless that would be slow over all the rows and samples."""
        quick = self.rows * self.problem.draws == 1
        evaluator = self.problem.evaluator.having(self.request.system.measures)
        return evaluator.having(tolerance=self.request.settings.tolerance, events=_FINAL_EVENTS) if quick else evaluator

    def _compared(self, title: str, policy: dict[str, float]) -> tuple[Score, Evaluation]:
        points = policy_columns(self.problem, policy, self.held, self.rows)
        try:
            with located(f"compare: {title}"):
                return judged(self.problem, points, self.final)
        except NoAnswer as error:
            self.request.warn(f'the policy "{title}" has no answer: {error}')
            return _unknown(self.problem, self.final, self.rows)

    def _rounded(self) -> Columns:
        """The optimum to the four digits that are shown, on the good side of any jump or constraint beside it."""
        problem, point = self.problem, dict(self.verdict.best)
        for name in problem.continuous if problem.constraints or problem.evaluator.settings.finite else ():
            unit, span = 10 ** (np.floor(np.log10(np.abs(point[name]) + 1e-300)) - 3), problem.space[name]
            down, up = (np.clip(turn(point[name] / unit) * unit, span.low, span.high) for turn in (np.floor, np.ceil))
            merits = [problem.score(self.fixed | point | {name: value}).merit for value in (down, up)]
            point[name] = np.where(merits[0] <= merits[1], down, up)
        return point

    def _binding(self) -> list[dict[str, float]]:
        """For each row, the constraints that bind, with what the goal would gain without each."""
        problem, binding = self.problem, [dict[str, float]() for _ in range(self.rows)]
        loss, allowed = self.score.losses[0], feasible(self.verdict.lines[list(problem.space)[-1]].best_merit)
        for text in dict.fromkeys(constraint.text for constraint in problem.constraints):
            own = [constraint.text == text for constraint in problem.constraints]
            reached = self.score.excess[own].max(axis=0) > -0.01
            active = allowed & (reached | bool(problem.discrete) | (problem.seconds < QUICK))  # else not worth a search
            if not active.any():
                continue
            freed = replace(problem, constraints=[c for c in problem.constraints if c.text != text])
            rows = np.flatnonzero(active)
            try:
                fixed = pick_rows(self.fixed, rows)
                free = freed.score(fixed | find_best(freed, fixed, len(rows)).best)
                gain = loss[rows] - free.losses[0]
                matters = gain > self.score.error[rows] + free.error + 1e-9 * np.abs(loss[rows])
            except (InputError, NoAnswer):  # the constraint keeps the model valid
                gain, matters = np.full(len(rows), np.nan), self.score.excess[own][:, rows].max(axis=0) > _ACTIVE
            for row, amount in zip(rows[matters].tolist(), gain[matters].tolist()):
                binding[row][text] = amount
        return binding

    @np.errstate(invalid="ignore")
    def fields(self) -> list[dict[str, Any]]:
        """For each row, the keys of its result."""
        problem, sign, adviser = self.problem, self.problem.goals[0].sign, Adviser(self.request, self.problem)
        loss, error = self.score.losses[0], self.score.error
        allowed = feasible(self.verdict.lines[list(problem.space)[-1]].best_merit)
        recommended, least = np.full(self.rows, "optimum", object), np.full(self.rows, np.inf)
        savings = {}
        for title, (score, _) in self.compared.items():
            other = score.losses[0]
            savings[title] = np.where(other == loss, 0, other - loss)
            no_worse = (savings[title] <= error + score.error) & (score.violation == 0)
            chosen = no_worse & (other + score.error < least)
            recommended[chosen], least[chosen] = title, other[chosen] - score.error[chosen]
        tables = {
            "best": self.verdict.best,
            "measures": self.values.values,
            "errors": self.values.errors,
            "position": self.verdict.position,
            "near_optimal": self.verdict.near_optimal,
            "saving": savings,
            "_rounded": self._rounded(),
        }
        rows = {key: by_row(table, self.rows) for key, table in tables.items()}
        compare = {title: by_row(values.values, self.rows) for title, (_, values) in self.compared.items()}
        levels = by_row({title: sign * score.losses[0] for title, (score, _) in self.compared.items()}, self.rows)
        binding = self._binding() if problem.constraints else None
        results = []
        for row in range(self.rows):
            found: dict[str, Any] = {key: table[row] for key, table in rows.items()}
            found["best"] = whole_where_listed(problem, found["best"])
            found |= {
                "compare": {title: table[row] for title, table in compare.items()},
                "recommended": recommended[row],
            }
            found |= {"optimizer": self.found.optimizer, "method": self.final.method}
            found |= {"binding": binding[row]} if binding else {}
            if allowed[row]:
                found |= {
                    "status": "optimal",
                    "advice": adviser.sentence(found, sign * loss[row], error[row], levels[row]),
                }
            else:
                broken = [c for c, excess in zip(problem.constraints, self.score.excess[:, row]) if excess > 0]
                advice = adviser.nearest(found["best"], found["measures"], broken or problem.constraints)
                found |= {"status": "infeasible", "advice": advice, "near_optimal": {}, "position": {}, "saving": {}}
                found["recommended"] = None if recommended[row] == "optimum" else recommended[row]
            results.append(found)
        return results


def policy_columns(problem: Problem, policy: dict[str, float], held: Columns, rows: int) -> Columns:
    """What the policy leaves open keeps its present value."""
    points = held | {name: np.full(rows, value) for name, value in policy.items()}
    first = next(iter(problem.space))
    return points or {first: np.full(rows, problem.evaluator.system.present(first))}


def judged(problem: Problem, points: Columns, evaluator: Evaluator) -> tuple[Score, Evaluation]:
    """A policy that a constraint on parameters rules out may make the model invalid; its measures are then unknown."""
    try:
        return problem.judge(points, evaluator)
    except InputError:
        excess = problem.allowed(points)
        if not (excess > 0).any():
            raise
    score, values = _unknown(problem, evaluator, excess.shape[1])
    return score._replace(excess=excess), values


def _unknown(problem: Problem, evaluator: Evaluator, rows: int) -> tuple[Score, Evaluation]:
    nothing = {name: np.full(rows, np.nan) for name in evaluator.measures}
    score = Score(
        np.full((len(problem.goals), rows), np.nan), np.zeros(rows), np.zeros((len(problem.constraints), rows))
    )
    return score, Evaluation(nothing, nothing)


def whole_where_listed(problem: Problem, point: dict[str, float]) -> dict[str, float]:
    return {name: int(v) if name in problem.discrete and v.is_integer() else v for name, v in point.items()}
