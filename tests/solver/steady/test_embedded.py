"""The embedded chain's jump chances, sojourns and rewards, against a derivation by hand."""

import math

import numpy as np
import pytest

import optim
from optim.solver.instance import Instance
from optim.solver.question import Question
from optim.solver.settings import Settings
from optim.solver.steady import markov, regenerative, semi_markov
from tests.references import standby

LAM, REPAIR = 0.05, 8.0
MEASURES = {"down": "average(none)", "failures": "rate(life)"}


@pytest.fixture(autouse=True)
def as_in_the_solver():
    with np.errstate(all="ignore"):
        yield


def chain_of(model, method):
    system = optim.load(model | {"measures": MEASURES})._system
    instance = Instance(system, system.constants, Settings())
    (formulation,) = Question(instance, system.terms_of(MEASURES)).formulations
    return method.embedded_chains(formulation.process, 1e-10)[0]


def test_a_period_of_a_standby_pair():
    chain = chain_of(standby(f"exponential(rate={LAM})", f"deterministic({REPAIR})"), regenerative)
    ((block, _),) = chain.block_exposures
    (under_repair,) = block.entries
    second_failure = -math.expm1(-LAM * REPAIR)
    down, failures = (chain.mean_reward(reward)[under_repair, 0] for reward in chain.process.rewards)
    assert chain.mean_sojourn[under_repair, 0] == pytest.approx(REPAIR)
    assert (down, failures) == pytest.approx((REPAIR - second_failure / LAM, second_failure))
    assert sorted(chain.jump_probability[-2:, 0]) == pytest.approx([second_failure, 1 - second_failure])


@pytest.mark.parametrize(
    ("repair", "restart", "method"),
    [("exponential(mean=8)", [], markov), ("uniform(low=2, high=9)", ["repair"], semi_markov), ("uniform(low=2, high=9)", [], regenerative)],
)  # fmt: skip
def test_renewal_reward_over_the_mean_rewards_gives_the_long_run(repair, restart, method):
    model = standby(f"exponential(rate={LAM})", repair)
    model["states"]["one"]["life"] = {"to": "none", "restart": restart}
    chain = chain_of(model, method)
    visits, _ = chain.structure.visit_rates(chain.jump_probability, chain.mean_sojourn, 1e-10)
    rates = [(visits * chain.mean_reward(reward)).sum() for reward in chain.process.rewards]
    solved = optim.solve(model | {"measures": MEASURES}, of=list(MEASURES)).measures
    assert rates == pytest.approx(list(solved.values()), rel=1e-9)
