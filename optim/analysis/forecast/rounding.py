"""A count that was divided by the horizon and multiplied again must be whole, or `n >= 1` would miss it."""

import numpy as np

from optim.arrays import TINY, Floats
from optim.expressions.evaluate import Value, as_number, evaluate, single
from optim.expressions.tree import Node, named, names_in, rewrite

_SHORT = 9  # digits
_ROUNDING = 1e-12  # relative
_MOST_DECIMALS = 100


def without_rounding(values: Floats) -> Floats:
    """Only a value that is all but a short number is moved, so a third stays a third."""
    scale = 10 ** (_SHORT - np.ceil(np.log10(np.abs(values) + TINY))).clip(0, _MOST_DECIMALS)
    short = np.rint(values * scale) / scale
    return np.where(np.abs(short - values) <= _ROUNDING * np.abs(values), short, values)


def in_each_history(node: Node, scope: dict[str, Value]) -> Value:
    return single(*_with_exact_steps(node, scope))


def _with_exact_steps(node: Node, scope: dict[str, Value]) -> tuple[Node, dict[str, Value]]:
    """What meets a step is worked out first, and its rounding taken out."""
    operands: dict[str, Value] = {}

    def settled(operand: Node) -> Node:
        if operand.kind not in ("sum", "product") or not names_in(operand) <= scope.keys():
            return rewrite(operand, at_a_step)
        name = f"#operand{len(operands)}"
        operands[name] = without_rounding(as_number(evaluate(*_with_exact_steps(operand, scope))))
        return named(name)

    def at_a_step(part: Node) -> Node | None:
        is_a_step = part.kind == "compare" or (part.kind == "call" and part.name in ("floor", "ceil"))
        return part._replace(args=tuple(map(settled, part.args))) if is_a_step else None

    with_operands = rewrite(node, at_a_step)
    return with_operands, scope | operands
