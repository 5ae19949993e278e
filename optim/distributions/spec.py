"""Reading a distribution from its text."""

from optim import limits
from optim.distributions.family import AGE, SHIFT, Argument, Family, families
from optim.distributions.scipy_adapter import clock_from_scipy
from optim.distributions.scipy_variables import SCIPY_PREFIX, is_scipy_distribution
from optim.distributions.written import (
    PARTS,
    RATE,
    TIMES,
    WEIGHTS,
    DistributionSpec,
    EmpiricalSpec,
    HazardSpec,
    MixtureSpec,
)
from optim.errors import InputError, brief, unknown
from optim.expressions.evaluate import check
from optim.expressions.syntax import parse
from optim.expressions.tree import Node, names_in, walk

CUT_OFFS = ("low", "high")  # that an uncertain value takes, unless they are its own arguments


class _Signature(Family):
    """How a distribution is written whose arguments are no plain numbers. Its spec makes the family itself."""

    def __init__(self, name: str, arguments: tuple[Argument, ...], example: str) -> None:
        self.name = name
        self.arguments = arguments
        self.example = f"{name}({example})"


_MIXTURE = _Signature(
    "mixture", (WEIGHTS, PARTS), "weights=[0.2, 0.8], of=[exponential(mean=50), erlang(k=3, mean=900)]"
)
_HAZARD = _Signature("hazard", (RATE,), "1e-4 + (t / 2000)^3 / 500")
_EMPIRICAL = _Signature("empirical", (TIMES,), "times=[3, 5, 5, 12]")


def distributions() -> dict[str, Family]:
    """All that can be written, by name."""
    return {each.name: each for each in (_MIXTURE, _HAZARD, _EMPIRICAL)} | families()


def read_distribution(source: object) -> DistributionSpec:
    """From text such as "weibull(shape=2, scale=900)", or a distribution of `scipy.stats`."""
    if is_scipy_distribution(source):
        return clock_from_scipy(source)
    return read_call(as_call(source), str(source))


def as_call(source: object) -> Node:
    if isinstance(source, str) and source.startswith(SCIPY_PREFIX):
        fix = "Pass the object itself from Python, or write a built-in distribution in its place."
        raise InputError(f"{brief(source)} stands for a Python object, which a file cannot hold. {fix}")
    if not isinstance(source, str) or parse(source).kind != "call":
        fix = 'Write one such as "exponential(mean=10)" or "deterministic(10)".'
        raise InputError(f"{brief(source)} is not a distribution. {fix}")
    return parse(source)


def read_call(call: Node, text: str) -> DistributionSpec:
    """`text` holds the call, alone or as part of a mixture."""
    family = family_of(call)
    arguments = read_arguments(family, call, text)
    if family is _MIXTURE:
        parts = tuple(read_call(part, text) for part in parts_in(arguments))
        if SHIFT.name in arguments and any(map(_has_an_age, parts)):
            raise InputError("a mixture with shift= cannot hold a part with age=. Let a second clock time the delay.")
        return MixtureSpec(family, arguments, text, parts)
    if family is _HAZARD:
        spec = HazardSpec(family, arguments, text)
        check(spec.expression.formula, names_in(spec.expression.formula))  # its functions; the model checks its names
        return spec
    if family is _EMPIRICAL:
        return EmpiricalSpec(family, arguments, text)
    return DistributionSpec(family, arguments, text)


def family_of(call: Node) -> Family:
    known = distributions()
    if call.name.lower() not in known:
        raise unknown("distribution", call.name, known)
    return known[call.name.lower()]


def parts_in(arguments: dict[str, Node]) -> tuple[Node, ...]:
    """The calls of a mixture's distributions."""
    listed = arguments[PARTS.name]
    if listed.kind != "list" or not listed.args or any(part.kind != "call" for part in listed.args):
        raise InputError(f"of must list distributions. Write {_MIXTURE.example}.")
    names = distributions().keys() - {_MIXTURE.name}
    count = sum(part.kind == "call" and part.name.lower() in names for part in walk(listed))
    if count > limits.MIXTURE_PARTS:
        raise InputError(f"the mixture has {count} parts, past the limit of {limits.MIXTURE_PARTS}. Join some.")
    return listed.args


def read_arguments(family: Family, call: Node, text: str, more: tuple[str, ...] = ()) -> dict[str, Node]:
    """It may have `more` than a clock takes."""
    shown = brief(text)
    arguments: dict[str, Node] = {}
    for position, arg in enumerate(call.args):
        if arg.kind == "keyword":
            name = arg.name
            value = arg.args[0]
        elif position == 0 and (family.is_deterministic or family is _HAZARD):
            name = family.arguments[0].name
            value = arg
        else:
            raise InputError(f"{shown} has an argument without a name. Write {_usage(family)}.")
        if name in arguments:
            raise InputError(f"{shown} gives {name} twice. Keep one.")
        arguments[name] = value
    own = arguments.keys() - {SHIFT.name, AGE.name, *more}
    forms = [{argument.name for argument in form} for form in family.forms]
    if own in forms:
        return arguments
    if own - set(CUT_OFFS) in forms:
        raise InputError(f"in {shown}, low= and high= cut off an uncertain input, but not a clock. Leave them out.")
    raise InputError(f"{shown} has the wrong arguments. Write {_usage(family)}; shift= and age= may be added.")


def _has_an_age(spec: DistributionSpec) -> bool:
    return AGE.name in spec.arguments or (isinstance(spec, MixtureSpec) and any(map(_has_an_age, spec.parts)))


def _usage(family: Family) -> str:
    if isinstance(family, _Signature):
        return family.example
    forms = (", ".join(f"{argument.name}=..." for argument in form) for form in family.forms)
    return " or ".join(f"{family.name}({form})" for form in forms)
