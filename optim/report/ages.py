"""Each asset's age on the day of the export, and when its next service is due."""

from typing import NamedTuple

from optim.analysis.plan.results import Worked
from optim.fitting.reading import Group
from optim.report.exhibits import Measured, Row, Table, to_digits

_DIGITS = 4
_MOST_SHOWN = 40  # assets; a longer list is only written to files
_TITLE = "Ages on the day of the export"


class NextService(NamedTuple):
    due_in: float
    asset: str
    group: str
    age: float
    saving: float  # per unit of time, by servicing this asset as advised

    @property
    def is_overdue(self) -> bool:
        return self.due_in < 0


def ages_table(groups: list[Group], unit: str, stem: str) -> list[Table]:
    """One table, or none if the log does not tell them."""
    rows: list[Row] = [
        [asset, *group.labels.values(), to_digits(age, _DIGITS)] for group in groups for asset, age in group.ages_today
    ]
    if not rows:
        return []
    header = ["asset", *groups[0].labels, f"age ({unit})"]
    return [Table(f"{stem}-ages", _TITLE, header, rows, displayed=len(rows) <= _MOST_SHOWN, is_mixed=True)]


def next_services(worked: list[Worked]) -> list[NextService]:
    """Only the groups with an advised interval have one."""
    return [
        NextService(each.decision.interval - age, asset, each.title, age, each.saving)
        for each in worked
        if each.decision and each.advice.has_interval
        for asset, age in each.group.ages_today
    ]


def due_table(worked: list[Worked], unit: str, stem: str) -> Table | None:
    """The most overdue first."""
    rows = list(map(_row_of, sorted(next_services(worked))))
    if not rows:
        return None
    header = ["asset", "group", f"age ({unit})", f"due in ({unit})", "note"]
    title = "Next services, from the day of the export"
    return Table(f"{stem}-due", title, header, rows, displayed=len(rows) <= _MOST_SHOWN, is_mixed=True)


def _row_of(service: NextService) -> Row:
    age = Measured(service.age, most=_DIGITS)
    due_in = Measured(max(service.due_in, 0), most=_DIGITS)
    return [service.asset, service.group, age, due_in, "overdue" if service.is_overdue else ""]
