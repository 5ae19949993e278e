"""The search along one parameter, for many rows at once, against optima that are known."""

import numpy as np
import pytest

import optim
from optim.model.ranges import read_range
from optim.search.choose import find_best
from optim.search.flatness import verdict
from optim.search.near_optimal import near_optimal
from optim.search.pareto import undominated
from optim.search.problem import MINIMIZE, Goal, Problem
from optim.solver.evaluate import Evaluator
from optim.solver.settings import Settings


def problem_of(text):
    system = optim.load({"parameters": {"x": 1, "c": 1}, "measures": {"y": text}})._system
    return Problem(Evaluator(system, ["y"], Settings()), [Goal("y", MINIMIZE)], {"x": read_range("0:10", {})})


def test_each_row_finds_its_own_bottom_and_what_is_nearly_as_good():
    centres = np.random.default_rng(0).uniform(-2, 12, 200)
    problem = problem_of("1 + (x - c)^2")
    held = {"c": centres}
    found = find_best(problem, held, len(centres))
    judged = verdict(problem, held, len(centres), found)
    assert judged.best["x"] == pytest.approx(centres.clip(0, 10), abs=1e-5)
    assert (
        judged.position["x"].tolist() == np.select([centres < 0, centres > 10], ["lower", "upper"], "interior").tolist()
    )
    reach = np.sqrt(1.01 * (1 + (centres.clip(0, 10) - centres) ** 2) - 1)
    assert near_optimal(problem, held, found, judged)["x"] == pytest.approx(
        np.column_stack([centres - reach, centres + reach]).clip(0, 10), abs=1e-4
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_undominated_points_by_brute_force(seed):
    losses = np.random.default_rng(seed).integers(0, 6, (3, 60)).astype(float)
    points = set(map(tuple, losses.T))
    front = [p for p in points if not any(q != p and all(a <= b for a, b in zip(q, p)) for q in points)]
    assert list(map(tuple, losses[:, undominated(losses)].T)) == sorted(front)
