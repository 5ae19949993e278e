"""The option `correlate`, which joins uncertain inputs."""

import re

from optim import limits
from optim.analysis.options import Options
from optim.digits import listing
from optim.errors import InputError, brief, located, unknown
from optim.inputs.checks import by_name
from optim.inputs.option import Option, Takes
from optim.model.ranges import read_number
from optim.model.spec import owner_of
from optim.spelling import example
from optim.uncertainty.joint import JointLaw

CORRELATE = Option("correlate", "P,Q=R", "the correlation of two uncertain inputs, such as a,b=0.9", Takes.PAIRS)

_LIKE_AN_INTERVAL = 100  # so many listed values. Tuned
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[]*\])")


def with_correlations(options: Options, key: str, law: JointLaw) -> JointLaw:
    """`law` is that of the inputs which the option `key` names, with any correlations that a fit has given them."""
    if law.dimensions > limits.INPUTS:
        problem = f"{law.dimensions:,} inputs are past the limit of {limits.INPUTS:,}. Vary a factor that many share."
        raise InputError(problem, options.where(key))
    stated: dict[tuple[str, str], float] = {}
    with options.at("correlate"):
        for written, source in by_name(options.get("correlate", {})).items():
            pair = _read_pair(written)
            if _has_lapsed(options, key, pair, law):
                continue
            with located(written):
                _check_pair(pair, key, law)
                if pair in stated or pair[::-1] in stated:
                    raise InputError("this pair is given twice. Keep one.")
                stated[pair] = _read_correlation(options, source)
        joined = JointLaw(law.ranges, {**law.correlations, **stated})
        if not joined.is_possible:
            pairs = listing([f"{one},{other} = {value:.3g}" for (one, other), value in joined.correlations.items()])
            fix = "A pair that is not named has 0. Weaken some, or name the pairs that they imply."
            raise InputError(f"the correlations {pairs} cannot hold together. {fix}")
    return joined


def check_can_be_conditioned(options: Options, law: JointLaw) -> None:
    """Shapley's paths hold an input's normal score, which says more than one of a few values does."""
    for name in (name for pair, correlation in law.correlations.items() if correlation for name in pair):
        values = law.ranges[name].values
        if values is not None and len(set(values.tolist())) < _LIKE_AN_INTERVAL:
            problem = f"{name} takes listed values and is correlated, and Shapley effects cannot be found for that."
            raise InputError(f"{problem} Give it an interval or a distribution.", options.where("correlate"))


def _read_pair(written: str) -> tuple[str, str]:
    names = [name.strip() for name in _COMMA_OUTSIDE_BRACKETS.split(written)]
    if len(names) != 2 or not all(names) or names[0] == names[1]:
        raise InputError(f"{brief(written)} is no pair. Name two inputs, as in {example(correlate={'a,b': '0.9'})}.")
    return names[0], names[1]


def _has_lapsed(options: Options, key: str, pair: tuple[str, str], law: JointLaw) -> bool:
    """A file's pair lapses with one of the file's inputs, as when a flag replaces those."""
    if "correlate" in options.given:
        return False
    in_the_file = by_name(options.section.get(key, {}))
    missing = [name for name in pair if name not in law.ranges]
    return bool(missing) and all(name in in_the_file or owner_of(name) in in_the_file for name in missing)


def _check_pair(pair: tuple[str, str], key: str, law: JointLaw) -> None:
    if not law.ranges:
        raise InputError(
            f"a correlation needs uncertain inputs. Add some, such as {example(**{key: {pair[0]: '20%'}})}."
        )
    for name in pair:
        if name not in law.ranges:
            raise unknown("uncertain input", name, law.ranges)
    if pair in law.correlations or pair[::-1] in law.correlations:
        raise InputError("their fit gives these two their correlation. To state another, give each a range.")


def _read_correlation(options: Options, source: object) -> float:
    value = read_number(source, options.request.system.constants)
    if abs(value) > 1:
        raise InputError(f"a correlation lies between -1 and 1, and {value:g} does not.")
    return value
