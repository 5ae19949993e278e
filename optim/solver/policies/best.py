"""The best policy for one parameter set: by policy iteration, by linear programming, or else by a search."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optim.arrays import Bools, Floats, Ints
from optim.errors import InputError, NoAnswer
from optim.numerics.constrained_policy import Mixture, Programme, best_mixture
from optim.numerics.policy_iteration import best_policy
from optim.solver.instance import Instance
from optim.solver.policies.criteria import Criteria, Standing
from optim.solver.policies.embedding import NO_ACTION, Embedding, embedding_of
from optim.solver.policies.menu import Menu
from optim.solver.policies.mixing import mixed_in_one_state
from optim.solver.policies.switching import Chosen, Merit, Switching
from optim.solver.question import Solver
from optim.solver.settings import Objective
from optim.solver.signals import NotApplicable
from optim.statespace.choices import reached_rows
from optim.statespace.policy import Policy

POLICY_ITERATION = "policy iteration"
LINEAR_PROGRAMME = "linear programming (HiGHS)"
SEARCH = "a search over policies"

# Tuned.
_MARGIN = 1e-9  # relative: by which a constraint is tightened, so that rounding does not break it
_AS_PREDICTED = 1e-6  # relative
_MOST_CORRECTIONS = 8
_SEARCH_SECONDS = 15
_SECONDS_WHILE_EXPLORING = 2
_SOLVE_SECONDS = 0.006  # at the least, for a new policy
_FEWEST_TRIES = 40
_SEARCH_EVENTS = 2_000_000


class BestPolicy(NamedTuple):
    menu: Menu
    chances: list[Floats]  # for each offer, (rows, options)
    regrets: list[Floats] | None  # likewise; nan where an option does not apply
    how: str
    why_unproven: str  # in the user's words; empty if no policy is better

    @property
    def policy(self) -> Policy:
        return self.menu.policy(self.chances)


def best_for(instance: Instance, objective: Objective, solver: Solver) -> BestPolicy:
    instance.require_one_set()
    return _Chooser(instance.under(None), objective, solver).best()


def seconds_for(instance: Instance, objective: Objective, solver: Solver) -> float:
    """Roughly."""
    return _Chooser(instance.under(None), objective, solver).seconds()


class _Chooser:
    def __init__(self, instance: Instance, objective: Objective, solver: Solver) -> None:
        self._instance = instance
        self._solver = solver
        self._criteria = Criteria(instance, objective)
        self._menu = Menu(instance)
        self._offers = self._menu.offers
        self._as_written = [offer.surely(offer.as_written) for offer in self._offers]

    def best(self) -> BestPolicy:
        if not self._offers or not self._criteria.terms:
            regrets = [np.where(offer.applies, 0, np.nan) for offer in self._offers]
            return BestPolicy(self._menu, self._as_written, regrets, POLICY_ITERATION, "")
        embedding, flaw = self._embedding()
        if embedding is None:
            return self._searched([], flaw)
        if flaw:
            return self._searched([self._programmed(embedding)], flaw)
        if len(self._criteria.is_equality):
            found = self._programmed(embedding)
            return self._searched([found], found.why_unproven) if found.why_unproven else found
        cost = self._criteria.slopes(np.zeros(len(self._criteria.terms)))[0] @ embedding.rewards
        pure = best_policy(embedding.process, cost, self._first_policy(embedding))
        chance = embedding.process.surely(pure.policy)
        return self._read_off(embedding, Mixture(chance, np.empty(0), pure.regret, pure.is_proven))

    def seconds(self) -> float:
        if not self._offers or not self._criteria.terms:
            return 0.0
        if self._embedding()[1]:
            return self._budget() * self._seconds_per_policy()
        return self._seconds_per_policy() * (1 + 2 * len(self._criteria.is_equality))

    def _embedding(self) -> tuple[Embedding | None, str]:
        """Also why its optimum need not be the model's."""
        criteria = self._criteria
        if passage := next((term for term in criteria.terms if term.is_passage), None):
            return None, f"{passage.measure} is a time until something first happens"
        try:
            embedding = embedding_of(self._menu.listed, self._offers, self._menu.terms(criteria.terms))
        except NotApplicable as reason:
            return None, str(reason)
        not_linear = "" if criteria.is_linear else "the goal or a constraint is not linear in its averages and rates"
        return embedding, embedding.flaw or not_linear

    def _programmed(self, embedding: Embedding) -> BestPolicy:
        """Each round takes the criteria as linear, through their true values under the last policy."""
        criteria = self._criteria
        first = self._first_policy(embedding)
        standing = self._standing(self._as_written)
        predicted = embedding.rewards @ embedding.process.action_rates(embedding.process.surely(first))
        tried: list[tuple[Merit, BestPolicy]] = []
        for _ in range(_MOST_CORRECTIONS):
            slopes = criteria.slopes(standing.terms)
            sizes = criteria.sizes(standing.terms)
            offsets = standing.values - slopes @ predicted
            margins = np.where(criteria.is_equality, 0, _MARGIN * sizes[1:] + standing.errors[1:])
            programme = Programme(slopes @ embedding.rewards, offsets[1:] + margins, criteria.is_equality)
            mixture = best_mixture(embedding.process, programme, first)
            found = self._read_off(embedding, mixture)
            standing = self._standing(found.chances)
            predicted = embedding.rewards @ mixture.rates
            miss = np.abs(standing.values - offsets - slopes @ predicted)
            is_settled = (miss <= _AS_PREDICTED * sizes + standing.errors).all()
            if (miss > self._menu.roughness(_AS_PREDICTED) * sizes + standing.errors).any():
                found = found._replace(why_unproven="the best mixture of policies would have to remember a draw")
            tried.append((standing.merit, found))
            is_infeasible = ((offsets + slopes @ predicted)[1:] > miss[1:]).any()
            if is_settled and (standing.violation == 0 or is_infeasible) and criteria.is_linear:
                return found
            if len(tried) > 1 and tried[-2][0] == standing.merit:
                break
        return min(tried, key=lambda each: each[0])[1]

    def _searched(self, starts: list[BestPolicy], why: str) -> BestPolicy:
        """A start that mixes is kept if no pure policy beats it."""

        def surely(chosen: Chosen) -> list[Floats]:
            return [offer.surely(own) for offer, own in zip(self._offers, chosen)]

        def reached(chosen: Chosen) -> list[Bools]:
            return reached_rows(space, self._offers, surely(chosen))

        space = self._menu.listed.open_space
        search = Switching(self._offers, space.columns, lambda each: self._merit(surely(each)), reached, self._budget())
        pure = surely(search.best([[chances.argmax(axis=1) for chances in start.chances] for start in starts]))
        has_inequalities = len(self._criteria.is_equality) and not self._criteria.is_equality.any()
        if has_inequalities:
            is_reached = reached_rows(space, self._offers, pure)
            pure = mixed_in_one_state(self._offers, pure, is_reached, self._merit, self._budget())
        best = min([pure, *(start.chances for start in starts)], key=self._merit)
        return BestPolicy(self._menu, best, None, SEARCH, why)

    def _merit(self, chances: list[Floats]) -> Merit:
        try:
            return self._standing(chances).merit
        except (InputError, NoAnswer):  # as with a loop of zero time
            if chances is self._as_written:
                raise
            return np.inf, np.inf

    def _standing(self, chances: list[Floats]) -> Standing:
        return self._criteria.standing(self._solver.solve(self._trial(chances), self._criteria.terms))

    def _trial(self, chances: list[Floats]) -> Instance:
        trial = self._instance.under(self._menu.policy(chances))
        trial.settings = replace(trial.settings, events=min(trial.settings.events, _SEARCH_EVENTS))
        return trial

    def _budget(self) -> int:
        seconds = _SECONDS_WHILE_EXPLORING if self._instance.settings.is_exploring else _SEARCH_SECONDS
        return max(_FEWEST_TRIES, int(seconds / self._seconds_per_policy()))

    def _seconds_per_policy(self) -> float:
        outlook = self._solver.foresee(self._trial(self._as_written), self._criteria.terms, False)
        return outlook.seconds + _SOLVE_SECONDS

    def _first_policy(self, embedding: Embedding) -> Ints:
        """As it is written."""
        is_first = np.concatenate([own[offer.applies] > 0 for offer, own in zip(self._offers, self._as_written)])
        actions = embedding.action_of[is_first & (embedding.action_of != NO_ACTION)]
        policy = embedding.process.first_action.copy()
        policy[embedding.process.owner[actions]] = actions
        return policy

    def _read_off(self, embedding: Embedding, mixture: Mixture) -> BestPolicy:
        """Where no run comes at these values, the policy stays as it is written."""

        def by_offer(of_actions: Floats) -> list[Floats]:
            values = np.append(of_actions, np.nan)[embedding.action_of]  # NO_ACTION picks the last
            ends = np.cumsum([offer.applies.sum() for offer in self._offers])
            tables = [np.full(offer.applies.shape, np.nan) for offer in self._offers]
            for offer, table, own in zip(self._offers, tables, np.split(values, ends[:-1])):
                table[offer.applies] = own
            return tables

        chances = [
            np.where(np.isnan(found).all(axis=1, keepdims=True), written, np.nan_to_num(found))
            for found, written in zip(by_offer(mixture.chance), self._as_written)
        ]
        regrets = None if mixture.regret is None else by_offer(mixture.regret)
        how = LINEAR_PROGRAMME if regrets is None else POLICY_ITERATION
        return BestPolicy(
            self._menu, chances, regrets, how, "" if mixture.is_proven else f"{how} did not come to an end"
        )
