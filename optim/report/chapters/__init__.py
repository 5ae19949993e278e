"""How each kind of result is shown. That of a result WorstCase is the module worst_case, which defines `chapter`."""

import re
from importlib import import_module

from optim.analysis.result import Result
from optim.report.exhibits import Chapter


def chapter_of(result: Result, stem: str) -> Chapter:
    """`stem` starts the names of its files."""
    module = re.sub(r"(?<!^)(?=[A-Z])", "_", type(result).__name__).lower()
    return import_module(f"{__name__}.{module}").chapter(result, stem)
