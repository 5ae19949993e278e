"""The best policy for each of some rows of parameters, judged against the compared ones."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from optim.analysis.optimize.advice import Adviser, Levels
from optim.analysis.optimize.binding import binding_constraints
from optim.analysis.optimize.choices import as_written, policy_at, under
from optim.analysis.optimize.judging import judged, policy_columns, unjudged, whole_where_listed
from optim.analysis.optimize.results import INFEASIBLE, OPTIMAL, OPTIMUM, Optimum
from optim.analysis.optimize.rounding import rounded
from optim.analysis.optimize.stakes import is_level, is_unbounded, stakes, telling_measures
from optim.analysis.optimize.uncertain import ROUGH, sampling_errors, shifts_of_the_optimum, with_more_draws
from optim.analysis.request import Request
from optim.analysis.result import by_row
from optim.arrays import Columns, Floats, row_count
from optim.errors import InputError, NoAnswer, located
from optim.model.notations.components.plant import read_independent
from optim.model.system import System
from optim.search.choose import HEURISTIC, Found, find_best
from optim.search.flatness import verdict
from optim.search.near_optimal import near_optimal
from optim.search.noisy import LONG_RUN_EVENTS
from optim.search.optuna_adapter import Store
from optim.search.problem import Judged, Point, Problem, is_feasible
from optim.solver.evaluate import Evaluation, Evaluator
from optim.uncertainty.joint import JointLaw


class Task(NamedTuple):
    """What is to be decided, and how."""

    problem: Problem
    policies: dict[str, Point]  # to compare with
    uncertain: JointLaw  # from which the problem's sample was drawn
    optimizer: str
    store: Store | None = None


class Decisions:
    """A row of `inputs` may give today's value of a decision; a compared policy that leaves it open takes that."""

    def __init__(self, request: Request, task: Task, inputs: Columns) -> None:
        self._request = request
        self._task = task
        self._inputs = inputs
        self._rows = row_count(inputs)
        self._held = {name: column for name, column in inputs.items() if name not in task.problem.space}
        problem, self._found = self._search()
        self.problem = problem = replace(problem, observer=None)
        self.verdict = verdict(problem, self._held, self._rows, self._found)
        self.final_evaluator = self._final_evaluator()
        self._chosen = policy_at(self._held | self.verdict.best, self.final_evaluator)
        self._of_the_best = under(self._chosen, self.final_evaluator)
        self.best = self._judge(self._held | self.verdict.best, self._of_the_best, is_reported=True)
        self._compared = {title: self._compare(title, policy) for title, policy in task.policies.items()}
        request.caveats.note_accuracy(self._of_the_best)
        for name in problem.continuous:
            if is_unbounded(self.verdict.lines[name]).any():
                goal = problem.goals[0].name
                request.caveats.add(f"{goal} seems to have no bound at the best {name}, as at a division by zero.")

    @np.errstate(invalid="ignore")
    def optima(self, assets: list[str] | None = None) -> list[Optimum]:
        """For each row. Those of a fleet have the names of their `assets`."""
        problem = self.problem
        score = self.best.score
        near_best = rounded(problem, self._held, self.verdict.best, self._merit, score.error)
        advised = by_row(near_best.policy, self._rows)
        levels = self._levels(score.loss + near_best.cost)
        ends = near_optimal(problem, self._held, self._found, self.verdict)
        stretches = cast(list[dict[str, list[float]]], by_row(ends, self._rows))
        feasible = is_feasible(self._merit)
        binding = binding_constraints(problem, self._held, score, feasible) if problem.constraints else None
        adviser = Adviser(problem, self._chosen)
        optima = []
        for row, bare in enumerate(self.without_advice(assets)):
            bare = replace(bare, binding=binding[row]) if binding else bare
            if not feasible[row]:
                optima.append(replace(bare, advice=self._on_the_nearest(bare, row, adviser)))
                continue
            policy = advised[row] if bare.recommended == OPTIMUM else self._policy(str(bare.recommended), row)
            optimum = replace(bare, advised=whole_where_listed(problem, policy), near_optimal=stretches[row])
            optima.append(replace(optimum, advice=adviser.sentence(optimum, levels[row])))
        return optima

    @np.errstate(invalid="ignore")
    def without_advice(self, assets: list[str] | None = None) -> list[Optimum]:
        """Likewise, but with no more solves: they lack the advised values, the near-optimal ones, and what binds."""
        problem = self.problem
        rows = self._rows
        savings = {title: self._saving(each) for title, each in self._compared.items()}
        recommended = self._recommended(savings)
        best = by_row(self.verdict.best, rows)
        measures = by_row(self.best.measures.values, rows)
        errors = by_row(self.best.measures.errors, rows)
        position = cast(list[dict[str, str]], by_row(self.verdict.position, rows))
        saving = by_row(savings, rows)
        compare = {title: by_row(each.measures.values, rows) for title, each in self._compared.items()}

        relative = problem.relative and problem.relative.in_this_process()
        kept_problem = replace(problem, evaluator=problem.evaluator.in_this_process(), relative=relative)
        method = self._of_the_best.method
        evidence, optimizer = self._grounds()
        optima = []
        for row, is_met in enumerate(is_feasible(self._merit).tolist()):
            optimum = Optimum(
                asset=assets[row] if assets else None,
                status=OPTIMAL,
                evidence=evidence,
                advice="",
                advised={},
                best=whole_where_listed(problem, best[row]),
                measures=measures[row],
                errors=errors[row],
                position=position[row],
                near_optimal={},
                compare={title: table[row] for title, table in compare.items()},
                saving=saving[row],
                recommended=recommended[row],
                optimizer=optimizer,
                method=method,
                draws=problem.sample.size if problem.sample else None,
                policy=self._chosen.rows() if self._chosen else None,
                _uncertain=self._task.uncertain,
                _chosen=self._chosen,
                _problem=kept_problem,
                _policies=self._task.policies,
                _lines=None if assets else self.verdict.lines,
            )
            optima.append(optimum if is_met else _as_infeasible(optimum))
        return optima

    @property
    def _merit(self) -> Floats:
        """Of the best policy, as the search saw it."""
        space = list(self.problem.space)
        return self.verdict.lines[space[-1]].best_merit if space else self.best.score.merit

    def _grounds(self) -> tuple[str, str]:
        """The evidence, and what searched."""
        found = self._found
        if self._chosen is None:
            return found.evidence, found.optimizer
        is_unproven = self._chosen.why_unproven or self.problem.evaluator.notes.why_unproven
        optimizer = ", with ".join(filter(None, [found.optimizer, self._chosen.how]))
        return HEURISTIC if is_unproven else found.evidence, optimizer

    def _search(self) -> tuple[Problem, Found]:
        """For one row, the sample of uncertain inputs grows until it leaves the decision steady."""
        task = self._task
        problem = _with_a_relative(self._request, task.problem)
        found = find_best(problem, self._held, self._rows, task.optimizer, task.store)
        while problem.sample and self._rows == 1:
            best = self._held | found.best
            own = judged(problem, best, problem.evaluator)
            errors = sampling_errors(problem, task.uncertain, best, own, problem.evaluator)
            for larger in with_more_draws(problem, task.uncertain, errors):
                with suppress(InputError):
                    found = find_best(larger, self._held, self._rows, task.optimizer, task.store)
                    problem = larger
                    break
            else:
                break
        return problem, found

    def _final_evaluator(self) -> Evaluator:
        """Every measure; to the full tolerance, unless that would be slow over all the rows and samples."""
        evaluator = self.problem.evaluator.with_measures(self.problem.reported_measures())
        if self._rows * self.problem.sample.size > 1:
            return evaluator
        tolerance = self._request.settings.tolerance
        return evaluator.with_settings(tolerance=tolerance, events=LONG_RUN_EVENTS, is_exploring=False)

    def _judge(self, points: Columns, evaluator: Evaluator, is_reported: bool = False) -> Judged:
        """The errors that are reported include that of the sample. Comparisons share the sample, and need none."""
        found = judged(self.problem, points, evaluator)
        if not is_reported or not self.problem.sample:
            return found
        errors = sampling_errors(self.problem, self._task.uncertain, points, found, evaluator)
        if errors.relative.max() > ROUGH:
            self._request.caveats.add(
                f"{self.problem.sample.size:,} draws of the uncertain inputs leave the goal or a constraint uncertain "
                f"by {errors.relative.max():.0%}."
            )
        shifts = shifts_of_the_optimum(self.problem, self._held, found, errors.gap, evaluator)
        with_sampling: Columns = {
            name: error + errors.measures[name] + shifts.get(name, 0) for name, error in found.measures.errors.items()
        }
        return Judged(found.score, Evaluation(found.measures.values, with_sampling))

    def _compare(self, title: str, policy: Point) -> Judged:
        try:
            with located(f"compare: {title}"):
                points = policy_columns(self.problem, policy, self._inputs, self._rows)
                return self._judge(points, as_written(self.final_evaluator))
        except NoAnswer as error:
            self._request.caveats.add(f'the policy "{title}" has no answer: {error}')
            return unjudged(self.problem, self.final_evaluator, self._rows)

    def _policy(self, title: str, row: int) -> Point:
        """A compared one, with the present value of each decision that it leaves open."""
        system = self._request.system
        today = {
            name: float(self._inputs[name][row]) if name in self._inputs else system.present(name)
            for name in self.problem.space
        }
        return today | self._task.policies[title]

    def _saving(self, other: Judged) -> Floats:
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

    def _levels(self, advised_loss: Floats) -> list[Levels]:
        problem = self.problem
        goal = problem.goals[0]
        compared = by_row({title: goal.sign * each.score.loss for title, each in self._compared.items()}, self._rows)
        error = self.best.measures.errors.get(goal.name, self.best.score.error)
        if not problem.space:
            return [Levels(goal.sign * advised_loss.item(), error.item(), compared[0], np.inf, False, None)]
        stake = stakes(problem, self._held, self.verdict.lines)
        level = is_level(stake, self.verdict.lines)
        telling = telling_measures(problem, self._held | self.verdict.best) if self._rows == 1 and level[0] else None
        by_asset = zip((goal.sign * advised_loss).tolist(), error.tolist(), compared, stake.tolist(), level.tolist())
        return [Levels(*each, telling) for each in by_asset]

    def _on_the_nearest(self, nearest: Optimum, row: int, adviser: Adviser) -> str:
        """The advice where no policy is feasible."""
        constraints = self.problem.constraints
        broken = [each for each, excess in zip(constraints, self.best.score.excess[:, row]) if excess > 0]
        return adviser.nearest(nearest.best, nearest.measures, broken or constraints, nearest.evidence != HEURISTIC)


def _as_infeasible(nearest: Optimum) -> Optimum:
    recommended = None if nearest.recommended == OPTIMUM else nearest.recommended
    return replace(nearest, status=INFEASIBLE, position={}, saving={}, recommended=recommended)


def _with_a_relative(request: Request, problem: Problem) -> Problem:
    """A simulated plant is searched with the help of one whose units are independent."""
    evaluator = problem.evaluator
    if not request.system.spec.parts or not evaluator.seconds() or not evaluator.is_statistical:
        return problem
    system = System(read_independent(request.document, request.model.parameters))
    return replace(problem, relative=Evaluator(system, evaluator.measures, evaluator.settings, evaluator.executor))
