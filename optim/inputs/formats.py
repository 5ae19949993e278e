"""Kinds of file that are not read, so that a refusal can name them."""

import re

from optim.errors import InputError

ZIP_SIGNATURE = b"PK\x03\x04"
_HEAD_BYTES = 2_000
_TAIL_BYTES = 20_000  # in which a zip file lists its members
_OPEN_DOCUMENT = b"application/vnd.oasis.opendocument."
_BY_START = {
    rb"\xd0\xcf\x11\xe0": "an old or a password-protected Excel file",
    rb"%PDF-": "a PDF file",
    rb"PAR1\x15": "a Parquet file",
    rb"\x1f\x8b": "a file that is packed with gzip",
    rb"SQLite format 3": "an SQLite database",
    rb"\{\\rtf": "a document in Rich Text Format",
    rb"(?s)<\?xml.*<office:document": "a flat OpenDocument file (.fods)",
    rb"(?is)(\xef\xbb\xbf)?\s*<(\?xml|!doctype html|html|table)\b": "an HTML or XML file",
}
_BY_MEMBER = {
    b"xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    b"word/document.xml": "a Word document",
    b"Index/Document.iwa": "a file of Apple's Numbers or Pages",
}


def refuse_other_formats(data: bytes, fix: str) -> None:
    if kind := _kind_of(data):
        raise InputError(f"this is {kind}. {fix}")


def _kind_of(data: bytes) -> str:
    head = data[:_HEAD_BYTES]
    if not data.startswith(ZIP_SIGNATURE):
        return next((kind for start, kind in _BY_START.items() if re.match(start, head)), "")
    members = data[-_TAIL_BYTES:]
    if _OPEN_DOCUMENT + b"text" in head:
        return "an OpenDocument text (.odt)"
    if _OPEN_DOCUMENT in head or (b"mimetype" in members and b"content.xml" in members):
        return "an OpenDocument spreadsheet (.ods), as LibreOffice saves"
    return next((kind for member, kind in _BY_MEMBER.items() if member in members), "")
