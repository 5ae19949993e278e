"""Text that programs read plainly (lambda1), and people with its symbols (λ₁)."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

from optim import latex

_TOKEN = re.compile(r"\\[A-Za-z]+ ?|.")
_NAME = re.compile(r"([^\W\d][\w.]*(?:\[\d+\])*)")
_SIGNS = {"ell": "ℓ", "-": "−", "'": "′", "times": "×", "cdot": "·"}
_ACCENTS = {"bar": "\u0304", "overline": "\u0304", "hat": "\u0302", "tilde": "\u0303", "mathrm": ""}
_SCRIPTS = {"_": "sub", "^": "sup"}
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")

Escape = Callable[[str], str]


class Math(NamedTuple):
    """In LaTeX: letters, digits, signs, accents and indices. It never holds a user's free text."""

    latex: str


class Subscript(NamedTuple):
    """A user's text, as an index of the Math before it."""

    words: str


Part = str | Math | Subscript


class Typeset(str):
    """As a str, it is the plain text. The `parts` are what a reader sees."""

    parts: tuple[Part, ...]

    @classmethod
    def of(cls, plain: str, *parts: Part) -> "Typeset":
        text = cls(plain)
        text.parts = tuple(inner for part in parts for inner in parts_of(part) if inner)
        return text


def parts_of(text: Part) -> tuple[Part, ...]:
    return text.parts if isinstance(text, Typeset) else (text,)


def joined(*texts: str) -> Typeset:
    return Typeset.of("".join(texts), *texts)


def separated(separator: str, texts: list[str]) -> Typeset:
    """As str.join, which would lose the symbols."""
    pieces = [piece for text in texts for piece in (separator, text)]
    return joined(*pieces[1:])


def symbol(name: str, own: str = "") -> str:
    """The `own` symbol, or the letter that the name spells, with its index. A word stays as it is."""
    written = own or latex.math_name(name)
    return name if r"\textit" in written else Typeset.of(name, Math(written))


def with_symbols(text: str, symbols: Mapping[str, str]) -> Typeset:
    """Wherever the text has one of these names, in whichever spelling: λ1 and lambda_1 stand for lambda1 too."""
    by_spelling = {latex.math_name(name): each for name, each in symbols.items() if isinstance(each, Typeset)}
    pieces = _NAME.split(text)
    for index in range(1, len(pieces), 2):
        pieces[index] = by_spelling.get(latex.math_name(pieces[index]), pieces[index])
    return Typeset.of(text, *pieces)


def with_dollars(text: str, escape: Escape, subscript: Escape) -> str:
    """Mathematics goes between dollars. `subscript` writes a user's text within it."""
    pieces = []
    for is_words, run in groupby(parts_of(text), lambda part: isinstance(part, str)):
        if is_words:
            pieces.append(escape("".join(map(str, run))))
        else:
            sources = [part.latex if isinstance(part, Math) else f"_{{{subscript(part[0])}}}" for part in run]
            pieces.append(f"${' '.join(sources)}$")
    return "".join(pieces)


def as_latex(text: str) -> str:
    return with_dollars(text, latex.text, _latex_subscript)


def _latex_subscript(words: str) -> str:
    """Without amsmath, a word in an index would keep its full size."""
    written = latex.math_name(words)
    return written if isinstance(symbol(words), Typeset) else rf"\mbox{{\fontsize{{6}}{{6}}\selectfont${written}$}}"


def as_markup(text: str, escape: Escape) -> str:
    """For HTML, Markdown and Graphviz: Unicode, with tags for the indices that it lacks."""
    pieces = []
    for part in parts_of(text):
        if isinstance(part, Math):
            pieces.append(_group(iter(_TOKEN.findall(part.latex)), escape))
        elif isinstance(part, Subscript):
            pieces.append(f"<sub>{escape(part.words)}</sub>")
        else:
            pieces.append(escape(part))
    return "".join(pieces)


def printed_length(text: str) -> int:
    """In characters."""
    return len(re.sub("</?su[bp]>", "", as_markup(text, lambda words: words.replace("<", " "))))


def _group(tokens: Iterator[str], escape: Escape) -> str:
    """Up to the brace that closes it."""
    pieces = []
    while (token := next(tokens, "}")) != "}":
        pieces.append(_atom(token, tokens, escape))
    return "".join(pieces)


def _atom(token: str, rest: Iterator[str], escape: Escape) -> str:
    name = token.strip("\\ ")
    if token == "{":
        return _group(rest, escape)
    if name in _ACCENTS:
        return _atom(next(rest, ""), rest, escape) + _ACCENTS[name]
    if token in _SCRIPTS:
        index = _atom(next(rest, ""), rest, escape)
        if token == "_" and index.isdecimal():
            return index.translate(_LOWERED)
        return f"<{_SCRIPTS[token]}>{index}</{_SCRIPTS[token]}>"
    if name in _SIGNS:
        return _SIGNS[name]
    return _greek_letter(name) if token.startswith("\\") else escape(name)


def _greek_letter(command: str) -> str:
    case = "CAPITAL" if command[0].isupper() else "SMALL"
    letter = command.removeprefix("var").upper().replace("LAMBDA", "LAMDA")  # as Unicode spells it
    return unicodedata.lookup(f"GREEK {case} LETTER {letter}")
