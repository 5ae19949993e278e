"""The chapter on closed forms."""

from collections.abc import Collection

from optim.analysis.formula import Formulas
from optim.digits import listing
from optim.report.chapters.description import with_diagram
from optim.report.exhibits import NO_FILES, Chapter, Table

_PREAMBLE = "\\documentclass{article}\n\\usepackage{amsmath}\n\\begin{document}\n"
_LONGEST_SHOWN = 3_000  # characters


def chapter(result: Formulas, stem: str) -> Chapter:
    parts = {"": result.formulas}
    forms = {
        "For any distributions": result.general,
        "In the papers' form": result.papers_form,
        "Transforms for any distributions": result.general_transforms,
    }
    for title, form in forms.items():
        for key, equations in (form or {}).items():
            if key != "states" or _needs_listing(equations, parts.values()):
                parts[f"{title}: {key}"] = equations
    totals = result.totals or {}
    parts["Laplace transforms, in s"] = _short_ones(result.transforms)
    parts["As functions of t, at the present values"] = _short_ones(result.in_time)
    parts["Totals over (0, t], at the present values"] = _short_ones(totals.get("in_time"))
    tables = [
        Table(stem, title, [], [[f"{left} =", right] for left, right in equations.items()], NO_FILES)
        for title, equations in parts.items()
        if equations
    ]
    words = ["Each formula was checked against the numerical solver."]
    if result.fixed:
        values = [f"{name} = {value}".removesuffix(".0") for name, value in result.fixed.items()]
        words.append(f"They hold for {listing(values)}.")
    document = f"{_PREAMBLE}{result.latex}\n\\end{{document}}\n"
    files = {"formulas.tex": document.encode()}
    written = Chapter("Formulas", words, tables=tables, latex=result.latex, files=files.copy)
    if result._general_diagram is None:
        return written
    return with_diagram(written, result._general_diagram, "diagram-general", "State diagram for any distributions")


def _needs_listing(states: dict[str, str], listed: Collection[dict[str, str]]) -> bool:
    """Not twice, and not to say that 3 is S3."""
    return states not in listed and any(name.lstrip("Ss_") != number for number, name in states.items())


def _short_ones(formulas: dict[str, str] | None) -> dict[str, str]:
    too_long = "too long to show here; it is in the JSON"
    return {name: text if len(text) <= _LONGEST_SHOWN else too_long for name, text in (formulas or {}).items()}
