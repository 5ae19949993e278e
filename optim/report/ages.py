"""Each asset's age on the day of the export, and when its next service is due."""

from optim.analysis.plan.results import Worked
from optim.fitting.reading import Group
from optim.report.exhibits import Measured, Row, Table, to_digits

_DIGITS = 4
_MOST_SHOWN = 40  # assets; a longer list is only written to files
_TITLE = "Ages on the day of the export"


def ages_table(groups: list[Group], unit: str, stem: str) -> list[Table]:
    """One table, or none if the log does not tell them."""
    rows: list[Row] = [
        [asset, *group.labels.values(), to_digits(age, _DIGITS)] for group in groups for asset, age in group.ages_today
    ]
    if not rows:
        return []
    header = ["asset", *groups[0].labels, f"age ({unit})"]
    return [Table(f"{stem}-ages", _TITLE, header, rows, displayed=len(rows) <= _MOST_SHOWN, is_mixed=True)]


def due_table(worked: list[Worked], unit: str, stem: str) -> Table | None:
    """The most overdue first. Only the groups with an advised interval have a next service."""
    due = [
        (each.decision.interval - age, asset, each.title, age)
        for each in worked
        if each.decision and each.advice.has_interval
        for asset, age in each.group.ages_today
    ]
    if not due:
        return None
    rows: list[Row] = [
        [asset, title, Measured(age, most=_DIGITS), Measured(max(left, 0), most=_DIGITS), "overdue" * (left < 0)]
        for left, asset, title, age in sorted(due)
    ]
    header = ["asset", "group", f"age ({unit})", f"due in ({unit})", "note"]
    title = "Next services, from the day of the export"
    return Table(f"{stem}-due", title, header, rows, displayed=len(rows) <= _MOST_SHOWN, is_mixed=True)
