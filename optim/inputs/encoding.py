"""Reading a file as people save it, whatever its encoding."""

import codecs
from pathlib import Path

from optim.errors import InputError

MEGABYTE = 1_000_000
_BYTES_INSPECTED = 200
_BYTE_ORDER_MARK = "\ufeff"
_END_OF_FILE_MARK = "\x1a"  # from DOS


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}. Check the path.") from None
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit // MEGABYTE} MB.")
    return data


def decode(data: bytes) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends, as text with plain line feeds."""
    for encoding in _possible_encodings(data[:_BYTES_INSPECTED]):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = text.lstrip(_BYTE_ORDER_MARK).rstrip(_END_OF_FILE_MARK)
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("this is not a text file in a known encoding. Save it as UTF-8.")


def _possible_encodings(head: bytes) -> list[str]:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ["utf-32"]
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if head.count(0) <= len(head) // 4:
        return ["utf-8", "cp1252"]
    # UTF-16 without a mark: every other byte of Latin text is zero.
    if head[1::2].count(0) > head[::2].count(0):
        return ["utf-16-le"]
    return ["utf-16-be"]
