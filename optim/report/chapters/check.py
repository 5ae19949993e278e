"""The chapter on the check of a printed table."""

from optim.analysis.sweep.against import Check
from optim.report.exhibits import Chapter, Row, Table

_HEADER = ["row", "line", "measure", "printed", "computed"]


def chapter(result: Check, stem: str) -> Chapter:
    rows: list[Row] = [
        [each["row"], each["line"], each["measure"], each["printed"], each["computed"]] for each in result.mismatches
    ]
    verdict = f"All {result.checked} cells agree; none differs"
    if rows:
        verdict = f"{len(rows)} of {result.checked} cells differ"
    words = [f"{verdict} by more than one unit of the last printed digit."]
    tables = [Table(stem, "", _HEADER, rows, is_mixed=True)] if rows else []
    return Chapter(result.title or "Check of a printed table", words, tables=tables)
