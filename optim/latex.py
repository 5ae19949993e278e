"""A user's text and names, made safe for plain pdfLaTeX."""

import re
import unicodedata

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_GREEK += " upsilon phi chi psi omega"
_LETTERS = {*_GREEK.split(), "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
_SPECIAL = {char: "\\" + char for char in "&%$#_{}"} | {char: f"{{{char}}}" for char in "[]*"}
_SPECIAL |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_SPECIAL |= {"<": r"\textless{}", ">": r"\textgreater{}", '"': "''", "–": "--", "—": "---", "’": "'", "ß": r"\ss{}"}
_SPECIAL |= {"±": r"\ensuremath{\pm}", "≤": r"\ensuremath{\le}", "≥": r"\ensuremath{\ge}", "×": r"\ensuremath{\times}"}
_SPECIAL |= {
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "°": r"\textdegree{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc"))


def _greek(char: str) -> str | None:
    match = re.fullmatch(
        r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(unicodedata.normalize("NFKC", char)[0], "")
    )
    name = match and match[2].lower().replace("lamda", "lambda")
    name = name.capitalize() if name and match and match[1] == "CAPITAL" else name
    return name if name in _LETTERS else None


def _character(char: str) -> str:
    if char in _SPECIAL:
        return _SPECIAL[char]
    if char.isspace():
        return " "
    if char.isascii() and char.isprintable():
        return char
    if name := _greek(char):
        return rf"\ensuremath{{\{name}}}"
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(char):04X})"  # pdfLaTeX has no glyph for it


def text(words: str) -> str:
    return "".join(map(_character, words))


def math_name(name: str) -> str:
    """lambda1, λ1 and lambda[1] become a Greek letter with a subscript; a longer name stays a word."""
    match = re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|\[([0-9]+)\])?", name)
    stem, index = (match[1], match[2] or match[3]) if match else (name, None)
    letter = stem if stem in _LETTERS else _greek(stem) if len(stem) == 1 else None
    shown = (
        f"\\{letter}"
        if letter
        else stem
        if len(stem) == 1 and stem.isascii() and stem.isalpha()
        else rf"\textit{{{text(stem)}}}"
    )
    return f"{shown}_{{{index}}}" if index else shown
