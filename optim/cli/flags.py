"""The commands and their flags. A flag's `dest` is the keyword of the Python verb."""

import argparse
import re
from typing import Any

from optim.errors import InputError, brief
from optim.version import VERSION

_MANY: dict[str, Any] = {"action": "append"}
_FLAGS: dict[str, tuple[str | None, str, dict[str, Any]]] = {
    "set": ("P=VALUE", "give a parameter another value", _MANY),
    "clock": ("NAME=DISTRIBUTION", "give a clock another distribution", _MANY),
    "horizon": ("H", "take the measures over this time, not the long run", {}),
    "discount": ("R", "discount at this rate", {}),
    "tolerance": ("REL", "the relative error to aim for (1e-8; for simulate, 1e-3)", {}),
    "seed": ("N", "of everything random (1)", {"type": int}),
    "workers": ("N", "spread the work over N local processes", {"type": int}),
    "scheduler": ("ADDRESS", "send the work to a Dask cluster that you trust", {}),
    "json": (None, "print one JSON object", {"action": "store_true"}),
    "out": ("DIR", "write a report, tables and figures there", {}),
    "detail": (None, "also each state's share, mean stay and jumps", {"action": "store_true"}),
    "of": ("M", "a measure", _MANY),
    "vary": ("P=RANGE", "such as T=50:3000, T=100:2000:20, n=1..6, T=800,1000 or scale=20%%", _MANY),
    "maximize": ("M", "a measure or a parameter; several goals give a Pareto front", _MANY),
    "minimize": ("M", "likewise", _MANY),
    "subject-to": ("C", "a constraint, such as 'availability >= 0.98'", _MANY),
    "compare": ("NAME:P=VALUE", "a policy to compare with, such as 'no PM:T=inf'", _MANY),
    "uncertain": ("P=RANGE", "an input that is not known exactly", _MANY),
    "risk": ("R", "judge by the mean, or by a quantile such as q95", {}),
    "each": ("ASSETS.csv", "optimise each row of this table", {}),
    "optimizer": ("auto|scipy|optuna", "which search to use", {}),
    "storage": ("FILE_OR_URL", "keep Optuna's trials there, and resume from them", {}),
    "method": ("sobol|morris|tornado", "default: sobol", {}),
    "samples": ("N", "base samples (Sobol) or trajectories (Morris)", {"type": int}),
    "decide": ("P=RANGE", "optimise P at each point, so that --of may be best.P", _MANY),
    "against": ("PRINTED.csv", "check this table, cell by cell", {}),
    "level": ("X", "the level to cross (0)", {}),
    "times": ("RANGE", "such as 0:3000:61", {}),
    "latex": (None, "print LaTeX", {"action": "store_true"}),
    "time": ("COLUMN", "the life", {}),
    "start": ("COLUMN", "the date on which a life began", {}),
    "end": ("COLUMN", "the date on which it ended", {}),
    "as-of": ("DATE", "closes an empty end", {}),
    "lower": ("COLUMN", "the age at which it was last seen working", {}),
    "upper": ("COLUMN", "the age at which it was found failed; empty if still running", {}),
    "event": ("COLUMN", "how the life ended; 'none' if all are failures", {}),
    "failure": ("WORD", "a word that means failure; all others are then suspensions", _MANY),
    "count": ("COLUMN", "the units in the row", {}),
    "entry-age": ("COLUMN", "the age when observation began", {}),
    "family": ("NAME", "fit only this family (default: all, ranked by AIC)", _MANY),
    "time-unit": ("UNIT", "in which dates are measured (day)", {}),
    "dates": ("day-first|month-first", "where no date in the file settles it", {}),
    "decimal": ("point|comma", "where no number in the table settles it", {}),
    "sheet": ("NAME", "of a workbook", {}),
    "from": ("MODEL", "the model or study to copy (pump)", {"dest": "source", "default": "pump"}),
}
SETTINGS = ("horizon", "discount", "tolerance", "seed", "workers", "scheduler")
_USUAL = " ".join(["set clock", *SETTINGS, "json out"])
COMMANDS = {
    "run": ("model", "every analysis of a study, as a report", _USUAL),
    "solve": ("model", "availability, mean time to failure and the other measures", f"detail of {_USUAL}"),
    "optimize": (
        "model",
        "the best policy",
        f"maximize minimize vary subject-to compare uncertain risk each optimizer storage decimal {_USUAL}",
    ),
    "sensitivity": ("model", "which inputs matter", f"of vary method samples decide maximize minimize {_USUAL}"),
    "sweep": ("model", "measures over a grid, or a check of a printed table", f"vary of against decimal {_USUAL}"),
    "breakeven": ("model", "where a measure crosses a level", f"of vary level {_USUAL}"),
    "curve": ("model", "reliability and the measures over time", f"times of {_USUAL}"),
    "simulate": ("model", "the measures, by simulation", f"of {_USUAL}"),
    "fit": (
        "data",
        "life distributions from field data",
        "time start end as-of lower upper event failure count entry-age family "
        "time-unit dates decimal sheet seed json out",
    ),
    "formula": ("model", "closed forms of the measures", f"of latex {_USUAL}"),
    "list": (None, "the library's models and studies", "json"),
    "show": ("model", "what a model holds, and which method solves it", _USUAL),
    "new": ("name", "start a model file of your own", "from json"),
}
_HELP = {
    "model": "a library name, a model file or a study file",
    "data": "a CSV, TSV or xlsx file",
    "name": "of the new file",
}


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="pm-optim", description="When to do preventive maintenance, and what that is worth."
    )
    top.add_argument("--version", action="version", version=f"pm-optim {VERSION}")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (subject, about, flags) in COMMANDS.items():
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        if subject:
            command.add_argument(subject, metavar=subject.upper(), help=_HELP[subject])
        for flag in flags.split():
            metavar, words, options = _FLAGS[flag]
            command.add_argument(f"--{flag}", help=words, **(options | {"metavar": metavar} if metavar else options))
    return top


def pairs(flag: str, items: list[str]) -> dict[str, str]:
    found = {}
    for item in items:
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise InputError(f"--{flag}: cannot read {brief(item)}. Write {_FLAGS[flag][0]}.")
        if name in found and flag != "set":
            raise InputError(f"--{flag}: {name} is given twice. Keep one.")
        found[name] = value
    return found


def policies(items: list[str]) -> dict[str, dict[str, str]]:
    """A name may be repeated, or its settings parted by commas."""
    found: dict[str, list[str]] = {}
    for item in items:
        if not (match := re.fullmatch(r"(.+):([^:]*)", item, re.DOTALL)):
            raise InputError(f"--compare: cannot read {brief(item)}. Write NAME:P=VALUE, such as 'no PM:T=inf'.")
        found.setdefault(match[1].strip(), []).extend(re.split(r",(?=[^,()=]+=[^=])", match[2]))
    return {name: pairs("compare", settings) for name, settings in found.items()}
