"""A plain number in a distribution is a parameter of its own, called CLOCK.ARGUMENT.

It stays out of sight until it is set. Then the document names it in the distribution and under [parameters].
"""

import re
from collections.abc import Collection
from dataclasses import replace

from optim.distributions.scipy_variables import SCIPY_PREFIX
from optim.distributions.spec import read_distribution
from optim.distributions.written import DistributionSpec
from optim.errors import InputError
from optim.expressions.syntax import NAME
from optim.expressions.tree import Node, named
from optim.inputs.checks import Table
from optim.model.clocks import Clock


def plain_arguments(clock: str, distribution: DistributionSpec | None) -> dict[str, float]:
    """By their full names."""
    if distribution is None or distribution.text.startswith(SCIPY_PREFIX) or not re.fullmatch(NAME, clock):
        return {}
    numbers = {key: _as_plain(node) for key, node in distribution.arguments.items()}
    return {f"{clock}.{key}": number for key, number in numbers.items() if number is not None}


def reading(clock: Clock, arguments: Collection[str]) -> Clock:
    """The same clock, which reads these by name."""
    if clock.distribution is None:
        return clock
    nodes = dict(clock.distribution.arguments)
    for key in nodes:
        if f"{clock.name}.{key}" in arguments:
            nodes[key] = named(f"{clock.name}.{key}")
    return replace(clock, distribution=replace(clock.distribution, arguments=nodes))


def written_arguments(clocks: Table) -> dict[str, str]:
    """The clock of each, from the table [clocks]."""
    found: dict[str, str] = {}
    for clock, entry in clocks.items():
        try:
            found |= dict.fromkeys(plain_arguments(clock, read_distribution(_text(entry))), clock)
        except InputError:  # it is instant or fitted, or will be refused when the model is read
            continue
    return found


def naming(entry: object, argument: str) -> Table:
    """A clock's entry, with the name of this argument in place of its number."""
    text = _text(entry)
    distribution = read_distribution(text)
    key = argument.rpartition(".")[2]
    parts = [part.strip() for part in _call_parts(text)]
    parts[list(distribution.arguments).index(key)] = f"{key}={argument}"
    written = f"{distribution.family.name}({', '.join(filter(None, parts))})"
    return (entry if isinstance(entry, dict) else {}) | {"after": written}


def without_arguments_of(parameters: Table, clocks: Table) -> Table:
    """Without those that were set for these new clocks, unless they still name them."""
    kept = dict(parameters)
    for name, entry in parameters.items():
        clock = entry.get("argument_of") if isinstance(entry, dict) else None
        if isinstance(clock, str) and clock in clocks and name not in re.findall(NAME, _text(clocks[clock])):
            del kept[name]
    return kept


def _text(entry: object) -> str:
    after = entry.get("after") if isinstance(entry, dict) else entry
    return after if isinstance(after, str) else ""


def _as_plain(node: Node) -> float | None:
    if node.kind == "negate" and node.args[0].kind == "number":
        return -node.args[0].number
    return node.number if node.kind == "number" else None


def _call_parts(text: str) -> list[str]:
    """The text of each argument."""
    parts = [""]
    depth = 0
    call = re.split(r"\w\s*\(", text, maxsplit=1)[1]
    for token in re.findall(r"""'[^']*'|"[^"]*"|.""", call, re.DOTALL):
        depth += (token in "([") - (token in ")]")
        if depth < 0:
            break
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts
