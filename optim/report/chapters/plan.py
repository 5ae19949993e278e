"""The chapter on a PM plan, with its workbook and its study files."""

import math
from functools import partial

from optim.analysis.fit_plots import is_in_order, plot_cumulative, plot_probability
from optim.analysis.plan.advice import DIGITS, per
from optim.analysis.plan.results import GroupPlan, Plan, Worked, by_saving, plot_costs
from optim.digits import figure
from optim.report.account import account_words
from optim.report.ages import due_table
from optim.report.chapters.fit import CAPTIONS
from optim.report.exhibits import NO_FILES, Cell, Chapter, Picture, Row, Table, to_digits
from optim.report.file_names import FileNames
from optim.report.plan_studies import study_files
from optim.report.table_files import workbook_bytes

_GROUPS_DRAWN = 6
_GROUPS_IN_WORDS = 100
_MODES_DRAWN = 3


def chapter(result: Plan, stem: str) -> Chapter:
    summary_of = {id(worked): plan for worked, plan in zip(result._worked, result.plans)}
    ranked = [(worked, summary_of[id(worked)]) for worked in by_saving(result._worked)]
    failures, suspensions = (sum(plan[key] for plan in result.plans) for key in ("failures", "censored"))
    account = account_words(result, failures, suspensions, result.time_unit)
    words = [result.advice]
    if len(ranked) > 1:
        words += [f"{worked.title}: {worked.advice.text}" for worked, _ in ranked[:_GROUPS_IN_WORDS]]
    sheets = {"Plan": _in_full(result, ranked, stem), "Lives and prices": _lives_and_prices(ranked, stem)}
    if due := due_table(result._worked, result.time_unit, stem):
        sheets["Next services"] = due
    notes = Table("", "", ["How the log was read"], [[line] for line in (*account, *result.warnings)])
    return Chapter(
        "The plan",
        [*words, *account],
        _pictures(result, [worked for worked, _ in ranked], stem),
        list(sheets.values()),
        files=partial(_files, result, sheets | {"Notes": notes}),
        opening=_at_a_glance(ranked, result.time_unit),
        if_written="a report, a workbook, and a study file for each group",
    )


def _files(result: Plan, sheets: dict[str, Table]) -> dict[str, bytes]:
    files = {"plan.xlsx": workbook_bytes(sheets)}
    names = FileNames()
    for worked in result._worked:
        if worked.equipment and worked.decision and worked.holds:
            stem = names.new_stem("studies", worked.title)
            files |= study_files(stem, worked.title, worked.equipment, worked.decision, result.time_unit)
    return files


def _at_a_glance(ranked: list[tuple[Worked, GroupPlan]], unit: str) -> Table:
    header = [_group_title(ranked[0][1]), "verdict", f"at age ({unit})" if unit else "at age", "95% range"]
    header += ["cost", "with no PM", "saving", "failures"]
    rows: list[Row] = []
    for worked, plan in ranked:
        decision = worked.decision
        interval: list[Cell] = [None, None]
        costs: list[Cell] = [None, None, None]
        verdict = str(worked.advice.verdict)
        if decision and worked.advice.has_interval:
            low, high = (figure(end, most=DIGITS) for end in decision.interval_ci)
            reach = f"{low} to {high}" if decision.is_sure_to_pay else f"{low} or more"
            interval = [to_digits(decision.interval, DIGITS), reach]
            verdict += "" if decision.is_sure_to_pay else ", as a trial"
        if decision and worked.holds:
            figures = (worked.advised_cost, decision.cost_without, worked.saving)
            costs = [to_digits(each, DIGITS) if math.isfinite(each) else "no bound" for each in figures]
        rows.append([worked.title, verdict, *interval, *costs, plan["failures"]])
    return Table("", f"Costs are for one asset, {per(unit)} of operation", header, rows, NO_FILES)


def _group_title(plan: GroupPlan) -> str:
    return ", ".join(plan["group"]) or "group"


def _in_full(result: Plan, ranked: list[tuple[Worked, GroupPlan]], stem: str) -> Table:
    """It names an interval only where that is advised, for it goes back into the maintenance system."""
    header = [*result.plans[0]["group"], "verdict", "interval", "unit", "interval 95% low", "interval 95% high"]
    header += ["cost", "cost with no PM", "saving", "saving 95% low", "saving 95% high"]
    header += ["assets", "failures", "suspensions", "advice"]
    rows: list[Row] = []
    for worked, plan in ranked:
        decision = worked.decision
        interval: list[Cell] = [None] * 4
        costs: list[Cell] = [None] * 2
        saving: list[Cell] = [None] * 3
        if decision and worked.holds:
            costs = [worked.advised_cost, decision.cost_without]
        if decision and worked.advice.has_interval:
            interval = [decision.interval, result.time_unit, *decision.interval_ci]
            saving = [decision.saving, *decision.saving_ci]
        counts = [plan["assets"], plan["failures"], plan["censored"]]
        rows.append([*plan["group"].values(), plan["verdict"], *interval, *costs, *saving, *counts, plan["advice"]])
    return Table(stem, "", header, rows, displayed=False)


def _lives_and_prices(ranked: list[tuple[Worked, GroupPlan]], stem: str) -> Table:
    has_modes = any(mode["mode"] for _, plan in ranked for mode in plan["modes"])
    header = [
        _group_title(ranked[0][1]),
        *["mode"] * has_modes,
        "life",
        "failures",
        "cost of a failure",
        "of a service",
    ]
    rows: list[Row] = []
    for worked, plan in ranked:
        for mode in worked.equipment.modes if worked.equipment else []:
            arguments = ", ".join(f"{name}={figure(value, most=4)}" for name, value in mode.fit.wanted.items())
            life: list[Cell] = [f"{mode.fit.family.name}({arguments})", mode.fit.lives.failures]
            prices = [to_digits(mode.price.mean, 4), to_digits(plan["cost_service"], 4)]
            rows.append([worked.title, *[mode.name] * has_modes, *life, *prices])
    return Table(f"{stem}-lives", "What the plan rests on", header, rows, displayed=bool(rows))


def _pictures(result: Plan, ranked: list[Worked], stem: str) -> list[Picture]:
    unit = result.time_unit
    pictures = []
    if sum(each.holds for each in ranked) > 1:
        pictures.append(Picture(stem, "The cost of each group, with and without PM.", result.plot))
    for worked in [each for each in ranked if each.equipment][:_GROUPS_DRAWN]:
        name = f"{stem}-{worked.title}"
        if worked.holds:
            caption = f"{worked.title}. The cost against the interval."
            pictures.append(Picture(f"{name}-cost", caption, partial(plot_costs, worked, unit)))
        modes = worked.equipment.modes if worked.equipment and worked.holds else []
        for mode in sorted(modes, key=lambda mode: -mode.fit.lives.failures)[:_MODES_DRAWN]:
            caption = f"{', '.join(filter(None, [worked.title, mode.name]))}. {CAPTIONS['probability']}"
            pictures.append(
                Picture(f"{name}-{mode.name or 'life'}", caption, partial(plot_probability, mode.fit, unit))
            )
        if is_in_order(worked.group.record):
            caption = f"{worked.title}. {CAPTIONS['cumulative']}"
            pictures.append(Picture(f"{name}-cumulative", caption, partial(plot_cumulative, worked.group.record, unit)))
    return pictures
