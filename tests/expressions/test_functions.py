"""Every function of the language means the same to NumPy, to a compiled loop and to SymPy."""

import numpy as np
import pytest
import sympy

from optim.expressions.evaluate import as_list, check, evaluate
from optim.expressions.functions import ELEMENTWISE, FUNCTIONS, REDUCTIONS
from optim.expressions.syntax import parse

POINTS = np.array([-2.5, -0.3, 0.2, 1.0, 2.5, 7.0])
ARGUMENTS = np.array([[3.0, -1.5, 0.0, 2.0], [0.0, 0.0, 0.0, 0.0], [-4.0, 0.5, 8.0, -4.0]])
BINARY_OPERATIONS = {"min": min, "max": max, "+": lambda a, b: a + b}


def value_of(text, scope):
    node = parse(text)
    check(node, scope)
    with np.errstate(all="ignore"):
        return evaluate(node, scope)


def test_no_function_is_of_two_kinds_or_of_none():
    assert sorted(FUNCTIONS) == sorted([*ELEMENTWISE, *REDUCTIONS])


@pytest.mark.parametrize("name", ELEMENTWISE)
def test_a_function_of_one_number(name):
    function = ELEMENTWISE[name]
    exact = [getattr(sympy, function.in_sympy)(sympy.Rational(point)) for point in POINTS]
    expected = np.array([float(value) if value.is_real else np.nan for value in exact])
    assert np.isfinite(expected).any()
    assert value_of(f"{name}(x)", {"x": POINTS}) == pytest.approx(expected, rel=1e-14, nan_ok=True)
    with np.errstate(all="ignore"):
        on_floats = [function.on_floats(point) for point in POINTS.tolist()]
    assert on_floats == pytest.approx(expected, rel=1e-14, nan_ok=True)


@pytest.mark.parametrize("name", REDUCTIONS)
@pytest.mark.parametrize("numbers", ARGUMENTS)
def test_a_reduction(name, numbers):
    reduction = REDUCTIONS[name]
    operands = [float(number != 0) if reduction.of_conditions else float(number) for number in numbers]
    expected = operands[0]
    for operand in operands[1:]:
        expected = BINARY_OPERATIONS[reduction.in_bytecode](expected, operand)
    scope = dict(zip("abcd", numbers)) | {"rest": as_list(list(numbers[1:]))}
    assert value_of(f"{name}(a, b, c, d)", scope) == expected
    assert value_of(f"{name}(a, rest)", scope) == expected
    if reduction.in_sympy is not None:
        assert float(getattr(sympy, reduction.in_sympy)(*operands)) == expected


@pytest.mark.parametrize(("name", "expected"), [("min", -1.5), ("max", 3), ("sum", 3.5), ("count", 3)])
def test_what_the_reductions_mean(name, expected):
    assert value_of(f"{name}(3, -1.5, 0, 2)", {}) == expected
