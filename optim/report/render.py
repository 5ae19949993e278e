"""From results to files: report.html, results.json, tables and figures."""

import base64
import io
import json
import re
import warnings
from collections import Counter
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from optim.analysis.request import Request
from optim.analysis.result import jsonable
from optim.model.document import ANALYSES, SETTINGS
from optim.report.chapters import chapter
from optim.report.exhibits import Picture, shown
from optim.report.folder import write_all
from optim.report.headline import headline
from optim.report.table_files import table_bytes
from optim.version import FORMAT, VERSION

ORDER = (
    "optimize",
    "tornado",
    "sensitivity",
    "morris",
    "fit",
    "sweep",
    "breakeven",
    "curve",
    "formula",
    "solve",
    "simulate",
    "show",
)
_LIBRARIES = ("numpy", "scipy", "optuna", "SALib", "numba", "sympy", "matplotlib")
_ROWS_ON_THE_PAGE = 100


def _each(results: dict[str, Any]) -> list[tuple[str, Any]]:
    """Every result, in the order of the page, with the stem of its files' names."""
    found = []
    for key in (key for key in ORDER if key in results):
        held = results[key]
        named = (
            held.items() if isinstance(held, dict) else enumerate(held, 1) if isinstance(held, list) else [("", held)]
        )
        found += [(f"{key}-{suffix}".rstrip("-"), result) for suffix, result in named]
    return found


def record(request: Request, results: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """The content of results.json. Its `study` is a whole model file, so the run can be repeated from it."""

    def plain(held: Any) -> Any:
        if isinstance(held, dict):
            return {key: each.to_dict() for key, each in held.items()}
        return [each.to_dict() for each in held] if isinstance(held, list) else held.to_dict()

    document = request.document
    study = {"title": request.model.title} | document.tables | {key: getattr(request.settings, key) for key in SETTINGS}
    study |= {key: _with_whole_paths(study[key], document.folders[key,]) for key in ANALYSES if key in study}
    return {
        "format": FORMAT,
        "versions": {"pm-optim": VERSION} | {name: metadata.version(name) for name in _LIBRARIES},
        "seed": request.settings.seed,
        "study": jsonable(study),
        "inherited": sorted(document.inherited & set(ANALYSES)),
        **{key: plain(held) for key, held in results.items() if key != "show"},
        "warnings": list(
            dict.fromkeys([*notes, *(message for _, result in _each(results) for message in result.warnings)])
        ),
    }


def _with_whole_paths(section: Any, folder: Path) -> Any:
    if isinstance(section, list):
        return [_with_whole_paths(each, folder) for each in section]
    if not isinstance(section, dict):
        return section
    paths = {
        key: str((folder / section[key]).absolute()) for key in ("each", "against") if isinstance(section.get(key), str)
    }
    return {key: value for key, value in (section | paths).items() if key != "storage"}  # its URL may hold a password


def publish(request: Request, results: dict[str, Any], content: dict[str, Any], folder: Path) -> None:
    import jinja2

    files, taken = {}, set[str]()

    def unique(kind: str, name: str) -> str:
        stem = f"{kind}/" + re.sub(r"[^\w.-]+", "_", name)[:60]
        stem = next(
            each for each in (stem, *(f"{stem}-{k}" for k in range(2, len(taken) + 3))) if each.casefold() not in taken
        )
        taken.add(stem.casefold())
        return stem

    def illustrated(name: str, result: Any) -> dict[str, Any]:
        part, images, tables = chapter(result, name), [], []
        for picture in part.pictures:
            stem, drawn = unique("figures", picture.name), _drawn(picture)
            files.update({f"{stem}.{kind}": data for kind, data in drawn.items()})
            images.append((picture.title, base64.b64encode(drawn["svg"]).decode()))
        for table in part.tables:
            stem = unique("tables", table.name)
            files.update({f"{stem}.{kind}": table_bytes(table, kind) for kind in table.formats})
            if table.displayed:
                more = (
                    f"The first {_ROWS_ON_THE_PAGE} of {len(table.rows):,} rows."
                    + f" All are in {stem}.csv." * bool(table.formats)
                )
                tables.append(
                    (replace(table, rows=table.rows[:_ROWS_ON_THE_PAGE]), more * (len(table.rows) > _ROWS_ON_THE_PAGE))
                )
        return {"title": part.title, "words": part.words, "images": images, "tables": tables, "notes": result.warnings}

    said = Counter(note for _, result in _each(results) for note in result.warnings)
    # A note on one lesser result goes with that result; the others head the page.
    elsewhere = {note for note, count in said.items() if count == 1} - set(
        getattr(results.get("optimize"), "warnings", ())
    )
    advice, cards = headline(request, results)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("optim.report", "."), autoescape=True, trim_blocks=True
    )
    page = environment.get_template("page.html").render(
        title=request.model.title,
        advice=advice,
        cards=cards,
        chapters=[illustrated(*each) for each in _each(results)],
        notes=[note for note in content["warnings"] if note not in elsewhere],
        content=content,
        settings=request.settings,
        optimizer=getattr(results.get("optimize"), "optimizer", ""),
        shown=shown,
    )
    if "formula" in results:
        body = results["formula"].latex
        files["formulas.tex"] = (
            f"\\documentclass{{article}}\n\\usepackage{{amsmath}}\n\\begin{{document}}\n{body}\n\\end{{document}}\n".encode()
        )
    write_all(folder, files | {"results.json": json.dumps(content, indent=1).encode(), "report.html": page.encode()})


def _drawn(picture: Picture) -> dict[str, bytes]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from optim.plots.canvas import SIZE

    # Text stays text in the SVG, and nothing in a file depends on the day or on chance.
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "pm-optim", "text.usetex": False, "pdf.fonttype": 42}
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with rc_context(settings), warnings.catch_warnings(action="ignore", category=UserWarning):
        figure, drawn = Figure(SIZE, layout="constrained"), {}
        picture.draw(ax=figure.add_subplot())
        for kind in picture.formats:
            figure.savefig(out := io.BytesIO(), format=kind, dpi=200, metadata=undated.get(kind))
            figure.set_layout_engine("none")  # once is enough
            drawn[kind] = out.getvalue()
    return drawn
