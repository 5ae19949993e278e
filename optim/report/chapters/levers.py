"""The chapter with a slider for each input that matters."""

from optim.analysis.labels import amount, unit_of, words_for
from optim.analysis.levers import Levers
from optim.report.cases import case_cells, case_header
from optim.report.exhibits import Chapter, Row, Slider, Table

_WORDS = (
    "Each slider changes one input, and holds the others at their present values. It moves only over points at which "
    "the model was really solved and the policy optimised anew; nothing between them is interpolated."
)
_DIGITS = 6


def chapter(result: Levers, stem: str) -> Chapter:
    optimum = result._optimum
    system = optimum._problem.evaluator.system
    sliders = []
    for name, values in result.values.items():
        words = words_for(system, name)
        rows: list[Row] = [
            [amount(value, unit_of(system, name), most=_DIGITS), *case_cells(optimum, case)]
            for value, case in zip(values, result.cases[name])
        ]
        table = Table(
            f"{stem}-{name}",
            words[0].upper() + words[1:] if words != name else name,
            ["value", *case_header(optimum)],
            rows,
        )
        sliders.append(Slider(table, values.index(system.present(name))))
    return Chapter("What if an input is different", [_WORDS], sliders=sliders)
