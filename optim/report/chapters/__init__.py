"""How each kind of result is shown. The module for a result is named as its class, and defines `chapter`."""

from importlib import import_module

from optim.analysis.result import Result
from optim.report.exhibits import Chapter


def chapter_of(result: Result, stem: str) -> Chapter:
    """`stem` starts the names of its files."""
    return import_module(f"{__name__}.{type(result).__name__.lower()}").chapter(result, stem)
