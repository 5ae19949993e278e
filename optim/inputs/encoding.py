"""Reading a file as people save it, whatever its encoding."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from optim.errors import InputError, brief
from optim.inputs.checks import as_text

MEGABYTE = 1_000_000
_BYTES_INSPECTED = 200
_BYTE_ORDER_MARK = "\ufeff"
_END_OF_FILE_MARK = "\x1a"  # from DOS
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_FALLBACK = "cp1252"
_CHARACTERS_JUDGED = 1_000_000
_WORD_BEYOND_ASCII = re.compile(r"(?<![A-Za-z])[A-Za-z]*+[^\x00-\x7f\xa0](?:[A-Za-z]|[^\x00-\x7f\xa0])*+")
_NOT_WESTERN = re.compile(
    r"""[À-ÿ][^\x00-\x7f]{2}  # as whole words of Cyrillic, Greek or Chinese come out
    |^(?![àÀåÅéÉèÈøØ×÷]$)[À-ÿ]+$  # and short ones
    |[A-Za-zÀ-ÿ][£¥³¹¼¾¿¯ª¦¬¤¨¸ƒˆ˜†‡‰][A-Za-zÀ-ÿ]|^[£¥¯¦][a-zà-ÿ]{2}  # a sign in place of a letter, as of Polish
    |[ÃÂÐÑ][\x80-¿€‚ƒ„…†‡ˆ‰‹‘’“”•–—˜™›]  # UTF-8 that has a stray byte elsewhere
    """,
    re.VERBOSE,
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f]")
BACKSLASH_HINT = "Within double quotes a backslash starts an escape, such as \\t for a tab. Write the path with /"


class Decoded(NamedTuple):
    text: str
    doubt: str = ""  # why its letters may be wrong


def refuse_escapes(path: str) -> None:
    """Of a file that is not there."""
    if _CONTROL_CHARACTER.search(path):
        raise InputError(f"there is no file {brief(path)}. {BACKSLASH_HINT}.")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        refuse_escapes(str(path))
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}. Check the path.") from None
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit // MEGABYTE} MB.")
    return data


def decode(data: bytes, encoding: str | None = None, fix: str = "Save it as UTF-8.") -> Decoded:
    """With any line ends, as text with plain line feeds. A byte order mark wins over the `encoding`.

    Without either, it is UTF-8 or UTF-16, or failing that Windows-1252. `fix` is what to do if it is none.
    """
    if encoding and not data.startswith(_MARKS):
        return _as_stated(data, encoding)
    for guess in _possible_encodings(data[:_BYTES_INSPECTED]):
        try:
            text = data.decode(guess)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return Decoded(_plain(text), _doubt_about(text, fix) if guess == _FALLBACK else "")
    raise InputError(f"this is not a text file in a known encoding. {fix}")


def checked_encoding(name: object) -> str | None:
    if name is None:
        return None
    try:
        "".encode(as_text(name))  # which also refuses a codec that is not for text
    except (LookupError, ValueError):
        fix = "Give one such as utf-8, cp1251, cp1250, shift_jis or gbk."
        raise InputError(f"there is no encoding {brief(name)}. {fix}") from None
    return as_text(name)


def _as_stated(data: bytes, encoding: str) -> Decoded:
    fix = "Name the encoding that it was saved in, or save it as UTF-8."
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not in the encoding {encoding}. {fix}") from None
    if "\0" in text:
        raise InputError(f"this is not text in the encoding {encoding}. {fix}")
    if not data.isascii() and _is_other_text_in_utf_8(data, text):
        return Decoded(
            _plain(text), f"it is read as {encoding}, but seems to be UTF-8. If so, give utf-8 as its encoding."
        )
    return Decoded(_plain(text))


def _is_other_text_in_utf_8(data: bytes, text: str) -> bool:
    """Other encodings next to never give valid UTF-8 by chance."""
    try:
        return data.decode("utf-8") != text
    except UnicodeDecodeError:
        return False


def _plain(text: str) -> str:
    text = text.lstrip(_BYTE_ORDER_MARK).rstrip(_END_OF_FILE_MARK)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _doubt_about(text: str, fix: str) -> str:
    """If it has a word that no Western language would."""
    for word in dict.fromkeys(_WORD_BEYOND_ASCII.findall(text, 0, _CHARACTERS_JUDGED)):
        if _NOT_WESTERN.search(word):
            return (
                f"its encoding is not UTF-8 and was guessed as Windows-1252, where {brief(word)} looks garbled. {fix}"
            )
    return ""


def _possible_encodings(head: bytes) -> list[str]:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if head.count(0) <= len(head) // 4:
        return ["utf-8", _FALLBACK]
    # UTF-16 without a mark: every other byte of Latin text is zero.
    if head[1::2].count(0) > head[::2].count(0):
        return ["utf-16-le"]
    return ["utf-16-be"]
