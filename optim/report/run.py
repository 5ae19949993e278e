"""The main job: every analysis of a study, written as one report."""

from pathlib import Path
from typing import Any

from optim.analysis.request import opened
from optim.analysis.study import analyses
from optim.errors import warn
from optim.report.folder import check_writable
from optim.report.render import publish, record


def run(model: Any, out: str | Path | None = None, **settings: Any) -> dict[str, Any]:
    """Returns the content of results.json. With `out`, writes the report, the tables and the figures there."""
    if out is not None:
        check_writable(Path(out))
    with opened(model, settings) as request:
        results, notes = analyses(request)
        content = record(request, results, notes)
        if out is not None:
            publish(request, results, content, Path(out))
    warn(content["warnings"])
    return content
