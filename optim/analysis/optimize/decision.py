"""The best policy for each of some rows of parameters, judged against the compared ones."""

from dataclasses import replace
from typing import cast

import numpy as np

from optim.analysis.optimize.advice import ADVISED_DIGITS, Adviser
from optim.analysis.optimize.binding import binding_constraints
from optim.analysis.optimize.judging import judged, policy_columns, unjudged, whole_where_listed
from optim.analysis.optimize.results import INFEASIBLE, OPTIMAL, OPTIMUM, Optimum
from optim.analysis.request import Request
from optim.analysis.result import by_row
from optim.arrays import TINY, Columns, row_count
from optim.errors import NoAnswer, located
from optim.search.choose import find_best
from optim.search.flatness import verdict
from optim.search.optuna_adapter import Store
from optim.search.problem import Judged, Point, Problem, is_feasible
from optim.solver.evaluate import Evaluator

_FINAL_EVENTS = 20_000_000  # the simulator's budget for each policy that is reported


class Decisions:
    """A row of `inputs` may give today's value of a decision; a compared policy that leaves it open takes that."""

    def __init__(
        self,
        request: Request,
        problem: Problem,
        policies: dict[str, Point],
        inputs: Columns,
        optimizer: str,
        store: Store | None = None,
    ) -> None:
        self._request = request
        self._problem = problem
        self._policies = policies
        self._rows = row_count(inputs)
        self._held = {name: column for name, column in inputs.items() if name not in problem.space}
        self._found = find_best(problem, self._held, self._rows, optimizer, store)
        self.verdict = verdict(problem, self._held, self._rows, self._found)
        self.final_evaluator = self._final_evaluator()
        self.best = judged(problem, self._held | self.verdict.best, self.final_evaluator)
        self._compared = {title: self._judge(title, policy, inputs) for title, policy in policies.items()}
        request.caveats.note_accuracy(self.final_evaluator)

    @np.errstate(invalid="ignore")
    def optima(self, assets: list[str] | None = None) -> list[Optimum]:
        """For each row. Those of a fleet have the names of their `assets`."""
        problem = self._problem
        rows = self._rows
        score = self.best.score
        sign = problem.goals[0].sign
        feasible = is_feasible(self.verdict.lines[list(problem.space)[-1]].best_merit)
        savings = {title: self._saving(each) for title, each in self._compared.items()}
        recommended = self._recommended(savings)
        rounded = by_row(self._rounded(), rows)
        binding = binding_constraints(problem, self._held, score, feasible) if problem.constraints else None

        best = by_row(self.verdict.best, rows)
        measures = by_row(self.best.measures.values, rows)
        errors = by_row(self.best.measures.errors, rows)
        position = cast(list[dict[str, str]], by_row(self.verdict.position, rows))
        near_optimal = cast(list[dict[str, list[float]]], by_row(self.verdict.near_optimal, rows))
        saving = by_row(savings, rows)
        compare = {title: by_row(each.measures.values, rows) for title, each in self._compared.items()}
        compared_goals = by_row({title: sign * each.score.loss for title, each in self._compared.items()}, rows)

        adviser = Adviser(problem)
        kept_problem = replace(problem, evaluator=problem.evaluator.in_this_process())
        method = self.final_evaluator.method
        optima = []
        for row in range(rows):
            optimum = Optimum(
                asset=assets[row] if assets else None,
                status=OPTIMAL,
                advice="",
                best=whole_where_listed(problem, best[row]),
                measures=measures[row],
                errors=errors[row],
                position=position[row],
                near_optimal=near_optimal[row],
                compare={title: table[row] for title, table in compare.items()},
                saving=saving[row],
                recommended=recommended[row],
                optimizer=self._found.optimizer,
                method=method,
                binding=binding[row] if binding else None,
                _problem=kept_problem,
                _rounded=rounded[row],
                _policies=self._policies,
                _lines=None if assets else self.verdict.lines,
            )
            if feasible[row]:
                advice = adviser.sentence(optimum, sign * score.loss[row], score.error[row], compared_goals[row])
                optima.append(replace(optimum, advice=advice))
            else:
                optima.append(self._as_infeasible(optimum, row, adviser))
        return optima

    def _final_evaluator(self) -> Evaluator:
        """Every measure; to the full tolerance, unless that would be slow over all the rows and samples."""
        evaluator = self._problem.evaluator.with_measures(self._request.system.measures)
        if self._rows * self._problem.draws > 1:
            return evaluator
        return evaluator.with_settings(tolerance=self._request.settings.tolerance, events=_FINAL_EVENTS)

    def _judge(self, title: str, policy: Point, inputs: Columns) -> Judged:
        points = policy_columns(self._problem, policy, inputs, self._rows)
        try:
            with located(f"compare: {title}"):
                return judged(self._problem, points, self.final_evaluator)
        except NoAnswer as error:
            self._request.caveats.add(f'the policy "{title}" has no answer: {error}')
            return unjudged(self._problem, self.final_evaluator, self._rows)

    def _saving(self, other: Judged) -> np.ndarray:
        loss = self.best.score.loss
        return np.where(other.score.loss == loss, 0, other.score.loss - loss)  # both may be infinite

    def _recommended(self, savings: Columns) -> list[str]:
        """A compared policy that is feasible and cannot be told from the optimum goes before it."""
        recommended = np.full(self._rows, OPTIMUM, object)
        to_beat = np.full(self._rows, np.inf)
        for title, (score, _) in self._compared.items():
            is_no_worse = (savings[title] <= self.best.score.error + score.error) & (score.violation == 0)
            is_chosen = is_no_worse & (score.loss + score.error < to_beat)
            recommended[is_chosen] = title
            to_beat[is_chosen] = score.loss[is_chosen] - score.error[is_chosen]
        return recommended.tolist()

    def _rounded(self) -> Columns:
        """The optimum to the digits that are advised, on the good side of any jump or constraint beside it."""
        problem = self._problem
        point = dict(self.verdict.best)
        if not problem.constraints and not problem.evaluator.settings.has_horizon:
            return point
        for name in problem.continuous:
            span = problem.space[name]
            unit = 10 ** (np.floor(np.log10(np.abs(point[name]) + TINY)) + 1 - ADVISED_DIGITS)
            down = np.clip(np.floor(point[name] / unit) * unit, span.low, span.high)
            up = np.clip(np.ceil(point[name] / unit) * unit, span.low, span.high)
            merit_down = problem.score(self._held | point | {name: down}).merit
            merit_up = problem.score(self._held | point | {name: up}).merit
            point[name] = np.where(merit_down <= merit_up, down, up)
        return point

    def _as_infeasible(self, nearest: Optimum, row: int, adviser: Adviser) -> Optimum:
        constraints = self._problem.constraints
        broken = [each for each, excess in zip(constraints, self.best.score.excess[:, row]) if excess > 0]
        return replace(
            nearest,
            status=INFEASIBLE,
            advice=adviser.nearest(nearest.best, nearest.measures, broken or constraints),
            position={},
            near_optimal={},
            saving={},
            recommended=None if nearest.recommended == OPTIMUM else nearest.recommended,
        )
