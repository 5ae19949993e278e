"""A user's text and names, made safe for plain pdfLaTeX."""

import re
import unicodedata

_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"  # the others look Latin, and have no command
_GREEK = {*_SMALL_GREEK.split(), *_CAPITAL_GREEK.split()}
_SPECIAL = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: "{" + char + "}" for char in "[]*"},  # after a line break, they would be read as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    '"': "''",
    "–": "--",
    "—": "---",
    "’": "'",
    "ß": r"\ss{}",
    "±": r"\ensuremath{\pm}",
    "≤": r"\ensuremath{\le}",
    "≥": r"\ensuremath{\ge}",
    "×": r"\ensuremath{\times}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "·": r"\ensuremath{\cdot}",
    "…": r"\ldots{}",
    "°": r"\textdegree{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc"))


def text(words: str) -> str:
    return "".join(map(_character, words))


def math_name(name: str) -> str:
    """lambda1, λ1 and lambda[1] become a Greek letter with a subscript; a longer name stays a word."""
    match = re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|\[([0-9]+)\])?", name)
    if not match:
        return _math_stem(name)
    subscript = match[2] or match[3]
    if subscript:
        return f"{_math_stem(match[1])}_{{{subscript}}}"
    return _math_stem(name)


def _math_stem(stem: str) -> str:
    if stem in _GREEK:
        return f"\\{stem}"
    if len(stem) == 1:
        if letter := _greek_name(stem):
            return f"\\{letter}"
        if stem.isascii() and stem.isalpha():
            return stem
    return rf"\textit{{{text(stem)}}}"


def _greek_name(char: str) -> str | None:
    described = unicodedata.name(unicodedata.normalize("NFKC", char)[0], "")
    match = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", described)
    if not match:
        return None
    name = match[2].lower().replace("lamda", "lambda")
    if match[1] == "CAPITAL":
        name = name.capitalize()
    return name if name in _GREEK else None


def _character(char: str) -> str:
    if char in _SPECIAL:
        return _SPECIAL[char]
    if char.isspace():
        return " "
    if char.isascii() and char.isprintable():
        return char
    if name := _greek_name(char):
        return rf"\ensuremath{{\{name}}}"
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(char):04X})"  # pdfLaTeX has no glyph for it
