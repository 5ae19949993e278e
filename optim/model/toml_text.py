"""TOML as people type and paste it: what can be read is, and the rest is refused with its cause."""

import re
import tomllib
import unicodedata

from optim import limits
from optim.errors import InputError, brief, shortened
from optim.inputs.checks import Table
from optim.inputs.encoding import BACKSLASH_HINT

TOO_DEEP = f"brackets are nested deeper than the limit of {limits.NESTING}."
_LONGEST_LINE_SEARCHED = 500
_LONGEST_LINE_SHOWN = 80
_BACKSLASH_FIX = f"{BACKSLASH_HINT}, or within single quotes."
_ABOUT_AN_ESCAPE = re.compile(r"Unescaped '\\'|Invalid hex value|Escaped character")
_HINTS = (
    (r"^(```|~~~)", "Remove the lines with this fence of Markdown, before and after the model."),
    (r'\\"\s*$', _BACKSLASH_FIX),
    (r"=\s*-?\d+[, ]\d", "Write decimals with a point, and no thousands separator."),
    (r"[“”„‟‘’‚«»″]", 'Use straight quotes (").'),
    (r"=\s*[−–]\d", "Write a minus as a plain hyphen (-)."),
    (r"^[^=\"]*[^\x00-\x7f][^=\"]*=", 'A key with such letters needs quotes, as in "λ" = 0.1.'),
    (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in small letters."),
    (r"=\s*[^\s\"'\[{]", "Text and expressions need quotes."),
)
# One that is never closed runs to the end, so that nothing is searched twice.
_STRING_OR_COMMENT = "|".join(
    (
        r'"{3}(?:[^"\\]|\\[\s\S]?|"(?!""))*+"{0,5}',
        r"'{3}(?:[^']|'(?!''))*+'{0,5}",
        r'"(?:[^"\\\n]|\\.)*+"?',
        r"'[^'\n]*+'?",
        r"#.*",
    )
)
_BEYOND_ASCII = re.compile(rf"{_STRING_OR_COMMENT}|([^\x00-\x7f])")
_PATH = re.compile(rf'\b(?:model|table|fit|each|against|policy|storage)[ \t]*=[ \t]*("[^"\n]+")|{_STRING_OR_COMMENT}')
_ESCAPE = re.compile(r"\\(.)")
_CONTROL_ESCAPES = set("btnfr")
_IN_PLACE_OF = {"Zs": " ", "Zl": "\n", "Zp": "\n", "Cf": ""}  # by Unicode's category


def _as_typed(text: str) -> str:
    """With plain spaces for the others, and no marks without width. Strings and comments stay as they are."""

    def plain(match: re.Match[str]) -> str:
        return _IN_PLACE_OF.get(unicodedata.category(match[1]), match[0]) if match[1] else match[0]

    return text if text.isascii() else _BEYOND_ASCII.sub(plain, text)


def _refuse_escapes_in_paths(text: str) -> None:
    """A Windows path may be valid TOML, and then has a tab or a line feed in it."""
    for match in _PATH.finditer(text) if "\\" in text else ():
        if match[1] and _CONTROL_ESCAPES.intersection(_ESCAPE.findall(match[1])):
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"{shortened(match[0], _LONGEST_LINE_SHOWN)} is no path. {_BACKSLASH_FIX}", f"line {line}")


def parse_toml(text: str) -> Table:
    text = _as_typed(text)
    _refuse_escapes_in_paths(text)
    # tomllib takes quadratic time on long dotted keys, and recurses on brackets.
    without_prose = re.sub(r'"[^"\n]{40,}"|#.*', "", text)
    if re.search(rf"(?:\.[\w\"' -]+){{{limits.NESTING}}}", without_prose):
        raise InputError(f"a key is nested deeper than the limit of {limits.NESTING}.")
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}.{_hint(text, str(error))}") from None
    _check_depth(tables)
    return tables


def _check_depth(container: object, depth: int = 0) -> None:
    if isinstance(container, dict | list):
        if depth >= limits.NESTING:
            raise InputError(TOO_DEEP)
        for item in container.values() if isinstance(container, dict) else container:
            _check_depth(item, depth + 1)


def _hint(text: str, error: str) -> str:
    lines = text.split("\n")
    number = re.search(r"line (\d+)", error)
    line = (lines[int(number[1]) - 1] if number else lines[-1]).strip(" \t")
    if not line:
        return ""
    if _ABOUT_AN_ESCAPE.search(error):
        return f" The line is {shortened(line, _LONGEST_LINE_SHOWN)}. {_BACKSLASH_FIX}"
    for pattern, hint in _HINTS:
        if re.search(pattern, line[:_LONGEST_LINE_SEARCHED]):
            return f" The line is {brief(line)}. {hint}"
    return f" The line is {brief(line)}."
