"""The commands that only touch the library: list and new."""

import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from optim.bundled import library
from optim.errors import InputError
from optim.report.exhibits import Table
from optim.report.text import table_text


def listed() -> tuple[dict[str, Any], str]:
    content = {
        folder: {name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in library(folder).items()}
        for folder in ("models", "studies")
    }
    tables = (
        Table("", folder.capitalize(), [], [[f"  {name}", title] for name, title in titles.items()])
        for folder, titles in content.items()
    )
    return content, "\n\n".join(map(table_text, tables))


def copied(name: str, source: str) -> tuple[dict[str, Any], str]:
    from optim.analysis.request import load
    from optim.inputs.encoding import decode
    from optim.model.document import find
    from optim.report.folder import write_all

    load(original := find(source))
    target = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    if os.path.lexists(target):
        raise InputError(f"{target} exists already. Choose another name, or remove it first.")

    def still_found(match: re.Match[str]) -> str:
        path = original.parent / match[2]
        moved = path.is_file() and original.parent.resolve() != target.parent.resolve()
        return match[1] + json.dumps(path.resolve().as_posix(), ensure_ascii=False) if moved else match[0]

    text = re.sub(
        r"""\b((?:model|fit|each|against)\s*=\s*)["']([^"'\n]+)["']""", still_found, decode(original.read_bytes())
    )
    write_all(target.parent, {target.name: text.encode()})
    return {"file": str(target)}, f"Wrote {target}. Edit it, then: pm-optim run {target}"
