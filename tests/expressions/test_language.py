import math
import random

import numpy as np
import pytest

import optim
from optim.model.ranges import read_range


def value(text, **parameters):
    return optim.solve({"parameters": parameters, "measures": {"y": text}}).measures["y"]


@pytest.mark.parametrize(
    ("text", "want"),
    [
        ("2 * 3^2", 18),
        ("-2^2", -4),
        ("2^3^2", 512),
        ("7 // 2 + 7 % 4", 6),
        ("(1 < 2) + (2 < 3 < 3)", 1),
        ("1 if not 0 and 2 > 1 else 5", 1),
        ("gamma(gamma) + lambda", 24.5),
        ("sum(list) + count(list > 1) + max(list) + list[1]", 13),
        ("9^9^9^9", math.inf),
    ],
)
def test_values(text, want):
    assert value(text, gamma=5, list=[1, 2, 3], **{"lambda": 0.5}) == want


def test_random_arithmetic_agrees_with_python():
    rng = random.Random(1)

    def draw(depth):
        if not depth:
            return f"{rng.uniform(0.5, 3):.2f}"
        text = f"{draw(depth - 1)} {rng.choice(['+', '-', '*', '/', '%', '//'])} {rng.choice(['', '-'])}{draw(rng.randrange(depth))}"
        return f"({text} + 0.001)" if rng.random() < 0.4 else text

    for text in (draw(3) for _ in range(150)):
        assert value(text) == pytest.approx(eval(text), rel=1e-12)


PIECES = [
    *"()[],:;'\"%^*/+-=<>.", "..", "**", "1", "0", "1e308", "1e-400", "inf", "x", "list", "log", "min", "count", " if ", " else ",
    " and ", "not ", "λ", "\0", "normal(mean=", "sd=", "weibull(shape=", "uniform(low=", "average(", "rate(", " ", "9" * 400,
]  # fmt: skip


@pytest.mark.parametrize("seed", range(4))
def test_any_text_gives_an_answer_or_an_input_error(seed):
    rng, outcomes = random.Random(seed), set()
    base = {
        "parameters": {"x": 2, "list": [1, 2]},
        "clocks": {"c": "exponential(rate=x)"},
        "states": {"up": {"c": "up"}},
    }
    for _ in range(700):
        text = "".join(rng.choices(PIECES, k=rng.randint(1, 6)))
        for attempt in (
            lambda text: optim.solve(base | {"measures": {"y": text}}),
            lambda text: optim.solve(base | {"clocks": {"c": f"deterministic({text})"}}),
            lambda text: read_range(text, {"x": np.float64(2)}, 2.0).quantile(np.array([0.3])),
        ):
            try:
                attempt(text)
                outcomes.add("answer")
            except optim.InputError:
                outcomes.add("refusal")
    assert outcomes == {"answer", "refusal"}
