"""A block diagram must work in just the states in which its label holds."""

import itertools
import random

import pytest

import optim
from optim.analysis.show import show
from optim.errors import NoAnswer
from optim.plots.blocks import Vote

UNIT = {"life": "exponential(mean=100)", "repair": "exponential(mean=1)"}
COMPONENTS = {"a": UNIT, "b": UNIT, "c": UNIT, "p": UNIT | {"count": 3}, "q": UNIT | {"count": 3}}
NAMES = ["a", "b", "c", "p[0]", "p[1]", "p[2]"]


def described(up, components=COMPONENTS, **labels):
    return show({"parameters": {"k": 2}, "components": components, "labels": {**labels, "up": up}})


def works(block, state):
    if isinstance(block, str):
        return state[block]
    return sum(works(each, state) for each in block.blocks) >= block.needed


def random_condition(rng, depth, rises):
    """Text that is Python too, and that `rises` with each component or else falls."""
    if depth == 0:
        return rng.choice(NAMES) if rises else f"(not {rng.choice(NAMES)})"
    form = rng.choice(["and", "or", "not", ">= 2", "> 1", "< 2", "<= 1", "== 0", "== 3"])
    flips = form in ("not", "< 2", "<= 1", "== 0")
    parts = [random_condition(rng, depth - 1, rises != flips) for _ in range(3)]
    if form == "not":
        return f"(not {parts[0]})"
    if form in ("and", "or"):
        return f"({f' {form} '.join(parts)})"
    return f"(count({', '.join(parts)}) {form})"


@pytest.mark.parametrize("seed", range(12))
def test_against_the_truth_table(seed):
    text = random_condition(random.Random(seed), 2, True)
    whole = described(text)._structure
    for values in itertools.product([False, True], repeat=len(NAMES)):
        scope = dict(zip("abc", values)) | {"p": values[3:], "count": lambda *each: sum(each)}
        assert works(whole, dict(zip(NAMES, values))) == eval(text, scope), text


def test_labels_lists_and_parameters_are_followed():
    whole = described("a and fed and b", fed="k <= trains", trains="count(p and q)")._structure
    trains = tuple(Vote(2, (f"p[{copy}]", f"q[{copy}]")) for copy in range(3))
    assert whole == Vote(3, ("a", Vote(2, trains), "b"))


@pytest.mark.parametrize(
    ("up", "components", "reason"),
    [
        ("a and not b", COMPONENTS, "series, parallel and k of n"),
        ("count(p) == 2", COMPONENTS, "series, parallel and k of n"),
        ("2 * a + b + c >= 2", COMPONENTS, "series, parallel and k of n"),
        ("count(p) >= 4", COMPONENTS, "always met, or never"),
        ("count(p) >= 40", {"p": UNIT | {"count": 41}}, "limit of 40 blocks"),
    ],
)
def test_what_is_not_drawn_says_why(up, components, reason):
    with pytest.raises(NoAnswer, match=reason):
        described(up, components).plot()


def test_a_large_plant_has_no_formula():
    components = {f"u{place}": UNIT for place in range(30)}
    with pytest.raises(NoAnswer, match="limit for formulas is 40 states"):
        optim.formula({"components": components, "labels": {"up": " and ".join(components)}})
