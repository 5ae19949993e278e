"""Random diagrams, against following every assignment of their variables."""

from itertools import product

import numpy as np
import pytest

from optim.numerics.decision_diagram import TRUE_NODE, Diagram

VARIABLES = 7


def random_nodes(rng, count):
    """In any order, and with some variables left out."""
    variable = np.append([VARIABLES, VARIABLES], rng.integers(VARIABLES, size=count))  # the ends lie below all
    children = [rng.choice(np.flatnonzero(variable > own), 2) for own in variable[2:]]
    return variable[2:], *np.array(children, int).reshape(-1, 2).T


def chance_by_enumeration(variable, low, high, root, p):
    total = 0.0
    for truths in product([False, True], repeat=VARIABLES):
        node = root
        while node > TRUE_NODE:
            node = (high if truths[variable[node - 2]] else low)[node - 2]
        total += node * np.where(truths, p, 1 - p).prod()
    return total


@pytest.mark.parametrize("count", [0, 1, 5, 40])
def test_the_chance_and_its_gradient(count):
    rng = np.random.default_rng(count)
    variable, low, high = random_nodes(rng, count)
    root = 2 + int(variable.argmin()) if count else TRUE_NODE
    p = rng.uniform(size=VARIABLES)

    diagram = Diagram(variable, low, high, np.array([root]), np.zeros(0, int))
    found = diagram.weigh(p[:, None], 1 - p[:, None], np.ones((1, 1)))

    def chance(p):
        return chance_by_enumeration(variable, low, high, root, p)

    rises = [chance(np.where(is_own, 1, p)) - chance(np.where(is_own, 0, p)) for is_own in np.eye(VARIABLES)]
    assert found.true.item() == pytest.approx(chance(p))
    assert found.false.item() == pytest.approx(1 - chance(p))
    assert found.gradient[:, 0] == pytest.approx(rises)
