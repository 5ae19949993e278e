"""Amounts of money as exports write them: with a currency, and with a credit as "12.50-" or "(12.50)"."""

import re

from optim.inputs.cells import Exact

_CURRENCY = r"[A-Z]{0,2}[$€£¥₹₩₽]|[A-Z]{3}|kr\.?|zł|Kč|Fr\."
_AMOUNT = re.compile(
    rf"(?P<open>\()?(?P<minus>-)?\s*(?P<before>{_CURRENCY})?\s*(?P<sign>[-(])?(?P<digits>[0-9][0-9.,'\s]*?)"
    rf"(?P<credit>[-)])?\s*(?P<after>{_CURRENCY})?\)?"
)
_LONGEST = 60  # characters


def is_currency(text: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, text))


def may_have_signs(cells: list[str]) -> bool:
    return bool(re.search(r"[^0-9.,]", "".join(cells)))


def without_currency(cell: str) -> tuple[str, str]:
    """The signed number, and its currency if it has one. Any other text stays as it is."""
    amount = None if isinstance(cell, Exact) or len(cell) > _LONGEST else _AMOUNT.fullmatch(cell)
    if not amount or amount["digits"] == cell:
        return cell, ""
    is_credit = any(amount.group("open", "minus", "sign", "credit"))
    return "-" * is_credit + amount["digits"].strip(), amount["before"] or amount["after"] or ""
