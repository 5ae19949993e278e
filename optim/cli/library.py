"""The commands that only touch the library: list and new."""

import json
import os
import re
import tomllib
from pathlib import Path

from optim.bundled import FOLDERS, library
from optim.cli.answer import Answer
from optim.errors import InputError
from optim.report.exhibits import Table
from optim.report.text import table_text

_KEY_WITH_A_PATH = re.compile(r"""\b((?:model|fit|each|against|table)\s*=\s*)["']([^"'\n]+)["']""")


def list_library(as_json: bool) -> Answer:
    titles = {folder: {name: _title(path) for name, path in library(folder).items()} for folder in FOLDERS}
    if as_json:
        return Answer(json.dumps(titles))
    tables = (
        Table("", folder.capitalize(), [], [[f"  {name}", title] for name, title in by_name.items()])
        for folder, by_name in titles.items()
    )
    return Answer("\n\n".join(map(table_text, tables)))


def copy_model(name: str, source: str, as_json: bool) -> Answer:
    from optim.analysis.loading import load
    from optim.inputs.encoding import decode
    from optim.model.files import find
    from optim.report.folder import write_all

    original = find(source)
    load(original)  # refuses a broken one
    target = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    if os.path.lexists(target):
        raise InputError(f"{target} exists already. Choose another name, or remove it first.")
    text = decode(original.read_bytes()).text
    if original.parent.resolve() != target.parent.resolve():
        text = _with_whole_paths(text, original.parent)
    write_all(target.parent, {target.name: text.encode()})
    if as_json:
        return Answer(json.dumps({"file": str(target)}))
    return Answer(f"Wrote {target}. Edit it, then: pm-optim run {target}")


def _title(path: Path) -> str:
    return tomllib.loads(path.read_text("utf-8"))["title"]


def _with_whole_paths(text: str, folder: Path) -> str:
    """So that the files it names are still found from elsewhere."""

    def whole(match: re.Match[str]) -> str:
        path = folder / match[2]
        return match[1] + json.dumps(path.resolve().as_posix(), ensure_ascii=False) if path.is_file() else match[0]

    return _KEY_WITH_A_PATH.sub(whole, text)
