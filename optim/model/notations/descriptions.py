"""What a parameter or a measure may say of itself, besides its value."""

import re

from optim.errors import InputError, brief
from optim.inputs.checks import Table, as_text
from optim.model.spec import Definition

_GREEK = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega ell"
)
_ACCENTS = "bar hat tilde overline mathrm"
_COMMANDS = {*_GREEK.split(), *_ACCENTS.split()}  # a symbol goes into LaTeX as it is, so it may hold no other
_LONGEST_SYMBOL = 60
_ATOM = r"(?:[A-Za-z0-9*]|\\[A-Za-z]+ ?)"
_GROUP = rf"(?:{_ATOM}|\{{(?:{_ATOM}|[,+'-]|\\mathrm\{{[A-Za-z0-9]+\}})+\}})"
_SYMBOL = re.compile(rf"{_GROUP}+'*(?:_{_GROUP}(?:\^{_GROUP})?|\^{_GROUP}(?:_{_GROUP})?)?")


def described(definition: Definition, fields: Table) -> Definition:
    about, unit, symbol = (as_text(fields.get(key, "")) for key in ("about", "unit", "symbol"))
    return definition._replace(about=about, unit=unit.strip(), symbol=_checked(symbol.strip().strip("$")))


def _checked(symbol: str) -> str:
    is_known = set(re.findall(r"\\([A-Za-z]+)", symbol)) <= _COMMANDS
    lacks_a_letter = re.search(rf"\\(?:{'|'.join(_ACCENTS.split())}) ?(?:$|[_^}}'])", symbol)
    if symbol and (len(symbol) > _LONGEST_SYMBOL or not is_known or lacks_a_letter or not _SYMBOL.fullmatch(symbol)):
        fix = r"Use letters, Greek ones, an accent and indices, as in '\lambda_1' or '\bar{c}_{p}'."
        raise InputError(f"{brief(symbol)} is not a plain symbol. {fix}", "symbol")
    return symbol
