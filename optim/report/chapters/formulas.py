"""The chapter on closed forms."""

from optim.analysis.formula import Formulas
from optim.digits import listing
from optim.report.exhibits import NO_FILES, Chapter, Table

_PREAMBLE = "\\documentclass{article}\n\\usepackage{amsmath}\n\\begin{document}\n"


def chapter(result: Formulas, stem: str) -> Chapter:
    parts = {"": result.formulas}
    parts |= {f"In the papers' form: {key}": equations for key, equations in (result.papers_form or {}).items()}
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
    return Chapter("Formulas", words, tables=tables, latex=result.latex, files=files.copy)
