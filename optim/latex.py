"""A user's text and names, made safe for plain pdfLaTeX. Letters that it lacks stay as they are, for XeLaTeX."""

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
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "…": r"\ldots{}",
    "°": r"\textdegree{}",
    "“": "``",
    "”": "''",
    "„": ",,",
    "‘": "`",
    "£": r"\pounds{}",
    "€": r"\texteuro{}",
}
_SIGNS = {
    "±": r"\pm",
    "≤": r"\le",
    "≥": r"\ge",
    "×": r"\times",
    "·": r"\cdot",
    "−": "-",
    "÷": r"\div",
    "≈": r"\approx",
    "≠": r"\ne",
    "∞": r"\infty",
    "→": r"\to",
    "←": r"\leftarrow",
    "↔": r"\leftrightarrow",
    "⇒": r"\Rightarrow",
    "√": r"\surd",
    "∈": r"\in",
    "′": r"^\prime",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc"))
# These are not in TeX's first fonts, but in those of the T1 encoding.
_IN_T1 = {
    "ð": r"\dh",
    "Ð": r"\DH",
    "þ": r"\th",
    "Þ": r"\TH",
    "đ": r"\dj",
    "Đ": r"\DJ",
    "ŋ": r"\ng",
    "Ŋ": r"\NG",
    "«": r"\guillemetleft",
    "»": r"\guillemetright",
    "‹": r"\guilsinglleft",
    "›": r"\guilsinglright",
    "‚": r"\quotesinglbase",
    "˛": r"\k{}",
}
_SHORT_INDEX = re.compile("[A-Za-z]{1,3}")  # as in K_pm; n_pumps reads better as a word
_OGONEK = "\u0328"
_READ_AS_THEY_ARE = set("¡¢¤¥¦§©ª¬®²³¶¹º¼½¾¿ıŒœȘșȚț†‡•‰₩₫₱₦฿℃№™")  # by pdfLaTeX, since 2020
_ON_FOREIGN_LETTERS = (
    r"% For its letters, use XeLaTeX or LuaLaTeX with \usepackage{fontspec}\setmainfont{a font that has them}."
)


def text(words: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", words)))


def foreign_letters(source: str) -> list[str]:
    """Those that pdfLaTeX lacks."""
    return sorted(letter for letter in set(source) - _READ_AS_THEY_ARE if not letter.isascii())


def with_stand_ins(source: str) -> str:
    """So that pdfLaTeX still compiles it: a letter that it has not been taught shows as its number in Unicode."""
    lines = [
        rf"\expandafter\providecommand\csname u8:\detokenize{{{letter}}}\endcsname{{({ord(letter):X})}}%"
        for letter in foreign_letters(source)
    ]
    return "\n".join([_ON_FOREIGN_LETTERS, *lines, source]) if lines else source


def math_name(name: str) -> str:
    """lambda1, λ1, lambda[1] and lambda_A become a Greek letter with a subscript; a longer name stays a word."""
    stem, _, index = name.partition("_")
    if _SHORT_INDEX.fullmatch(index) and not _math_stem(stem).startswith(r"\textit"):
        return rf"{_math_stem(stem)}_{{\mathrm{{{index}}}}}"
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
    if char in _SIGNS:
        return rf"\ensuremath{{{_SIGNS[char]}}}"
    if char.isspace() or not char.isprintable():
        return " "
    if char.isascii():
        return char
    if name := _greek_name(char):
        return rf"\ensuremath{{\{name}}}"
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    if base.isascii() and marks == [_OGONEK]:
        return _in_t1(rf"\k{{{base}}}")
    return _in_t1(_IN_T1[char]) if char in _IN_T1 else char


def _in_t1(command: str) -> str:
    return rf"{{\fontencoding{{T1}}\selectfont{command}}}"
