"""Expressions that are valid, but are more often meant otherwise."""

import re
from contextlib import suppress

import numpy as np

from optim.distributions.scipy_adapter import ScipySpec
from optim.errors import InputError
from optim.expressions.evaluate import evaluate, is_list
from optim.expressions.tree import Node, names_in, walk
from optim.model.deferred import outline_of
from optim.model.system import System

_NOTICEABLE = 1e-8  # the default tolerance
_COPY = re.compile(r"#\d+")  # in the names of a model that a plant holds several times


def doubtful_extremes(system: System) -> list[str]:
    """A warning for each measure or parameter that adds up a min or max of a list and something else."""
    warnings = []
    for definition in (*system.spec.parameters.values(), *outline_of(system.spec.measures).values()):
        if not definition.node.args:
            continue
        added_up = [arg for part in walk(definition.node) if _is_call(part, "sum") for arg in part.args]
        for call in walk(*added_up):
            if (
                _is_call(call, "min", "max")
                and len(call.args) > 1
                and any(_is_a_list(system, arg) for arg in call.args)
            ):
                warnings.append(
                    f"{definition.where}: {call.name}() gives one number, taken over all the elements of its list. "
                    'For one for each element, write "a if a > b else b".'
                )
    return list(dict.fromkeys(warnings))


def doubtful_scipy_clocks(system: System) -> list[str]:
    """A warning for each that has lost a part below 0, or whose density quadrature cannot follow."""
    warnings = []
    for name, clock in system.without_repeats().clocks.items():
        spec = clock.distribution
        if not isinstance(spec, ScipySpec):
            continue
        if spec.cut_off > _NOTICEABLE:
            problem = f"{spec.text} is below 0 with a chance of {spec.cut_off:.3g}."
            warnings.append(f"clocks.{name}: {problem} Only its positive part is taken.")
        if spec.has_a_pole:
            problem = "its density has no bound at a time after its start, so the errors may be far larger than stated."
            warnings.append(f"clocks.{name}: {problem} Only those of a simulation hold.")
    return warnings


def _is_call(node: Node, *names: str) -> bool:
    return node.kind == "call" and node.name in names


@np.errstate(all="ignore")
def _is_a_list(system: System, node: Node) -> bool:
    with suppress(InputError, KeyError):  # it holds a term
        return names_in(node) <= system.constants.keys() and is_list(evaluate(node, system.constants))
    return False


def doubtful_repairs(system: System, clock: str, repairs: str) -> list[str]:
    """A warning if a clock was fitted under `repairs` that leave some of its age, and the model's leave none."""
    kept = {_COPY.sub("", name) for rule in system.rules for outcome in rule.outcomes for name in outcome.keep}
    own = clock.rpartition(".")[2] if system.spec.parts else clock  # as a model within the plant calls it
    if repairs == "minimal" and clock not in kept:
        fix = f'keep = ["{own}"]'
    elif repairs == "imperfect" and f"{clock}.kept" not in system.used():
        fix = f'keep = {{ {own} = "{own}.kept" }}'
    else:
        return []
    problem = f"clocks.{clock}: it is fitted for {repairs} repairs, but the model's are not those."
    if system.spec.parts:
        return [f"{problem} A component's repair makes it as new, unless it is a model whose repair says {fix}."]
    return [f"{problem} Give its repair {fix}."]
