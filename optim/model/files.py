"""From a library name, a path or a dict to a document."""

import json
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

from optim import limits
from optim.bundled import library
from optim.errors import InputError, brief, located, unknown
from optim.inputs.checks import Table, as_table, as_text
from optim.inputs.encoding import decode, read_bytes, refuse_escapes
from optim.inputs.formats import refuse_other_formats
from optim.model.document import KEYS, Document
from optim.model.toml_text import TOO_DEEP, parse_toml
from optim.version import FORMAT

_LONGEST_PATH_SHOWN = 200


def find(name: str, folder: Path = Path()) -> Path:
    """A path, or failing that a library name."""
    for path in (folder / name, folder / f"{name}.toml"):
        if os.path.isfile(path) and (path.suffix or name not in library()):
            return path
    if name in library():
        return library()[name]
    refuse_escapes(name)
    if name.endswith(".toml") or "/" in name:
        raise InputError(f"there is no file {brief(str(folder / name), _LONGEST_PATH_SHOWN)}. Check the path.")
    raise unknown("file or library model", name, library())


def read_document(source: object, analyses: Collection[str]) -> Document:
    """`analyses` are the sections that may ask for one."""
    empty = Document(analyses)
    if isinstance(source, Mapping):
        with located("model"):
            tables = {key: detached(value) for key, value in source.items()}
        return _layered(empty, tables, "model", Path(), ())
    if isinstance(source, str | os.PathLike):
        return _from_file(empty, os.fspath(source), Path(), ())
    raise InputError(f"{brief(source)} is not a model. Give a library name, a path or a dict.")


def detached(value: object, depth: int = 0) -> object:
    """A copy that shares nothing that the caller could change later."""
    if depth > limits.NESTING:
        raise InputError(TOO_DEEP)
    if isinstance(value, (str, int, float)):  # nearly all are
        return value
    if isinstance(value, Mapping):
        return {key: detached(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list):
        return [detached(item, depth + 1) for item in value]
    if isinstance(value, tuple):
        return tuple(detached(item, depth + 1) for item in value)
    if hasattr(value, "shape") and hasattr(value, "copy"):  # an array or a DataFrame
        return value.copy()
    if hasattr(value, "shape") and hasattr(value, "clone"):  # as polars calls it
        return value.clone()
    return value


def _from_file(empty: Document, name: str, folder: Path, above: tuple[Path, ...]) -> Document:
    """`above` are the files that build on this one."""
    path = find(name, folder)
    if path.resolve() in above and name in library():  # pump.toml may build on the library's pump
        path = library()[name]
    origin = path.name if path in library().values() else str(path)
    if path.resolve() in above or len(above) >= limits.STUDY_DEPTH:
        raise InputError(f"{origin} builds on itself, or on more than {limits.STUDY_DEPTH} other files.")
    with located(origin):
        if path.suffix.lower() == ".json":
            return _from_results(empty, path)
        data = read_bytes(path, limits.MODEL_BYTES)
        refuse_other_formats(data, "A model is a TOML file, which is plain text.")
        text, doubt = decode(data)
        tables = parse_toml(text)
        if not text.strip():
            raise InputError("the file is empty. `pm-optim new` writes a model to start from.")
    document = _layered(empty, tables, origin, path.parent, (*above, path.resolve()))
    return document.noting([f"{origin}: {doubt}"] if doubt else [])


def _layered(empty: Document, tables: Table, origin: str, folder: Path, above: tuple[Path, ...]) -> Document:
    """These tables, over the model that they name."""
    with located(origin):
        _check_format(tables.pop("format", FORMAT))
        as_table(tables, (*KEYS, *empty.analyses))
    base = empty
    if "model" in tables:
        with located(f"{origin}: model"):
            base = _from_file(empty, as_text(tables.pop("model")), folder, above)
    return base.overlay(tables, origin, folder)


def _from_results(empty: Document, path: Path) -> Document:
    """The study that a results.json records."""
    try:
        content = json.loads(decode(read_bytes(path, limits.TABLE_BYTES)).text)
        version = content["format"]
        study = content["study"]
        inherited = frozenset(content["inherited"])
    except (json.JSONDecodeError, KeyError, TypeError):
        raise InputError("this is not a results.json that pm-optim wrote. Models and studies are TOML files.") from None
    _check_format(version)
    document = empty.overlay(as_table(detached(study), (*KEYS, *empty.analyses)), str(path), path.parent)
    return replace(document, inherited=inherited)


def _check_format(version: object) -> None:
    if type(version) is not int or version != FORMAT:
        raise InputError(f"this pm-optim reads format {FORMAT}, not {brief(version)}. Upgrade pm-optim.", "format")
