import numpy as np

import optim
from optim.solver import evaluate
from optim.solver.evaluate import Evaluator
from optim.solver.settings import Settings


def test_a_set_is_solved_again_only_if_its_terms_may_differ(monkeypatch):
    solved = []
    solve_terms = evaluate.solve_terms
    monkeypatch.setattr(
        evaluate, "solve_terms", lambda *given, **named: solved.append(1) or solve_terms(*given, **named)
    )

    def cost(evaluator, T, cost_repair):
        return evaluator({"T": np.array([T]), "cost_repair": np.array([cost_repair])}).values["cost"][0]

    evaluator = Evaluator(optim.load("pump")._system, ["cost"], Settings())
    first = cost(evaluator, 400.0, 1000.0)
    dearer = cost(evaluator.with_measures(["cost"]), 400.0, 3000.0)
    assert len(solved) == 1
    later = cost(evaluator, 401.0, 1000.0)
    discounted = cost(evaluator.with_settings(discount=1e-3), 400.0, 1000.0)
    assert len(solved) == 3 and len({first, dearer, later, discounted}) == 4
    assert dearer == optim.solve("pump", {"T": 400, "cost_repair": 3000}).measures["cost"]
